/** The part of prefetching that goes on from a large collection's entry to one of its members. */

import { type Handle, NO_HANDLE } from "../../memory/allocator/blobs.ts";
import type { Region, Slice } from "../../memory/bytes.ts";
import type { Hasher } from "../../memory/hash.ts";
import { guessMemberTable } from "../types/elements/packed.ts";
import { MAX_NAMES, NameList } from "./name_list.ts";
import { LINE_WORDS, MIN_TABLE_COUNT, Probes } from "./probes.ts";
import type { Shard } from "../core/shard.ts";

/** For each member named: the number of its key on the list, and its start and length. */
const owners = new Int32Array(MAX_NAMES);
const starts = new Int32Array(MAX_NAMES);
const lengths = new Int32Array(MAX_NAMES);
/** The named members whose collections are large enough to be worth prefetching. */
const members = new NameList();
const probes = new Probes();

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
    members.begin(region);
  }

  add(owner: number, start: number, length: number): void {
    const index = this.count++;
    owners[index] = owner;
    starts[index] = start;
    lengths[index] = length;
  }

  hashOf(member: Slice): number {
    return members.hashOf(member, this.hasher);
  }

  /**
   * Prefetches the members, given their keys' likely entries. The caller must store the result, or
   * the compiler would drop the reads.
   */
  fetch(entries: Probes, memories: readonly Uint32Array[]): number {
    this.#aim(entries);
    probes.follow(memories);
    const { count, found: blocks, poolNumbers, shardNumbers } = probes;
    for (let index = 0; index < count; index++) {
      if (blocks[index] === NO_HANDLE) continue;
      blocks[index] = this.shards[shardNumbers[index]].blobs.blockOf(blocks[index] as Handle);
    }
    let read = 0;
    for (let index = 0; index < count; index++) {
      const words = memories[poolNumbers[index]];
      const block = blocks[index];
      read ^= words[block] ^ words[block + LINE_WORDS] ^ words[block + 2 * LINE_WORDS];
    }
    return read;
  }

  #aim({ shardNumbers, found }: Probes): void {
    probes.count = 0;
    let table = NO_HANDLE;
    for (let index = 0; index < this.count; index++) {
      const owner = owners[index];
      const shard = this.shards[shardNumbers[owner]];
      if (index === 0 || owner !== owners[index - 1]) table = largeTable(shard, found[owner]);
      if (table === NO_HANDLE) continue;
      probes.add(shard, table, members.add(starts[index], lengths[index], this.hasher));
    }
  }
}

function largeTable(shard: Shard, entry: number): Handle {
  const table = guessMemberTable(shard, entry);
  return table !== NO_HANDLE && shard.tables.count(table) >= MIN_TABLE_COUNT ? table : NO_HANDLE;
}
