/** Turns values from any source into validated settings. */
import { messageOf, StartError } from "../errors.ts";
import { addressesOverlap } from "./address.ts";
import { findSetting, unknownKey } from "./names.ts";
import { type Field, type Setting, SETTINGS, type Settings } from "./settings.ts";
import { readTextFile } from "./text_file.ts";
import { secret, yesOrNo } from "./values.ts";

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

const CACHE_LISTENERS = ["addr", "respAddr", "memcachedAddr", "binaryAddr"] as const;

/** The defaults with `options` over them, validated. Reads no config file and no variable. */
export function resolveSettings(options: Options = {}): Settings {
  const { "repair-wal": repairWal = false, ...keyed } = options;
  if (typeof repairWal !== "boolean") {
    throw new StartError("options: repair-wal must be true or false");
  }
  const layer: Layer = new Map();
  for (const [name, value] of Object.entries(keyed)) {
    const setting = findSetting(name);
    if (!setting) throw new StartError(`options: ${unknownKey(name, true)}`);
    if (value === undefined) continue;
    const isSwitch = typeof value === "boolean" && setting.kind === yesOrNo;
    if (typeof value !== "string" && typeof value !== "number" && !isSwitch) {
      throw new StartError(`options: ${setting.key} must be a string or a number`);
    }
    assign(layer, setting, String(value), "options");
  }
  return mergeLayers([layer], repairWal);
}

/** Reads `text` as a value of `setting` and records it in `layer`. */
export function assign(layer: Layer, setting: Setting, text: string, origin: string): void {
  const { field, key, kind } = setting;
  const value = kind.parse(kind.freeText ? text : text.trim());
  if (value === undefined) {
    // A long or many-part value may be several settings run together, the token among them.
    const mayRepeat = !kind.secret && !/token/i.test(text) &&
      /^[^=\s]{0,48}( \w{1,7})?$/.test(text);
    const got = mayRepeat ? `, got ${JSON.stringify(text)}` : "";
    throw new StartError(`${origin}: ${key} must be ${kind.expected}${got}`);
  }
  layer.set(field, { value, origin, notice: kind.notice?.(text.trim()) });
}

/** Lays each layer over the defaults and those before it, then checks the whole. */
export function mergeLayers(layers: Layer[], repairWal: boolean): Settings {
  const given: Layer = new Map(layers.flatMap((layer) => [...layer]));
  const values = SETTINGS.map(({ field, kind, initial }) => {
    const assignment = given.get(field);
    return [field, assignment ? assignment.value : kind.parse(initial)];
  });
  const notices = [...given.values()].flatMap(({ notice }) => notice ?? []);
  const settings = { ...Object.fromEntries(values), repairWal, notices } as Settings;
  const refuse: Refuse = (fields, cause) => {
    const origins = new Set(fields.flatMap((field) => given.get(field)?.origin ?? []));
    throw new StartError(`${[...origins].join(" and ")}: ${cause}`);
  };
  fitValueLimit(settings, layers, refuse);
  checkListeners(settings, refuse);
  if (!settings.tlsCert !== !settings.tlsKey) {
    refuse([settings.tlsCert ? "tlsCert" : "tlsKey"], "tls-cert and tls-key must be set together");
  }
  if (repairWal && !settings.walPath) throw new StartError("--repair-wal needs wal-path to be set");
  if (settings.authTokenFile) settings.authToken = readToken(settings, refuse);
  return settings;
}

/**
 * The default limit follows a small budget down. It still counts as the default when an earlier
 * layer only spells it out, as the shipped file does.
 */
function fitValueLimit(settings: Settings, layers: Layer[], refuse: Refuse): void {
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
  settings.maxValueBytes = maxMemoryBytes;
}

function checkListeners(settings: Settings, refuse: Refuse): void {
  if (CACHE_LISTENERS.every((field) => !settings[field])) {
    const keys = CACHE_LISTENERS.map((field) => settingOf(field).key);
    refuse(["addr"], `every cache listener is off; set one of ${keys.join(", ")}`);
  }
  const listeners = [...CACHE_LISTENERS, "opsAddr" as const];
  for (const [index, field] of listeners.entries()) {
    for (const earlier of listeners.slice(0, index)) {
      const [first, second] = [settings[earlier], settings[field]];
      if (!first || !second || !addressesOverlap(first, second)) continue;
      const keys = `${settingOf(earlier).key} and ${settingOf(field).key}`;
      refuse([earlier, field], `${keys} both use port ${first.port}; move one, or make it empty`);
    }
  }
}

function readToken({ authToken, authTokenFile }: Settings, refuse: Refuse): string {
  if (authToken) {
    refuse(["authToken", "authTokenFile"], "set auth-token or auth-token-file, not both");
  }
  let text: string;
  try {
    text = readTextFile(authTokenFile, "auth-token-file").trim();
  } catch (error) {
    refuse(["authTokenFile"], messageOf(error));
  }
  // An empty file is a secret that failed to mount, not a wish to serve without a password.
  const fault = text ? `must hold ${secret.expected}` : "is empty";
  return secret.parse(text) ||
    refuse(["authTokenFile"], `auth-token-file "${authTokenFile}" ${fault}`);
}

function settingOf(field: Field): Setting {
  return SETTINGS.find((setting) => setting.field === field)!;
}
