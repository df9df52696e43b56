/** Turns values from any source into validated settings. */
import { resolve } from "node:path";
import { messageOf, StartError } from "../base/errors.ts";
import { addressesOverlap, formatAddress } from "./kinds/address.ts";
import { dumpPathOf } from "./kinds/dump.ts";
import { findSetting, unknownKey } from "./names.ts";
import {
  cacheAddresses,
  type Field,
  hasTls,
  type Setting,
  settingOf,
  SETTINGS,
  type Settings,
} from "./settings.ts";
import { readTextFile } from "./sources/text_file.ts";
import { secret, yesOrNo } from "./kinds/values.ts";

/** Settings by the config file's key names: `{ addr: ":0", "max-memory-bytes": "8mb" }`. */
export type Options = Readonly<Record<string, string | number | boolean | undefined>>;

/** A valid value for one setting, and where it was given. */
export interface Assignment {
  value: unknown;
  /** The file and line, the variable or the flag; errors start with it. */
  origin: string;
  /** What to log about it. */
  notice?: string;
}

/** What one source sets. */
export type Layer = Map<Field, Assignment>;

type Refuse = (fields: Field[], cause: string) => never;

/** Each lets one start discard some of what the log holds. */
const LOG_SWITCHES = ["repair-wal", "evict-to-fit", "restore-dump"];

const CACHE_LISTENERS = ["addr", "respAddr", "memcachedAddr", "binaryAddr"] as const;
export const LISTENER_FIELDS = [...CACHE_LISTENERS, "opsAddr"] as const;

/** The defaults with `options` over them, validated. Reads no config file and no variable. */
export function resolveSettings(options: Options = {}): Settings {
  const keyed = { ...options };
  const switches = new Set<string>();
  for (const name of LOG_SWITCHES) {
    const { [name]: isOn = false } = options;
    if (typeof isOn !== "boolean") throw new StartError(`options: ${name} must be true or false`);
    if (isOn) switches.add(name);
    delete keyed[name];
  }
  return mergeLayers([layerOf(keyed, "options")], switches);
}

/** What some keys and their values set. */
export function layerOf(options: Options, origin: string): Layer {
  const layer: Layer = new Map();
  for (const [name, value] of Object.entries(options)) {
    const setting = findSetting(name);
    if (!setting) throw new StartError(`${origin}: ${unknownKey(name, true)}`);
    if (value === undefined) continue;
    const isSwitch = typeof value === "boolean" && setting.kind === yesOrNo;
    if (typeof value !== "string" && typeof value !== "number" && !isSwitch) {
      throw new StartError(`${origin}: ${setting.key} must be a string or a number`);
    }
    assign(layer, setting, String(value), origin);
  }
  return layer;
}

/** Reads `text` as a value of `setting` and records it in `layer`. */
export function assign(layer: Layer, setting: Setting, text: string, origin: string): void {
  const { field, key, kind } = setting;
  const value = kind.parse(kind.freeText ? text : text.trim());
  if (value === undefined) {
    const got = quotedForError(setting, text);
    throw new StartError(`${origin}: ${key} must be ${kind.expected}${got}`);
  }
  layer.set(field, { value, origin, notice: kind.notice?.(text.trim()) });
}

/** The end of an error about a bad value: `, got "…"`, or nothing if that could show the token. */
export function quotedForError({ kind }: Setting, text: string): string {
  if (text.includes("\ufffd")) return ", got bytes that are not UTF-8";
  // A long or many-part value may be several settings run together, the token among them.
  const mayRepeat = !kind.secret && !/token|pass|auth/i.test(text) &&
    /^[^=\s]{0,48}( \w{1,7})?$/.test(text);
  return mayRepeat ? `, got ${JSON.stringify(text)}` : "";
}

/**
 * Lays each layer over the defaults and those before it, then checks the whole. With
 * `capsValueLimit`, a limit on values that is over the budget is lowered to it, and is no error.
 */
export function mergeLayers(
  layers: Layer[],
  switches: ReadonlySet<string>,
  { capsValueLimit = false } = {},
): Settings {
  const given: Layer = new Map(layers.flatMap((layer) => [...layer]));
  const values = SETTINGS.map(({ field, kind, initial }) => {
    const assignment = given.get(field);
    return [field, assignment ? assignment.value : kind.parse(initial)];
  });
  const notices = [...given.values()].flatMap(({ notice }) => notice ?? []);
  const settings = {
    ...Object.fromEntries(values),
    repairWal: switches.has("repair-wal"),
    evictToFit: switches.has("evict-to-fit"),
    restoreDump: switches.has("restore-dump"),
    refusesCutOffAof: false,
    notices,
    memcachedUsers: [] as string[],
    accessLines: [] as Settings["accessLines"],
    directives: {},
    configFile: null,
    duties: {},
  } as Settings;
  const refuse: Refuse = (fields, cause) => {
    const origins = new Set(fields.flatMap((field) => given.get(field)?.origin ?? []));
    throw new StartError(`${[...origins].join(" and ")}: ${cause}`);
  };
  if (!capsValueLimit) checkValueLimit(settings, layers, refuse);
  settings.maxValueBytes = Math.min(settings.maxValueBytes, settings.maxMemoryBytes);
  checkListeners(settings, refuse);
  checkTls(settings, refuse);
  if (settings.clusterEtcdToken && !settings.clusterEtcdUser) {
    refuse(["clusterEtcdToken"], "cluster-etcd-token needs cluster-etcd-user");
  }
  if (settings.walPath && Deno.build.os === "windows") {
    refuse(
      ["walPath"],
      "the log (wal-path) does not work on Windows; turn it off, or use WSL or Docker",
    );
  }
  if (settings.walPath && resolve(settings.walPath) === resolve(dumpPathOf(settings))) {
    refuse(["walPath", "dumpPath"], "the log and the dump cannot be the same file");
  }
  if (settings.importRdb && settings.importAof) {
    refuse(["importRdb", "importAof"], "set import-rdb or import-aof, not both");
  }
  for (const name of LOG_SWITCHES) {
    if (switches.has(name) && !settings.walPath) {
      throw new StartError(`--${name} needs wal-path to be set`);
    }
  }
  if (settings.authTokenFile) settings.authToken = readToken(settings, refuse);
  settings.clusterEnabled ||= settings.clusterEtcd.length > 0;
  if (settings.clusterEnabled) fitToCluster(settings, refuse);
  return settings;
}

/** A cluster's nodes reach each other as their clients do, unless the settings for a replica say otherwise. */
function fitToCluster(settings: Settings, refuse: Refuse): void {
  const listeners = [...settings.respAddr, ...settings.addr].filter(({ path }) => !path);
  if (listeners.length === 0) {
    refuse(
      ["clusterEnabled", "clusterEtcd"],
      "a cluster's node needs a TCP address in addr or resp-addr",
    );
  }
  if (settings.replicaOf !== null) {
    refuse(
      ["clusterEnabled", "replicaOf"],
      "a cluster chooses its own replicas: remove replica-of",
    );
  }
  settings.databases = 1;
  settings.primaryToken ||= settings.primaryUser === "" ? settings.authToken : "";
  settings.primaryTls ||= listeners.every((address) => hasTls(settings, address));
}

/**
 * The default limit follows a small budget down. It still counts as the default when an earlier
 * layer only spells it out, as the shipped file does.
 */
function checkValueLimit(settings: Settings, layers: Layer[], refuse: Refuse): void {
  const { maxValueBytes, maxMemoryBytes } = settings;
  if (maxValueBytes <= maxMemoryBytes) return;
  const rank = (field: Field) => layers.findLastIndex((layer) => layer.has(field));
  const isDefault = String(maxValueBytes) === settingOf("maxValueBytes").initial;
  if (!isDefault || rank("maxValueBytes") >= rank("maxMemoryBytes")) {
    refuse(
      ["maxValueBytes", "maxMemoryBytes"],
      `max-value-bytes (${maxValueBytes}) must be at most max-memory-bytes (${maxMemoryBytes})`,
    );
  }
}

function checkListeners(settings: Settings, refuse: Refuse): void {
  if (cacheAddresses(settings).length === 0) {
    const keys = CACHE_LISTENERS.map((field) => settingOf(field).key);
    refuse([...CACHE_LISTENERS], `every cache listener is off; set one of ${keys.join(", ")}`);
  }
  const uses = LISTENER_FIELDS.flatMap((field) =>
    [settings[field] ?? []].flat().map((address) => ({ field, key: settingOf(field).key, address }))
  );
  for (const [index, { field, key, address }] of uses.entries()) {
    const earlier = uses.slice(0, index).find((use) => addressesOverlap(use.address, address));
    if (!earlier) continue;
    const place = address.path === undefined ? `port ${address.port}` : formatAddress(address);
    refuse(
      [earlier.field, field],
      earlier.field === field
        ? `${key} has two addresses that overlap on ${place}; keep one`
        : `${earlier.key} and ${key} both use ${place}; move one, or make it empty`,
    );
  }
}

function checkTls(settings: Settings, refuse: Refuse): void {
  const pairs = [
    ["tlsCert", "tlsKey"],
    ["primaryTlsCert", "primaryTlsKey"],
    ["clusterEtcdTlsCert", "clusterEtcdTlsKey"],
  ] as const;
  for (const [cert, key] of pairs) {
    if (!settings[cert] === !settings[key]) continue;
    refuse(
      [settings[cert] ? cert : key],
      `${settingOf(cert).key} and ${settingOf(key).key} must be set together`,
    );
  }
  const plainUrl = settings.clusterEtcd.find((url) => url.startsWith("http:"));
  if (plainUrl && (settings.clusterEtcdTlsCa || settings.clusterEtcdTlsCert)) {
    refuse(
      ["clusterEtcd", "clusterEtcdTlsCa", "clusterEtcdTlsCert"],
      `${plainUrl} would not use the cluster-etcd-tls settings: begin it with https://`,
    );
  }
  // Without TLS it would admit everyone, while it seems to guard the server.
  if (settings.tlsClientCa && !settings.tlsCert) {
    refuse(["tlsClientCa"], "tls-client-ca needs tls-cert and tls-key");
  }
}

function readToken({ authToken, authTokenFile }: Settings, refuse: Refuse): string {
  if (authToken) {
    refuse(["authToken", "authTokenFile"], "set auth-token or auth-token-file, not both");
  }
  try {
    return readTokenFile(authTokenFile);
  } catch (error) {
    refuse(["authTokenFile"], messageOf(error));
  }
}

/** The token in the file of `auth-token-file`. */
export function readTokenFile(path: string): string {
  const text = readTextFile(path, "auth-token-file").trim();
  if (secret.parse(text)) return text;
  // An empty file is a secret that failed to mount, not a wish to serve without a password.
  const fault = text ? `must hold ${secret.expected}` : "is empty";
  throw new StartError(`auth-token-file "${path}" ${fault}`);
}
