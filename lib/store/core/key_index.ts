/**
 * A shard's index from key hashes to entries. Each database has a table of its own, so that work on a
 * small database costs nothing for a large one beside it. Those that have had no key share one empty
 * table, which spares every lookup a test.
 *
 * Databases go by their stored numbers here. Everything but `tableOf` needs the shard's lock.
 */

import type { Handle } from "../../memory/allocator/blobs.ts";
import { HASH_SPACE } from "../../memory/hash.ts";
import type { Tables } from "../../memory/table.ts";
import { DATABASE_COUNT, type Entry, NO_ENTRY } from "./entry.ts";

/** In shared memory: | each database's table … | the empty table | one more than the last database in use | */
const EMPTY_TABLE = DATABASE_COUNT;
const DATABASES_END = EMPTY_TABLE + 1;
export const KEY_INDEX_BYTES: number = (DATABASES_END + 1) * 4;

type Visit = (entry: Entry) => void;

export class KeyIndex {
  declare private readonly tables: Tables;
  declare private readonly state: Uint32Array;

  constructor(tables: Tables, buffer: SharedArrayBuffer, byteOffset: number) {
    this.tables = tables;
    this.state = new Uint32Array(buffer, byteOffset, KEY_INDEX_BYTES / 4);
  }

  /** Starts afresh in a heap that has just been cleared. */
  reset(): void {
    this.state.fill(this.tables.create(), 0, EMPTY_TABLE + 1);
    this.state[DATABASES_END] = 0;
  }

  tableOf(database: number): Handle {
    return this.state[database] as Handle;
  }

  insert(database: number, hash: number, entry: Entry): void {
    const { state } = this;
    if (state[database] === state[EMPTY_TABLE]) {
      state[database] = this.tables.create();
      state[DATABASES_END] = Math.max(state[DATABASES_END], database + 1);
    }
    this.tables.insert(state[database] as Handle, hash, entry);
  }

  /** An entry of any database that has this hash and passes the test, or `NO_ENTRY`. */
  findByHash(hash: number, isWanted: (entry: Entry) => boolean): Entry {
    const { tables } = this;
    for (const table of this.#tablesInUse()) {
      for (let entry = tables.first(table, hash); entry !== NO_ENTRY; entry = tables.next(hash)) {
        if (isWanted(entry as Entry)) return entry as Entry;
      }
    }
    return NO_ENTRY;
  }

  /** As `Tables.scan`, for one database. */
  scanDatabase(database: number, cursor: number, count: number, visit: Visit): number {
    return this.tables.scan(this.tableOf(database), cursor, count, visit as (at: number) => void);
  }

  /** As `Tables.scan`, for all databases together. The largest decides where the range ends. */
  scan(cursor: number, count: number, visit: Visit): number {
    const { tables } = this;
    const inUse = this.#tablesInUse();
    let [largest, most, total] = [this.tableOf(EMPTY_TABLE), 0, 0];
    for (const table of inUse) {
      const size = tables.count(table);
      if (size > most) [largest, most] = [table, size];
      total += size;
    }
    if (total === 0) return 0;
    const visitReference = visit as (reference: number) => void;
    const end = tables.scan(largest, cursor, Math.ceil(count * most / total), visitReference);
    for (const table of inUse) {
      if (table !== largest) {
        tables.forEachBetween(table, cursor, end || HASH_SPACE, visitReference);
      }
    }
    return end;
  }

  /** Checks every table, and returns their blobs. */
  verify(): Handle[] {
    return [this.tableOf(EMPTY_TABLE), ...this.#tablesInUse()].flatMap((table) => {
      this.tables.verify(table);
      return this.tables.handles(table);
    });
  }

  #tablesInUse(): Handle[] {
    const { state } = this;
    const inUse: Handle[] = [];
    for (let database = 0; database < state[DATABASES_END]; database++) {
      if (state[database] !== state[EMPTY_TABLE]) inUse.push(state[database] as Handle);
    }
    return inUse;
  }
}
