/** Settings from environment variables. */
import { StartError } from "../../base/errors.ts";
import type { Address } from "../address.ts";
import { findSetting, isPlainName, nearestName, normalizeName } from "../names.ts";
import { findRedisParameter } from "../redis/names.ts";
import { assign, type Layer, LISTENER_FIELDS } from "../resolve.ts";
import { type Setting, settingOf, SETTINGS } from "../settings.ts";
import { count } from "../values.ts";

/** Variables by name. */
export type Environment = Readonly<Record<string, string | undefined>>;

const PREFIX = "MINIKV_";
const PORT = count(0, 65535);

/** What the variables set. `file` is the layer below, whose `addr` gives `SERVER_PORT` its host. */
export function parseEnvironment(environment: Environment, file: Layer): Layer {
  refuseUnknownNames(environment);
  const layer: Layer = new Map();
  for (const setting of SETTINGS) {
    const prefixed = [setting.key, setting.alias].map((name) => name && variableName(name));
    for (const name of [...prefixed, setting.variable]) {
      const text = name && environment[name];
      if (!name || text === undefined) continue;
      if (text === "" && isBlankIgnored(setting, name, file)) continue;
      if (name === setting.variable && isForAnotherProgram(setting, text)) continue;
      assign(layer, setting, text, name);
      break;
    }
  }
  if (!layer.has("addr")) applyServerPort(environment.SERVER_PORT ?? "", file, layer);
  return layer;
}

/** A warning for each variable with no prefix that is ignored. */
export function environmentWarnings(environment: Environment): string[] {
  return SETTINGS.flatMap((setting) => {
    const text = setting.variable && environment[setting.variable];
    return text && isForAnotherProgram(setting, text)
      ? [`${setting.variable} is ignored, since it is not ${setting.kind.expected}`]
      : [];
  });
}

/** Any unknown name may be meant as the password or the log, so none is passed over. */
function refuseUnknownNames(environment: Environment): void {
  for (const [name, text = ""] of Object.entries(environment)) {
    if (!name.toUpperCase().startsWith(PREFIX) || describesAContainer(name, text)) continue;
    const key = name.slice(PREFIX.length);
    if (findSetting(key) && name === variableName(key)) continue;
    const shown = isPlainName(name.replace(/\d/g, "")) ? name : `a ${PREFIX} variable`;
    const theirs = findRedisParameter(normalizeName(key));
    const meant = theirs ? settingOf(theirs.field).key : nearestName(key);
    const advice = meant
      ? `did you mean ${variableName(meant)}?`
      : `--help lists the keys, such as auth-token (${variableName("auth-token")})`;
    throw new StartError(`${shown} is not a setting; ${advice}`);
  }
}

/** What Kubernetes sets for a service, and Docker for a link, whose name starts with "minikv". */
function describesAContainer(name: string, text: string): boolean {
  return /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_\w+)?$|_ENV_/.test(name) ||
    (name.endsWith("_PORT") && text.includes("://")) ||
    (name.endsWith("_NAME") && text.startsWith("/"));
}

/** A variable with no prefix is shared with other programs, whose values may not be ours. */
function isForAnotherProgram({ kind }: Setting, text: string): boolean {
  return kind.parse(text.trim()) === undefined;
}

function variableName(key: string): string {
  return PREFIX + key.toUpperCase().replaceAll("-", "_");
}

/**
 * Templates expand an unset variable to nothing. That may turn a listener off, but must not take
 * away a password, a file such as the log, or anything else that the config file sets.
 */
function isBlankIgnored({ field, key, kind }: Setting, name: string, file: Layer): boolean {
  if (LISTENER_FIELDS.some((listener) => listener === field)) return false;
  const blank = kind.parse("");
  const undoesFile = blank !== undefined && file.has(field) && file.get(field)!.value !== blank;
  if (!kind.freeText && !undoesFile) return true;
  throw new StartError(
    `${name} is empty, which would turn ${key} off; give it a value, or unset it`,
  );
}

function applyServerPort(text: string, file: Layer, layer: Layer): void {
  // Kubernetes sets SERVER_PORT=tcp://... in every pod beside a service that is named "server".
  if (text === "" || text.includes("://")) return;
  const port = PORT.parse(text.trim());
  if (port === undefined) throw new StartError(`SERVER_PORT: the port must be ${PORT.expected}`);
  const { kind, initial } = findSetting("addr")!;
  const addresses = (file.get("addr")?.value ?? kind.parse(initial)) as Address[];
  const value = addresses.map((address) => address.path ? address : { ...address, port });
  if (value.length > 0) layer.set("addr", { value, origin: "SERVER_PORT" });
}
