/** Reads the pairs of a CONFIG SET as changes, all of them or none. */
import type { Address } from "../kinds/address.ts";
import type { Changes } from "./live.ts";
import { describeParameters, findParameter, type Parameter } from "../parameters.ts";
import {
  checkAppendOnly,
  describeOtherParameters,
  IMMUTABLE,
  readOtherParameter,
} from "../redis/other_parameters.ts";
import { isTuning } from "../redis/unsupported.ts";
import type { Settings } from "../settings.ts";

/** Says which parameter of a CONFIG SET is at fault. A cause of null means that it is unknown. */
export type RefuseChange = (name: string, cause: string | null) => never;

/** A CONFIG SET that is valid as far as the settings alone can tell. */
export interface Request {
  changes: Changes;
  /** The name and text that were given for each field of `changes`, with our key for it. */
  given: Map<string, { key: string; name: string; text: string }>;
  /** What to log about values that are not followed to the letter. */
  notices: string[];
}

/** Every name that CONFIG GET knows, with its value. `local` is where the client has connected. */
export function describeConfig(settings: Settings, local: Address): Map<string, string> {
  const values = describeParameters(settings);
  for (const [name, value] of describeOtherParameters(settings, local)) {
    if (!values.has(name)) values.set(name, value);
  }
  return values;
}

export function readChanges(
  pairs: Iterable<[name: string, text: string]>,
  settings: Settings,
  local: Address,
  refuseChange: RefuseChange,
): Request {
  const inForce = describeConfig(settings, local);
  const request: Request = { changes: {}, given: new Map(), notices: [] };
  const directives: Record<string, string> = {};
  const seen = new Set<string>();
  for (const [name, text] of pairs) {
    const refuse = (cause: string | null): never => refuseChange(name, cause);
    const parameter = findParameter(name);
    const other = parameter ? {} : readOtherParameter(name, text, inForce, refuse) ?? refuse(null);
    const identity = parameter?.setting.field ?? Object.keys(other)[0] ?? name.toLowerCase();
    if (seen.has(identity)) refuse("duplicate parameter");
    seen.add(identity);
    Object.assign(directives, other);
    if (!parameter || isInForce(parameter, text, inForce.get(name.toLowerCase()), settings)) {
      continue;
    }

    const { setting: { field, key, live }, expected, read } = parameter;
    if (!live) refuse(IMMUTABLE);
    const { value, notice } = read(text, settings) ?? refuse(`argument must be ${expected}`);
    Object.assign(request.changes, { [field]: value });
    request.given.set(field, { key, name, text });
    if (notice) request.notices.push(notice);
  }
  const ignored = Object.keys(directives).filter(isTuning).join(", ");
  if (ignored) request.notices.push(`these were set, and have no effect here: ${ignored}`);
  if ("appendonly" in directives) {
    const refuse = (cause: string): never => refuseChange("appendonly", cause);
    checkAppendOnly(directives.appendonly, { ...settings, ...request.changes }, refuse);
  }
  request.changes.directives = directives;
  return request;
}

/**
 * Whether there is nothing to do. A live setting is set even to the value that it has, so that CONFIG
 * REWRITE saves it, but the word that stands for a hidden password must never become the password.
 */
function isInForce(
  { setting: { field, kind, live }, read }: Parameter,
  text: string,
  shown: string | undefined,
  settings: Settings,
): boolean {
  if (kind.secret && text !== "" && text === kind.format(settings[field])) return true;
  if (live) return false;
  return text === shown ||
    JSON.stringify(read(text, settings)?.value) === JSON.stringify(settings[field]);
}
