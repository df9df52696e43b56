/** Settings from environment variables. */
import { StartError } from "../errors.ts";
import type { Address } from "./address.ts";
import { findSetting, isPlainName, nearestName } from "./names.ts";
import { assign, type Layer } from "./resolve.ts";
import { type Setting, SETTINGS } from "./settings.ts";
import { count } from "./values.ts";

/** Variables by name. */
export type Environment = Readonly<Record<string, string | undefined>>;

const PREFIX = "MINIKV_";
const PORT = count(0, 65535);

/** What the variables set. `file` is the layer below, whose `addr` gives `SERVER_PORT` its host. */
export function parseEnvironment(environment: Environment, file: Layer): Layer {
  const layer: Layer = new Map();
  for (const setting of SETTINGS) {
    const prefixed = [setting.key, setting.alias].map((name) => name && variableName(name));
    for (const name of [...prefixed, setting.variable]) {
      const text = name && environment[name];
      if (!name || text === undefined || isLeftBlank(setting, text)) continue;
      assign(layer, setting, text, name);
      break;
    }
  }
  if (!layer.has("addr")) applyServerPort(environment.SERVER_PORT ?? "", file, layer);
  return layer;
}

/** A warning for each variable that is ignored but looks like a mistyped setting. */
export function environmentWarnings(environment: Environment): string[] {
  return Object.keys(environment).flatMap((name) => {
    if (!name.startsWith(PREFIX) || !isPlainName(name)) return [];
    const key = name.slice(PREFIX.length);
    if (findSetting(key) && name === variableName(key)) return [];
    const nearest = nearestName(key);
    return nearest ? [`${name} is ignored; did you mean ${variableName(nearest)}?`] : [];
  });
}

function variableName(key: string): string {
  return PREFIX + key.toUpperCase().replaceAll("-", "_");
}

/** Templates expand an unset variable to nothing. That is a value only where empty is valid. */
function isLeftBlank({ kind }: Setting, text: string): boolean {
  return text === "" && kind.parse("") === undefined;
}

function applyServerPort(text: string, file: Layer, layer: Layer): void {
  // Kubernetes sets SERVER_PORT=tcp://... in every pod beside a service that is named "server".
  if (text === "" || text.includes("://")) return;
  const port = PORT.parse(text.trim());
  if (port === undefined) throw new StartError(`SERVER_PORT: the port must be ${PORT.expected}`);
  const { kind, initial } = findSetting("addr")!;
  const addr = (file.get("addr") ?? { value: kind.parse(initial) }).value as Address | null;
  if (addr) layer.set("addr", { value: { ...addr, port }, origin: "SERVER_PORT" });
}
