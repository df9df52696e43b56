/** How many of its oldest entries a stream loses to a trim. `dropEntries` then drops them. */

import type { StreamId } from "../id.ts";
import type { Stream } from "../stream.ts";
import { entryCount } from "./chunk.ts";
import { EntryCursor } from "./cursor.ts";

const cursor = new EntryCursor();

/** The entries before an id, or `limit` if there are more. */
export function countBefore(stream: Stream, id: StreamId, limit = Infinity): number {
  if (!cursor.seek(stream, id)) return Math.min(stream.length, limit);
  const { chunk, index } = cursor;
  let count = index;
  for (cursor.seek(stream); cursor.chunk !== chunk && count < limit; cursor.nextChunk()) {
    count += entryCount(stream.blobs, cursor.chunk);
  }
  return Math.min(count, limit);
}

/** Rounds a number of the oldest entries down to whole chunks, which are the cheapest to drop. */
export function roundToChunks(stream: Stream, count: number): number {
  let rounded = 0;
  for (let isOnChunk = cursor.seek(stream); isOnChunk; isOnChunk = cursor.nextChunk()) {
    const entries = entryCount(stream.blobs, cursor.chunk);
    if (rounded + entries > count) break;
    rounded += entries;
  }
  return rounded;
}
