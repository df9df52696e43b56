/**
 * The one table of settings, put together from the topics under `table/`. Parsing, defaults,
 * validation, `--help` and CONFIG all come from it.
 */
import { CLIENT_ROWS, type ClientSettings } from "./table/clients.ts";
import { DATA_ROWS, type DataSettings } from "./table/data.ts";
import { PROCESS_ROWS, type ProcessSettings } from "./table/process.ts";
import { REPLICATION_ROWS, type ReplicationSettings } from "./table/replication.ts";
import type { Row } from "./table/row.ts";

const TABLE = { ...CLIENT_ROWS, ...DATA_ROWS, ...REPLICATION_ROWS, ...PROCESS_ROWS };

/**
 * Validated settings, as plain data that can be posted to a worker. A listener that is off is null;
 * a path or token that is not set is the empty string.
 */
export interface Settings
  extends ClientSettings, DataSettings, ReplicationSettings, ProcessSettings {
  /** Not a key: a repair discards data, so it is asked for on the one start that needs it. */
  repairWal: boolean;
  /** Not a key: what the start logs about settings that are not followed to the letter. */
  notices: string[];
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
