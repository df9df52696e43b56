/** Settings from environment variables. */
import { StartError } from "../../base/errors.ts";
import type { Address } from "../kinds/address.ts";
import { findSetting, NAMED_SETTINGS, variableName } from "../names.ts";
import { assign, type Layer, LISTENER_FIELDS } from "../resolve.ts";
import { type Setting, SETTINGS, type Settings } from "../settings.ts";
import { count } from "../kinds/values.ts";
import { judgeUnknownVariables, SAFEGUARDS } from "./unknown_variables.ts";

/** Variables by name. */
export type Environment = Readonly<Record<string, string | undefined>>;

const PORT = count(0, 65535);

/** What the variables set. `file` is the layer below, whose `addr` gives `SERVER_PORT` its host. */
export function parseEnvironment(environment: Environment, file: Layer): Layer {
  const layer: Layer = new Map();
  for (const setting of NAMED_SETTINGS) {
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

/** A warning for each variable that is ignored. Throws if ignoring one would be unsafe. */
export function checkEnvironment(environment: Environment, settings: Settings): string[] {
  const foreign = SETTINGS.flatMap((setting) => {
    const text = setting.variable && environment[setting.variable];
    return text && isForAnotherProgram(setting, text)
      ? [`${setting.variable} is ignored, since it is not ${setting.kind.expected}`]
      : [];
  });
  return [...foreign, ...judgeUnknownVariables(environment, settings)];
}

/** A variable with no prefix is shared with other programs, whose values may not be ours. */
function isForAnotherProgram({ kind }: Setting, text: string): boolean {
  return kind.parse(text.trim()) === undefined;
}

/**
 * Templates expand an unset variable to nothing. That may turn a listener off, but must not leave
 * the server without a safeguard, or undo anything else that the config file sets.
 */
function isBlankIgnored({ field, key, kind }: Setting, name: string, file: Layer): boolean {
  if (LISTENER_FIELDS.some((listener) => listener === field)) return false;
  const blank = kind.parse("");
  const undoesFile = blank !== undefined && file.has(field) && file.get(field)!.value !== blank;
  if (!SAFEGUARDS.includes(field) && !undoesFile) return true;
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
