/**
 * Brings what the next few commands will touch into the processor's cache. In a large store a command
 * waits for memory several times over: for the index slot, the entry, its neighbours in the LRU list
 * and, in a large collection, the member. Done for many keys at once, a stage at a time, those waits
 * overlap.
 *
 * It takes no lock, so what it reads may be stale or torn, and every loop has a bound. No command
 * relies on what it finds.
 */

import { EMPTY, type Region, type Slice } from "../../memory/bytes.ts";
import type { Hasher } from "../../memory/hash.ts";
import * as layout from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import { MAX_NAMES, NameList } from "./name_list.ts";
import { MemberPrefetcher } from "./prefetch_members.ts";
import * as probing from "./probes.ts";
import type { Shard } from "../core/shard.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NEWER, OLDER } = layout;
const { LINE_WORDS, MIN_TABLE_COUNT, Probes } = probing;

// One batch runs at a time, so a thread needs one of each. V8 folds their addresses into its code.
const hashes = new Int32Array(MAX_NAMES);
const names = new NameList();
const probes = new Probes();
/** What is read ends up here, or the compiler would drop the reads. */
const sink = new Int32Array(1);

export class Prefetcher {
  #count = 0;
  #database = 0;
  declare private readonly shards: readonly Shard[];
  declare private readonly hasher: Hasher;
  /** Each pool's words. */
  declare private readonly memories: Uint32Array[];
  declare private readonly members: MemberPrefetcher;
  /**
   * Keeps a torn address within every pool, more cheaply than a comparison would. After one read past
   * an array's end, V8 compiles that read as a call, which halves a pipeline's speed.
   */
  declare private readonly addressMask: number;

  constructor(shards: readonly Shard[], hasher: Hasher) {
    this.shards = shards;
    this.hasher = hasher;
    this.memories = [];
    for (const shard of shards) this.memories[shard.poolNumber] = shard.words;
    const poolWords = Math.min(...shards.map(({ pool }) => pool.arena.capacityBytes / 4));
    this.addressMask = 0x7fffffff >> Math.clz32(poolWords);
    this.members = new MemberPrefetcher(shards, hasher);
  }

  get isWorthwhile(): boolean {
    const { shards } = this;
    return shards[0].itemCount * shards.length >= MIN_TABLE_COUNT;
  }

  get isFull(): boolean {
    return this.#count === MAX_NAMES;
  }

  /** Starts a list of a database's keys that lie in `region`, which must not change during the batch. */
  begin(region: Region, database = 0): void {
    this.#database = database;
    this.#count = 0;
    names.begin(region);
    this.members.begin(region);
  }

  /** Lists a key by its hash. The list must not be full. */
  add(hash: number): void {
    hashes[this.#count++] = hash;
  }

  /** Lists a key by its name, and keeps the hash for `hashOf` until the batch ends. */
  addName(start: number, length: number): void {
    this.add(names.add(start, length, this.hasher));
  }

  /** Names a member that the command will look for in the key added last. Up to `MAX_NAMES`. */
  addMember(start: number, length: number): void {
    this.members.add(this.#count - 1, start, length);
  }

  fetch(): void {
    const { members, memories } = this;
    const isFetched = this.#count > 1 && this.isWorthwhile;
    if (!isFetched && members.count < 2) return;
    this.#aimProbes();
    probes.follow(memories);
    if (isFetched) fetchEntries(memories, this.addressMask);
    if (members.count > 1) sink[0] = members.fetch(probes, memories);
  }

  /** Fetches a few, from `first` on, of keys that are already aimed, in place of any list. */
  fetchKeys(aimed: readonly Key[], first: number, end: number): void {
    this.begin(EMPTY.region, aimed[first].database);
    for (let index = first; index < end && !this.isFull; index++) this.add(aimed[index].hash);
    this.fetch();
  }

  /** The hash of a key's name, which costs nothing when it is the next on the list. */
  hashOf(name: Slice): number {
    return names.hashOf(name, this.hasher);
  }

  /** Likewise for a member. */
  hashOfMember(member: Slice): number {
    return this.members.hashOf(member);
  }

  clear(): void {
    this.begin(EMPTY.region);
  }

  #aimProbes(): void {
    const { shards } = this;
    const database = shards[0].store.databases.storedNumber(this.#database);
    probes.count = 0;
    for (let index = 0; index < this.#count; index++) {
      const shard = shards[hashes[index] % shards.length];
      probes.add(shard, shard.index.tableOf(database), hashes[index]);
    }
  }
}

/** Reads the start of each entry that was last found, and then its neighbours and two more lines. */
function fetchEntries(memories: readonly Uint32Array[], addressMask: number): void {
  const { count, found, poolNumbers } = probes;
  let read = 0;
  for (let index = 0; index < count; index++) {
    const words = memories[poolNumbers[index]];
    read ^= words[found[index]] ^ words[found[index] + LINE_WORDS];
  }
  for (let index = 0; index < count; index++) {
    const words = memories[poolNumbers[index]];
    const entry = found[index];
    read ^= words[(words[entry + OLDER] + NEWER) & addressMask] ^
      words[(words[entry + NEWER] + OLDER) & addressMask] ^
      words[entry + 2 * LINE_WORDS] ^ words[entry + 3 * LINE_WORDS];
  }
  sink[0] = read;
}
