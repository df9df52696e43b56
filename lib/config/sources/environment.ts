/** Settings from environment variables. */
import { StartError } from "../../base/errors.ts";
import type { Address } from "../address.ts";
import { closestName, findSetting, isPlainName, nearestName, normalizeName } from "../names.ts";
import { findRedisParameter } from "../redis/names.ts";
import { assign, type Layer } from "../resolve.ts";
import { type Setting, settingOf, SETTINGS } from "../settings.ts";
import { count } from "../values.ts";

/** Variables by name. */
export type Environment = Readonly<Record<string, string | undefined>>;

const PREFIX = "MINIKV_";
const PORT = count(0, 65535);
/** What other servers and their images call some of our keys. */
const SYNONYMS: [RegExp, string][] = [
  [/(pass|secret|token).*file/, "auth-token-file"],
  [/pass|secret|token|auth/, "auth-token"],
  [/^(port|host|bind|listen)/, "addr"],
  [/memory/, "max-memory-bytes"],
  [/thread|worker/, "threads"],
  [/dir$|^(append|aof|save|persist|wal)/, "wal-path"],
];

/** What the variables set. `file` is the layer below, whose `addr` gives `SERVER_PORT` its host. */
export function parseEnvironment(environment: Environment, file: Layer): Layer {
  const layer: Layer = new Map();
  for (const setting of SETTINGS) {
    const prefixed = [setting.key, setting.alias].map((name) => name && variableName(name));
    for (const name of [...prefixed, setting.variable]) {
      const text = name && environment[name];
      if (!name || text === undefined || isLeftBlank(setting, text)) continue;
      if (name === setting.variable && isForAnotherProgram(setting, text)) continue;
      assign(layer, setting, text, name);
      break;
    }
  }
  if (!layer.has("addr")) applyServerPort(environment.SERVER_PORT ?? "", file, layer);
  return layer;
}

/** A warning for each variable that may be meant for this server, and is ignored. */
export function environmentWarnings(environment: Environment): string[] {
  const unknown = Object.entries(environment).flatMap(([name, text = ""]) => {
    if (!name.toUpperCase().startsWith(PREFIX) || isFromKubernetes(name, text)) return [];
    const key = name.slice(PREFIX.length);
    if (findSetting(key) && name === variableName(key)) return [];
    const shown = isPlainName(name.replace(/\d/g, "")) ? name : `a ${PREFIX} variable`;
    return [
      `${shown} is not a setting, and is ignored; did you mean ${variableName(meantKey(key))}?`,
    ];
  });
  const unreadable = SETTINGS.flatMap((setting) => {
    const text = setting.variable && environment[setting.variable];
    return text && isForAnotherProgram(setting, text)
      ? [`${setting.variable} is ignored, since it is not ${setting.kind.expected}`]
      : [];
  });
  return [...unknown, ...unreadable];
}

/** What Kubernetes sets in every pod beside a service whose name is or starts with "minikv". */
function isFromKubernetes(name: string, text: string): boolean {
  return /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?$/.test(name) ||
    (name.endsWith("_PORT") && text.includes("://"));
}

/** The key that an unknown name most likely stands for. */
function meantKey(typed: string): string {
  const name = normalizeName(typed);
  const redisParameter = findRedisParameter(name);
  if (redisParameter) return settingOf(redisParameter.field).key;
  return nearestName(name) ?? SYNONYMS.find(([pattern]) => pattern.test(name))?.[1] ??
    closestName(name);
}

/** A variable with no prefix is shared with other programs, whose values may not be ours. */
function isForAnotherProgram({ kind }: Setting, text: string): boolean {
  return kind.parse(text.trim()) === undefined;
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
  const addresses = (file.get("addr")?.value ?? kind.parse(initial)) as Address[];
  const value = addresses.map((address) => address.path ? address : { ...address, port });
  if (value.length > 0) layer.set("addr", { value, origin: "SERVER_PORT" });
}
