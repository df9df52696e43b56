/**
 * Streams: entries packed in chunks under a tree of their ids, and consumer groups.
 *
 * Open a `Stream` on a key, and read its entries with an `EntryCursor`. A `GroupEditor` has a
 * `Stream` of its own, with the views and the writes of its groups.
 */

import type { CollectionType } from "../../core/collection.ts";
import { applyEdit } from "./apply.ts";
import { StreamCopy } from "./copy.ts";
import { Stream } from "./stream.ts";
import { streamBlobs, verifyStream } from "./verify.ts";

export { CHUNK_ENTRIES } from "./entries/chunk.ts";
export { EntryCursor } from "./entries/cursor.ts";
export { countBefore, roundToChunks } from "./entries/trim.ts";
export { appendEntry, deleteEntry, dropEntries, type Rider, setHistory } from "./entries/write.ts";
export { GroupEditor } from "./groups/editor.ts";
export {
  consumerBytes,
  groupBytes,
  MAX_DELIVERIES,
  NEVER_ACTIVE,
  PENDING_BYTES,
  UNKNOWN,
} from "./groups/group.ts";
export { Progress } from "./groups/progress.ts";
export { MAX_ID, MIN_ID, StreamId } from "./id.ts";
export { DEFAULT_TERMS, Receipts } from "./receipts.ts";
export type { ReceiptTerms } from "./edits.ts";
export { Stream };

const measured = new Stream();

export const streamType: CollectionType = {
  name: "stream",
  encoding: () => "stream",
  length: (key) => measured.open(key).length,
  blobs: streamBlobs,
  apply: applyEdit,
  verify: verifyStream,
  startCopy: () => new StreamCopy(),
};
