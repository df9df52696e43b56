/**
 * A view of one stream. Its key's value is the handle of a blob, in words:
 *
 *   | chunks: tree | groups: tree | length | chunk bytes | group bytes | last id |
 *   | greatest deleted id | entries ever added, float64 | receipts |
 *
 * A write is `beginChange`, which alone can refuse, then any edits, then `endChange`. That may move
 * the stream's memory, so views of its groups and cursors on it must then be aimed again.
 */

import { type Blobs, type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import type { Region } from "../../../memory/bytes.ts";
import { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { beginChange, beginRemoval, endChangeKeepingKey } from "../elements/change.ts";
import { largeFieldsStart, unpack } from "../elements/packed.ts";
import { CHUNK_BYTES } from "./entries/chunk.ts";
import { ID_WORDS, StreamId } from "./id.ts";
import { BLOB_OVERHEAD_BYTES, RowShape } from "../../../memory/tree/node.ts";
import { ANCHOR_WORDS, Tree } from "../../../memory/tree/tree.ts";

const CHUNKS = 0;
const GROUPS = CHUNKS + ANCHOR_WORDS;
const LENGTH = GROUPS + ANCHOR_WORDS;
const CHUNK_TOTAL = LENGTH + 1;
const GROUP_TOTAL = CHUNK_TOTAL + 1;
const LAST_ID = GROUP_TOTAL + 1;
const MAX_DELETED_ID = LAST_ID + ID_WORDS;
const ENTRIES_ADDED = MAX_DELETED_ID + ID_WORDS;
const RECEIPTS = ENTRIES_ADDED + 2;
const HEADER_WORDS = RECEIPTS + 1;

/** A chunk's base id, then its handle. */
export const CHUNK_ROWS: RowShape = new RowShape(ID_WORDS, ID_WORDS + 1);
/** The handle of a group or a consumer, in the order of their names. */
export const NAME_ROWS: RowShape = new RowShape(1, 1);

const EMPTY_STREAM_BYTES = 8 + BLOB_OVERHEAD_BYTES + HEADER_WORDS * 4 + CHUNK_ROWS.treeBytes +
  NAME_ROWS.treeBytes;

/** What a key counts for is kept in one word. */
const MAX_KEY_CONTENT_BYTES = 2 ** 32;

export class Stream {
  declare key: Key;
  declare blobs: Blobs;
  declare words: Uint32Array;
  declare region: Region;
  /** `NO_HANDLE` while the key is missing, when nothing but `beginChange` may be used. */
  handle: Handle = NO_HANDLE;
  readonly chunks: Tree = new Tree(CHUNK_ROWS);
  readonly groups: Tree = new Tree(NAME_ROWS);
  #at = 0;
  readonly #lastId = new StreamId();
  readonly #maxDeletedId = new StreamId();

  /** Refuses a key of another type. */
  open(key: Key): this {
    const { blobs, region, words } = key.shard;
    this.key = key;
    if (this.blobs !== blobs) {
      this.blobs = blobs;
      this.region = region;
      this.words = words;
    }
    if (!key.holds(ValueType.Stream)) this.handle = NO_HANDLE;
    else this.#aim(region.view.getUint32(largeFieldsStart(key), true) as Handle);
    return this;
  }

  get exists(): boolean {
    return this.handle !== NO_HANDLE;
  }

  get length(): number {
    return this.words[this.#at + LENGTH];
  }

  /** The id last given to an entry, which may be gone. Valid until this is next read. */
  get lastId(): StreamId {
    return this.#lastId.load(this.words, this.#at + LAST_ID);
  }

  set lastId(id: StreamId) {
    id.store(this.words, this.#at + LAST_ID);
  }

  /** The greatest id that was deleted, other than by trimming. Valid until this is next read. */
  get maxDeletedId(): StreamId {
    return this.#maxDeletedId.load(this.words, this.#at + MAX_DELETED_ID);
  }

  set maxDeletedId(id: StreamId) {
    id.store(this.words, this.#at + MAX_DELETED_ID);
  }

  get entriesAdded(): number {
    return this.region.view.getFloat64((this.#at + ENTRIES_ADDED) * 4, true);
  }

  set entriesAdded(count: number) {
    this.region.view.setFloat64((this.#at + ENTRIES_ADDED) * 4, count, true);
  }

  /** The header of its `Receipts`, or `NO_HANDLE`. */
  get receipts(): Handle {
    return this.words[this.#at + RECEIPTS] as Handle;
  }

  set receipts(handle: Handle) {
    this.words[this.#at + RECEIPTS] = handle;
  }

  /** The most room that the last chunk may have beyond its entries. */
  get spareBytes(): number {
    return spareBytesFor(this.words[this.#at + CHUNK_TOTAL]);
  }

  /** What the stream would count for with this much more in its chunks. */
  contentBytesWith(moreChunkBytes: number): number {
    const chunkBytes = moreChunkBytes + (this.exists ? this.words[this.#at + CHUNK_TOTAL] : 0);
    const groupBytes = this.exists ? this.words[this.#at + GROUP_TOTAL] : 0;
    return EMPTY_STREAM_BYTES + chunkBytes + spareBytesFor(chunkBytes) + groupBytes;
  }

  /** Notes a change in the entries, and in what their chunks count for. */
  countEntries(moreEntries: number, moreBytes: number): void {
    this.words[this.#at + LENGTH] += moreEntries;
    this.words[this.#at + CHUNK_TOTAL] += moreBytes;
  }

  /** Notes a change in what groups, consumers, pending entries and receipts count for. */
  countGroupBytes(moreBytes: number): void {
    this.words[this.#at + GROUP_TOTAL] += moreBytes;
  }

  /** Refuses unless the stream may grow by this much. A missing key becomes an empty stream. */
  beginChange(moreChunkBytes = 0, moreGroupBytes = 0): void {
    const { key, blobs } = this;
    const newBytes = moreChunkBytes + moreGroupBytes;
    if (newBytes === 0 && this.exists) return beginRemoval(key);
    const contentBytes = this.contentBytesWith(moreChunkBytes) + moreGroupBytes;
    beginChange(key, ValueType.Stream, contentBytes, newBytes);
    if (this.exists) return;
    unpack(key, 1);
    this.#aim(blobs.allocate(HEADER_WORDS * 4));
    this.words.fill(0, this.#at, this.#at + HEADER_WORDS);
    this.region.view.setUint32(largeFieldsStart(key), this.handle, true);
  }

  /**
   * As `beginChange`, for pending entries and their consumers. Where nothing can be evicted, these
   * may pass the budget, as in Redis: or else a full queue could not be read, and so never emptied.
   */
  beginDelivery(moreGroupBytes: number): void {
    const { key } = this;
    const mayOverdraw = !key.shard.store.budget.evictsAnyKey &&
      key.accountedBytes + moreGroupBytes < MAX_KEY_CONTENT_BYTES;
    if (mayOverdraw) beginChange(key, ValueType.Stream, 0, moreGroupBytes);
    else this.beginChange(0, moreGroupBytes);
  }

  endChange(): void {
    endChangeKeepingKey(this.key, this.contentBytesWith(0));
    this.#aim(this.handle);
  }

  /** As `endChange`, after one that could end a reader's wait. No other change wakes the readers. */
  endChangeForReaders(): void {
    this.key.hasNewsForReaders = true;
    this.endChange();
    this.key.hasNewsForReaders = false;
  }

  #aim(handle: Handle): void {
    this.handle = handle;
    this.#at = this.blobs.word(handle);
    this.chunks.open(this.blobs, this.#at + CHUNKS);
    this.groups.open(this.blobs, this.#at + GROUPS);
  }
}

function spareBytesFor(chunkBytes: number): number {
  return Math.min(chunkBytes >>> 1, CHUNK_BYTES * 2);
}
