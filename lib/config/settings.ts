/**
 * The one table of settings, put together from the topics under `table/`. Parsing, defaults,
 * validation, `--help` and CONFIG all come from it.
 */
import { type Address, hasMark } from "./kinds/address.ts";
import type { AccessLine } from "./sources/access_lines.ts";
import { CLIENT_ROWS, type ClientSettings } from "./table/clients.ts";
import { CLUSTER_ROWS, type ClusterSettings } from "./table/cluster.ts";
import { DATA_ROWS, type DataSettings } from "./table/data.ts";
import { ETCD_ROWS, type EtcdSettings } from "./table/etcd.ts";
import { PROCESS_ROWS, type ProcessSettings } from "./table/process.ts";
import { REPLICATION_ROWS, type ReplicationSettings } from "./table/replication.ts";
import type { Row } from "./table/row.ts";

const TABLE = {
  ...CLIENT_ROWS,
  ...DATA_ROWS,
  ...REPLICATION_ROWS,
  ...CLUSTER_ROWS,
  ...ETCD_ROWS,
  ...PROCESS_ROWS,
};

/**
 * Validated settings, as plain data that can be posted to a worker. A listener that is off has no
 * address; a path or token that is not set is the empty string.
 */
export interface Settings
  extends
    ClientSettings,
    DataSettings,
    ReplicationSettings,
    ClusterSettings,
    EtcdSettings,
    ProcessSettings {
  /** Not a key: a repair discards data, so it is asked for on the one start that needs it. */
  repairWal: boolean;
  /** Not a key, for the same reason: limits that are lower than the log's may evict its keys. */
  evictToFit: boolean;
  /** Not a key, for the same reason: the dump takes the place of the log, which is set aside. */
  restoreDump: boolean;
  /** Not a key: Redis's `aof-load-truncated no`, under which a cut-off file stops the import. */
  refusesCutOffAof: boolean;
  /** Not a key: the user names in memcached's `-Y` file. With none, a login may give any. */
  memcachedUsers: string[];
  /** Not a key: the `user` and `rename-command` lines. */
  accessLines: AccessLine[];
  /** Not a key: the values given to those of Redis's parameters that are no setting, for CONFIG GET. */
  directives: Record<string, string>;
  /** Not a key: what the start logs about settings that are not followed to the letter. */
  notices: string[];
  /** Not a key: the file that CONFIG REWRITE writes to. */
  configFile: ConfigFile | null;
  /** Not a key: what another server's file or flags ask of the process itself. */
  duties: ProcessDuties;
  /** Not a key: once `CONFIG SET` has changed either of these, what the next start will have. */
  limitsAtStart?: Pick<Settings, "maxMemoryBytes" | "evictionPolicy">;
}

/** A config file, and the server in whose syntax it is. */
export interface ConfigFile {
  path: string;
  dialect: "minikv" | "redis" | "memcached";
  /** The fields that a flag or variable sets, so that the file has no say in them. */
  overridden: Field[];
}

/** What a service manager expects of the process, beyond its settings. */
export interface ProcessDuties {
  /** Tell systemd when the server is ready. */
  notifiesSupervisor?: boolean;
  /** The user to become, when started as root. */
  user?: string;
}

/** The fields of `Settings` that have a key. */
export type Field = keyof typeof TABLE;

/** One row of the table, with the field that it fills. */
export interface Setting extends Row {
  field: Field;
}

/** Every setting, in the order in which they are shown. */
export const SETTINGS: readonly Setting[] = (Object.keys(TABLE) as Field[])
  .map((field) => ({ field, ...TABLE[field] }));

/** Each key with its effective value as it would be written in the file. Secrets are hidden. */
export function describeSettings(settings: Settings): [key: string, value: string][] {
  return SETTINGS.map(({ key, kind, field }) => [key, kind.format(settings[field])]);
}

export function settingOf(field: Field): Setting {
  return SETTINGS.find((setting) => setting.field === field)!;
}

/** A setting's value as it would be written in the file, even if it is a secret. */
export function spell({ field, kind }: Setting, settings: Settings): string {
  return kind.secret ? String(settings[field]) : kind.format(settings[field]);
}

/** The addresses of all the cache listeners. */
export function cacheAddresses(settings: Settings): Address[] {
  return [
    ...settings.addr,
    ...settings.respAddr,
    ...settings.memcachedAddr,
    ...settings.binaryAddr,
  ];
}

/** Whether one of the cache listeners' addresses is behind TLS. */
export function hasTls({ tlsCert }: Pick<Settings, "tlsCert">, address: Address): boolean {
  return tlsCert !== "" && address.path === undefined && !hasMark(address, "plain");
}
