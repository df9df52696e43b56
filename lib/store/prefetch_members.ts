/** The part of prefetching that goes on from a large collection's entry to one of its members. */

import { type Handle, NO_HANDLE } from "../memory/blobs.ts";
import type { Region, Slice } from "../memory/bytes.ts";
import type { Hasher } from "../memory/hash.ts";
import { guessReference } from "../memory/table.ts";
import { guessMemberTable } from "./elements/packed.ts";
import { MAX_NAMES, NameList } from "./name_list.ts";
import type { Shard } from "./shard.ts";

/** A table with fewer keys or members than this stays in the processor's cache by itself. */
export const MIN_TABLE_COUNT = 8192;
export const LINE_WORDS = 16;

/** For each member named: the number of its key on the list, and its start and length. */
const owners = new Int32Array(MAX_NAMES);
const starts = new Int32Array(MAX_NAMES);
const lengths = new Int32Array(MAX_NAMES);
/** Those that turn out to be in large collections, with the word that the next stage reads. */
const members = new NameList();
const memberShards = new Int32Array(MAX_NAMES);
const addresses = new Uint32Array(MAX_NAMES);

export class MemberPrefetcher {
  /** How many have been named. */
  count = 0;
  declare private readonly shards: readonly Shard[];
  declare private readonly hasher: Hasher;

  constructor(shards: readonly Shard[], hasher: Hasher) {
    this.shards = shards;
    this.hasher = hasher;
  }

  begin(region: Region): void {
    this.count = 0;
    members.begin(region, 0);
  }

  add(owner: number, start: number, length: number): void {
    const index = this.count++;
    owners[index] = owner;
    starts[index] = start;
    lengths[index] = length;
  }

  hashOf(member: Slice): number {
    return members.hashOf(member, 0, this.hasher);
  }

  /** Takes each key's shard and likely entry. Returns what it read, for the caller to store. */
  fetch(keyShards: Int32Array, entries: Uint32Array): number {
    this.#findHomes(keyShards, entries);
    const { shards } = this;
    const { count, hashes } = members;
    let read = 0;
    for (let index = 0; index < count; index++) {
      read ^= shards[memberShards[index]].words[addresses[index]];
    }
    for (let index = 0; index < count; index++) {
      const { words } = shards[memberShards[index]];
      addresses[index] = guessReference(words, addresses[index], hashes[index]);
    }
    for (let index = 0; index < count; index++) {
      const handle = addresses[index] as Handle;
      if (handle !== 0) addresses[index] = shards[memberShards[index]].blobs.blockOf(handle);
    }
    for (let index = 0; index < count; index++) {
      const { words } = shards[memberShards[index]];
      const block = addresses[index];
      read ^= words[block] ^ words[block + LINE_WORDS] ^ words[block + 2 * LINE_WORDS];
    }
    return read;
  }

  #findHomes(keyShards: Int32Array, entries: Uint32Array): void {
    let table = NO_HANDLE;
    for (let index = 0; index < this.count; index++) {
      const owner = owners[index];
      const shard = this.shards[keyShards[owner]];
      if (index === 0 || owner !== owners[index - 1]) table = largeTable(shard, entries[owner]);
      if (table === 0) continue;
      const position = members.count;
      const hash = members.add(starts[index], lengths[index], this.hasher);
      memberShards[position] = keyShards[owner];
      addresses[position] = shard.tables.homeOf(table, hash);
    }
  }
}

function largeTable(shard: Shard, entry: number): Handle {
  const table = guessMemberTable(shard, entry);
  return table !== NO_HANDLE && shard.tables.count(table) >= MIN_TABLE_COUNT ? table : NO_HANDLE;
}
