/**
 * Brings what the next few commands will touch into the processor's cache. In a large store a command
 * waits for memory several times over: for the index slot, the entry, its neighbours in the LRU list
 * and, in a large collection, the member. Done for many keys at once, a stage at a time, those waits
 * overlap.
 *
 * It takes no lock, so what it reads may be stale or torn. Nothing depends on it, and every loop has
 * a bound. The hashes are kept for the commands themselves, until the batch ends.
 */

import { EMPTY, type Region, type Slice } from "../memory/bytes.ts";
import { guessReference } from "../memory/table.ts";
import * as layout from "./entry.ts";
import type { Key } from "./key.ts";
import { Total } from "./ledger.ts";
import { MAX_NAMES, NameList } from "./name_list.ts";
import * as tuning from "./prefetch_members.ts";
import type { Store } from "./store.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NEWER, OLDER } = layout;
const { LINE_WORDS, MemberPrefetcher, MIN_TABLE_COUNT } = tuning;

// One batch runs at a time, so a thread needs one of each. V8 folds their addresses into its code.
const keys = new NameList();
const keyShards = new Int32Array(MAX_NAMES);
/** The word of each key's memory that the next stage reads. */
const addresses = new Uint32Array(MAX_NAMES);
/** What is read ends up here, or the compiler would drop the reads. */
const sink = new Int32Array(1);

export class Prefetcher {
  /** For the protocol: how far into its input it has looked. Each batch starts at 0. */
  horizon = 0;
  declare private readonly store: Store;
  declare private readonly memories: Uint32Array[];
  declare private readonly members: tuning.MemberPrefetcher;

  constructor(store: Store) {
    this.store = store;
    this.memories = store.shards.map((shard) => shard.words);
    this.members = new MemberPrefetcher(store.shards, store.hasher);
  }

  get isWorthwhile(): boolean {
    const { shards } = this.store;
    return shards[0].ledger.totals[Total.Items] * shards.length >= MIN_TABLE_COUNT;
  }

  get isFull(): boolean {
    return keys.count === MAX_NAMES;
  }

  /** Starts a list of keys that lie in `region`, which must not change during the batch. */
  begin(region: Region, database: number): void {
    keys.begin(region, database);
    this.members.begin(region);
  }

  /** Returns the key's hash. The list must not be full. */
  add(start: number, length: number): number {
    return keys.add(start, length, this.store.hasher);
  }

  /** Names a member that the command will look for in the key added last. Up to `MAX_NAMES`. */
  addMember(start: number, length: number): void {
    this.members.add(keys.count - 1, start, length);
  }

  fetch(): void {
    const { count } = keys;
    const wantsEntries = count > 1 && this.isWorthwhile;
    const wantsMembers = this.members.count > 1;
    if (wantsEntries || wantsMembers) this.#findEntries(count);
    if (wantsEntries) this.#fetchEntries(count);
    if (wantsMembers) sink[0] = this.members.fetch(keyShards, addresses);
  }

  /** Fetches the first few of keys that are already aimed, in place of any list. */
  fetchKeys(aimed: readonly Key[], keyCount: number): void {
    if (!this.isWorthwhile) return;
    const count = Math.min(keyCount, MAX_NAMES);
    this.begin(EMPTY.region, 0);
    for (let index = 0; index < count; index++) keys.hashes[index] = aimed[index].hash;
    this.#findEntries(count);
    this.#fetchEntries(count);
  }

  /** The hash of a key's name, which costs nothing when it is the next on the list. */
  hashOf(name: Slice, database: number): number {
    return keys.hashOf(name, database, this.store.hasher);
  }

  /** Likewise for a member. */
  hashOfMember(member: Slice): number {
    return this.members.hashOf(member);
  }

  clear(): void {
    this.begin(EMPTY.region, 0);
    this.horizon = 0;
  }

  /** Leaves each key's likely entry in `addresses`, or 0. */
  #findEntries(count: number): void {
    const { shards } = this.store;
    const memories = this.memories;
    const { hashes } = keys;
    let read = 0;
    for (let index = 0; index < count; index++) {
      const shard = shards[keyShards[index] = hashes[index] % shards.length];
      addresses[index] = shard.tables.homeOf(shard.index, hashes[index]);
    }
    for (let index = 0; index < count; index++) {
      read ^= memories[keyShards[index]][addresses[index]];
    }
    for (let index = 0; index < count; index++) {
      const words = memories[keyShards[index]];
      addresses[index] = guessReference(words, addresses[index], hashes[index]);
    }
    sink[0] = read;
  }

  #fetchEntries(count: number): void {
    const memories = this.memories;
    let read = 0;
    for (let index = 0; index < count; index++) {
      const words = memories[keyShards[index]];
      const entry = addresses[index];
      read ^= words[entry] ^ words[entry + LINE_WORDS] ^ words[entry + 2 * LINE_WORDS] ^
        words[entry + 3 * LINE_WORDS];
    }
    for (let index = 0; index < count; index++) {
      const words = memories[keyShards[index]];
      const entry = addresses[index];
      if (entry === 0) continue;
      read ^= words[words[entry + OLDER] + NEWER] ^ words[words[entry + NEWER] + OLDER];
    }
    sink[0] = read;
  }
}
