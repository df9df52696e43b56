/** One thread's view of the memory in which all the threads record what they see of the traffic. */

import type { Store } from "../../store/mod.ts";
import { ACCESS_TABLE_BYTES, AccessTable } from "./access_table.ts";
import { GhostList, ghostListBytes } from "./ghost_list.ts";
import { SizeTable, sizeTableBytes } from "./size_table.ts";

export interface Insights {
  /** One for each serving thread. */
  readonly accesses: readonly AccessTable[];
  readonly sizes: SizeTable;
  readonly ghosts: GhostList;
}

/** Makes that memory: the size table, the ghost list, then each thread's access table. */
export function shareInsights(store: Store, threadCount: number): SharedArrayBuffer {
  return new SharedArrayBuffer(accessTableOffset(store, threadCount));
}

export function openInsights(store: Store, buffer: SharedArrayBuffer): Insights {
  const { limits, hasher } = store;
  const length = (buffer.byteLength - accessTableOffset(store, 0)) / ACCESS_TABLE_BYTES;
  return {
    sizes: new SizeTable(limits.shards, buffer, 0),
    ghosts: new GhostList(store, buffer, sizeTableBytes(limits.shards)),
    accesses: Array.from(
      { length },
      (_, thread) => new AccessTable(hasher, buffer, accessTableOffset(store, thread)),
    ),
  };
}

function accessTableOffset({ limits }: Store, thread: number): number {
  return sizeTableBytes(limits.shards) + ghostListBytes(limits) + thread * ACCESS_TABLE_BYTES;
}
