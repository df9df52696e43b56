/**
 * The largest keys. The size table learns of writes; this measures its rows again, to find what has
 * gone or shrunk, and walks a shard slowly when its table may lack a key: after the log's replay, or
 * when larger keys that kept it out have gone. No lock is held for long, or waited for for long.
 */

import {
  collectionOf,
  type Key,
  NEVER,
  scanShard,
  type Shard,
  type Store,
  typeName,
  ValueType,
} from "../../store/mod.ts";
import { nextTurn } from "../../base/timers.ts";
import { SHOWN_NAME_BYTES } from "./access_table.ts";
import { describeName, type KeyName } from "./key_name.ts";
import type { SizeTable } from "./size_table.ts";

export interface BigKey extends KeyName {
  readonly type: string;
  /** What it counts against the budget. */
  readonly bytes: number;
  /** Null for a string. */
  readonly elements: number | null;
}

export interface BigKeyList {
  readonly keys: readonly BigKey[];
  /** False while a walk may still find a larger key, or when a shard's lock could not be had. */
  readonly complete: boolean;
}

/** A key as it was under the lock; its name is escaped only if it is listed. */
type Measured = Omit<BigKey, keyof KeyName> & { name: Parameters<typeof describeName> };

const LISTED = 20;
const LOCK_TIMEOUT_MS = 25;
const KEYS_PER_LOCK = 128;
/** A step of the walk ends after this long, whatever the length of the names that it hashes. */
const WALK_STEP_MS = 0.25;
/** Upkeep measures every shard once in this many rounds. */
const ROUNDS_PER_PASS = 8;

export class BigKeys {
  readonly #store: Store;
  readonly #table: SizeTable;
  readonly #clock: () => number;
  /** For each shard, how large a key may be that was never given a row. */
  readonly #unlistedBytes: number[];
  #walking: { shard: Shard; cursor: number; unlistedBytes: number } | null = null;
  #lastWalked = -1;
  #round = 0;
  #lastList: readonly BigKey[] = [];

  constructor(store: Store, table: SizeTable, clock: () => number = Date.now) {
    this.#store = store;
    this.#table = table;
    this.#clock = clock;
    this.#unlistedBytes = store.shards.map(() => Infinity);
  }

  /** Call it after any replay, before clients write. A shard that is empty then needs no walk. */
  noteLoaded(): void {
    for (const { number, itemCount } of this.#store.shards) {
      if (itemCount === 0) this.#unlistedBytes[number] = 0;
    }
  }

  /** Gives the last list again if a shard stays locked. */
  async list(): Promise<BigKeyList> {
    const largest = this.#store.shards.map(({ number }) => this.#table.largest(number));
    const shards = this.#store.shards.toSorted((a, b) => largest[b.number] - largest[a.number]);
    let found: Measured[] = [];
    const cutoff = (): number => found[LISTED - 1]?.bytes ?? 0;
    for (const shard of shards) {
      if (largest[shard.number] <= cutoff()) break;
      const keys = this.#measure(shard);
      if (keys === null) return { keys: this.#lastList, complete: false };
      found = [...found, ...keys].sort((a, b) => b.bytes - a.bytes).slice(0, LISTED);
      await nextTurn();
    }
    this.#lastList = found.map(({ name, ...rest }) => ({ ...describeName(...name), ...rest }));
    const complete = (this.#walking?.unlistedBytes ?? 0) <= cutoff() &&
      this.#unlistedBytes.every((bytes) => bytes <= cutoff());
    return { keys: this.#lastList, complete };
  }

  /** Measures some of the shards, so that keys long gone do not keep newer ones out. */
  upkeep(): void {
    const { shards } = this.#store;
    const first = this.#round++ % ROUNDS_PER_PASS;
    for (let number = first; number < shards.length; number += ROUNDS_PER_PASS) {
      // A table with room keeps nothing out.
      if (this.#table.floor(number) > 0 && this.#measure(shards[number]) === null) return;
    }
  }

  /** Takes one short step. Returns whether there is more to walk. */
  walk(): boolean {
    const endAt = performance.now() + WALK_STEP_MS;
    do {
      const walking = this.#walking ??= this.#nextWalk();
      if (walking === null) return false;
      const { shard } = walking;
      if (!this.#store.lockShard(shard.number, LOCK_TIMEOUT_MS)) return true;
      try {
        walking.cursor = scanShard(shard, walking.cursor, KEYS_PER_LOCK, (key) => {
          if (this.#isLive(key)) this.#table.offer(shard.number, key.hash, key.accountedBytes);
        });
      } finally {
        this.#store.release();
      }
      if (walking.cursor === 0) this.#walking = null;
    } while (performance.now() < endAt);
    return true;
  }

  #nextWalk(): { shard: Shard; cursor: number; unlistedBytes: number } | null {
    const { shards } = this.#store;
    for (let tried = 0; tried < shards.length; tried++) {
      const number = this.#lastWalked = (this.#lastWalked + 1) % shards.length;
      const unlistedBytes = this.#unlistedBytes[number];
      this.#unlistedBytes[number] = 0;
      // Writes may have filled the table again with keys at least as large as any that it lacks.
      if (unlistedBytes > this.#table.floor(number)) {
        return { shard: shards[number], cursor: 0, unlistedBytes };
      }
    }
    return null;
  }

  /** Brings a shard's rows up to date and returns their keys, or null if it stays locked. */
  #measure(shard: Shard): Measured[] | null {
    const { number } = shard;
    if (!this.#store.lockShard(number, LOCK_TIMEOUT_MS)) return null;
    try {
      const floor = this.#table.floor(number);
      const keys: Measured[] = [];
      for (const hash of this.#table.take(number)) {
        scanShard(shard, hash, 1, (key) => {
          if (key.hash !== hash || !this.#isLive(key)) return;
          this.#table.offer(number, hash, key.accountedBytes);
          keys.push(measured(key));
        });
      }
      if (this.#table.floor(number) < floor) {
        this.#unlistedBytes[number] = Math.max(this.#unlistedBytes[number], floor);
      }
      return keys;
    } finally {
      this.#store.release();
    }
  }

  #isLive({ deadline }: Key): boolean {
    return deadline === NEVER || deadline > this.#clock();
  }
}

function measured(key: Key): Measured {
  const { region, start, length } = key.name;
  const nameStart = region.bytes.slice(start, start + Math.min(length, SHOWN_NAME_BYTES));
  return {
    name: [nameStart, length, key.database],
    type: typeName(key.type),
    bytes: key.accountedBytes,
    elements: key.type === ValueType.String ? null : collectionOf(key.type).length(key),
  };
}
