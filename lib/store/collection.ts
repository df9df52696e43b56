/** What the store asks of a list, hash, set or sorted set. */

import type { Handle } from "../memory/blobs.ts";
import type { EditSink } from "./hooks.ts";
import type { Key } from "./key.ts";

/** Except for `apply`, the key given exists and is of this type. */
export interface CollectionType {
  /** The number of elements. */
  length(key: Key): number;
  /** Frees the blobs that the value refers to; the shard deals with the entry. */
  release(key: Key): void;
  /** Emits edits that build an equal collection, counting for no more bytes, from a missing key. */
  describe(key: Key, sink: EditSink): void;
  /** Makes one edit, as a write like any other: it is admitted, stamped and journalled. */
  apply: EditSink;
  /** Checks the structure and its accounted bytes, and returns every blob that it owns. */
  verify(key: Key): Handle[];
}
