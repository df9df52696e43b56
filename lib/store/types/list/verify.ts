/** Checks a list's structure, and that it takes no more memory than it counts for. */

import { NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { invariant } from "../../../memory/invariant.ts";
import { packedEnd, packedStart } from "../elements/packed.ts";
import type { Key } from "../../core/key.ts";
import { chunksOf } from "./chain.ts";
import { CHUNK_BYTES, edge, itemCount, neighbour, roomBytes, usedBytes } from "./chunk.ts";
import { End, skipItems } from "./item.ts";
import { OpenList } from "./open_list.ts";

/** A blob's header, and its word in the table of handles. */
const BLOB_OVERHEAD_BYTES = 12;

export function verifyList(key: Key): void {
  const list = new OpenList().open(key);
  invariant(key.contentBytes === list.contentBytesWith(0, 0), "a list counts for its items");
  if (!list.packed) return verifyChain(key, list);
  verifyItems(key, packedStart(key), packedEnd(key), list.length);
}

function verifyChain(key: Key, list: OpenList): void {
  const { blobs } = key.shard;
  const chunks = chunksOf(list);
  let [count, bytes, realBytes] = [0, 0, 0];
  chunks.forEach((chunk, index) => {
    const previous = chunks[index - 1] ?? NO_HANDLE;
    const [items, used] = [itemCount(blobs, chunk), usedBytes(blobs, chunk)];
    verifyItems(key, edge(blobs, chunk, End.Head), edge(blobs, chunk, End.Tail), items);
    invariant(neighbour(blobs, chunk, End.Head) === previous, "a chain's links agree");
    invariant(roomBytes(blobs, chunk, End.Tail) >= 0, "items lie within their chunk");
    invariant(used <= CHUNK_BYTES || items === 1, "only a single item overfills a chunk");
    invariant(
      index < 2 || index === chunks.length - 1 || usedBytes(blobs, previous) + used > CHUNK_BYTES,
      "inner chunks that would fit together are merged",
    );
    count += items;
    bytes += used;
    realBytes += BLOB_OVERHEAD_BYTES + blobs.capacityBytes(chunk);
  });
  invariant(list.tail === chunks.at(-1), "a chain ends at its tail");
  invariant(count === list.length && bytes === list.bytes, "a chain's totals are right");
  invariant(realBytes <= key.contentBytes, "a chain takes no more than it counts for");
}

function verifyItems({ shard: { region } }: Key, start: number, end: number, count: number): void {
  invariant(
    count > 0 && skipItems(region, start, count) === end &&
      skipItems(region, end, -count) === start,
    "items read the same from both ends",
  );
}
