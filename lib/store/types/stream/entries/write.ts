/**
 * The writes to a stream's entries. Each is a whole change, from `beginChange` to `endChange`.
 * No chunk is empty, and only the last has room to spare.
 */

import { type Handle, NO_HANDLE } from "../../../../memory/allocator/blobs.ts";
import { moveBytes, type Slice } from "../../../../memory/bytes.ts";
import { admitElements } from "../../elements/change.ts";
import type { Elements } from "../../elements/element.ts";
import { journalOf } from "../edits.ts";
import { ID_WORDS, StreamId } from "../id.ts";
import { BLOB_OVERHEAD_BYTES } from "../../../../memory/tree/node.ts";
import { CHUNK_ROWS, type Stream } from "../stream.ts";
import { NO_ROW } from "../../../../memory/tree/tree.ts";
import {
  addToCounts,
  CHUNK_BYTES,
  CHUNK_ENTRIES,
  CHUNK_HEADER_BYTES,
  chunkBytes,
  chunkStart,
  createChunk,
  entryCount,
  NewEntry,
  writtenCount,
} from "./chunk.ts";
import { EntryCursor } from "./cursor.ts";

/** What a chunk counts for beside its names and entries. */
export const CHUNK_OVERHEAD_BYTES: number = BLOB_OVERHEAD_BYTES + CHUNK_HEADER_BYTES +
  CHUNK_ROWS.rowBytes;

/** As in Redis. It also keeps an entry's length within what an element's can say. */
const MAX_ENTRY_BYTES = 2 ** 30;

const entry = new NewEntry();
const cursor = new EntryCursor();
const base = new StreamId();

/** A write that is made together with a new entry, so that neither is refused alone. */
export interface Rider {
  /** The most that it adds to the stream. */
  readonly bytes: number;
  write(): void;
}

/**
 * Adds an entry with an id above all others, creating the stream if need be. `fields` are names and
 * values in turn.
 */
export function appendEntry(stream: Stream, id: StreamId, fields: Elements, rider?: Rider): void {
  const { key, blobs, region } = stream;
  if (admitElements(key, fields, 1) > MAX_ENTRY_BYTES) {
    key.shard.refuse("value-too-large", `a stream's entry is over ${MAX_ENTRY_BYTES} bytes`);
  }
  entry.measure(id, fields);
  let chunk = stream.exists ? placeInLastChunk(stream) : NO_HANDLE;
  if (chunk === NO_HANDLE) entry.placeFirst();
  stream.beginChange(entry.bytes + (chunk === NO_HANDLE ? CHUNK_OVERHEAD_BYTES : 0), rider?.bytes);
  stream.countEntries(1, entry.bytes);
  if (chunk === NO_HANDLE) chunk = addChunk(stream, id, roomFor(stream, entry.bytes));
  const usedBytes = chunkBytes(blobs, chunk);
  if (CHUNK_HEADER_BYTES + usedBytes + entry.bytes > blobs.capacityBytes(chunk)) {
    blobs.resize(chunk, CHUNK_HEADER_BYTES + roomFor(stream, usedBytes + entry.bytes));
  }
  entry.write(region, chunkStart(blobs, chunk) + usedBytes);
  addToCounts(blobs, chunk, entry.bytes, 1, 1);
  stream.lastId = id;
  stream.entriesAdded++;
  journalOf(stream)?.append(id, fields);
  rider?.write();
  stream.endChangeForReaders();
}

/** Adds a copy of another stream's chunk, whose entries come after all of this one's. */
export function appendChunk(
  stream: Stream,
  baseId: StreamId,
  bytes: Slice,
  entries: number,
  written: number,
): void {
  const { blobs, region } = stream;
  stream.beginChange(bytes.length + CHUNK_OVERHEAD_BYTES);
  const chunk = addChunk(stream, baseId, bytes.length);
  bytes.copyTo(region, chunkStart(blobs, chunk));
  addToCounts(blobs, chunk, bytes.length, entries, written);
  stream.countEntries(entries, bytes.length);
  journalOf(stream)?.chunk(stream, stream.chunks.last());
  stream.endChangeForReaders();
}

/** Sets what a stream remembers of entries that may be gone, creating it if need be. */
export function setHistory(
  stream: Stream,
  lastId: StreamId,
  maxDeletedId: StreamId,
  entriesAdded: number,
): void {
  stream.beginChange();
  stream.lastId = lastId;
  stream.maxDeletedId = maxDeletedId;
  stream.entriesAdded = entriesAdded;
  journalOf(stream)?.history(stream);
  stream.endChange();
}

/** Returns whether there was such an entry. A trim leaves `maxDeletedId` as it is. */
export function deleteEntry(stream: Stream, id: StreamId, isTrim = false): boolean {
  if (!cursor.find(stream, id)) return false;
  stream.beginChange();
  if (entryCount(stream.blobs, cursor.chunk) === 1) removeChunk(stream, cursor.chunk);
  else cut(stream, cursor.chunk, cursor.at, cursor.end, 1);
  if (!isTrim && id.compare(stream.maxDeletedId) > 0) stream.maxDeletedId = id;
  journalOf(stream)?.delete(id, isTrim);
  endRemoval(stream);
  return true;
}

/** Drops the oldest entries. There are at least this many. */
export function dropEntries(stream: Stream, count: number): void {
  if (count === 0) return;
  const { blobs } = stream;
  stream.beginChange();
  while (cursor.seek(stream) && entryCount(blobs, cursor.chunk) <= count) {
    count -= entryCount(blobs, cursor.chunk);
    removeChunk(stream, cursor.chunk);
  }
  if (count > 0) {
    const from = cursor.at;
    while (cursor.index < count) cursor.next();
    cut(stream, cursor.chunk, from, cursor.at, count);
  }
  journalOf(stream)?.trim(stream.length === 0 ? null : cursor.id);
  endRemoval(stream);
}

/** Places the new entry in the last chunk and returns that, if it has room. */
function placeInLastChunk({ chunks, blobs, words, region }: Stream): Handle {
  const row = chunks.last();
  if (row === NO_ROW) return NO_HANDLE;
  const chunk = words[row + ID_WORDS] as Handle;
  if (writtenCount(blobs, chunk) === CHUNK_ENTRIES) return NO_HANDLE;
  entry.placeAfter(base.load(words, row), region, chunkStart(blobs, chunk));
  return chunkBytes(blobs, chunk) + entry.bytes <= CHUNK_BYTES ? chunk : NO_HANDLE;
}

/** The room to give a last chunk. It takes half of what it may, so that a trim need not shrink it. */
function roomFor(stream: Stream, usedBytes: number): number {
  return Math.max(Math.min(usedBytes + (stream.spareBytes >>> 1), CHUNK_BYTES), usedBytes);
}

function addChunk(stream: Stream, baseId: StreamId, roomBytes: number): Handle {
  const { blobs, chunks, words } = stream;
  const former = lastChunk(stream);
  if (former !== NO_HANDLE) blobs.resize(former, CHUNK_HEADER_BYTES + chunkBytes(blobs, former));
  const chunk = createChunk(blobs, roomBytes);
  chunks.find(baseId);
  words[chunks.insert(baseId) + ID_WORDS] = chunk;
  stream.countEntries(0, CHUNK_OVERHEAD_BYTES);
  return chunk;
}

/** The stream's tree is on this chunk's row. */
function removeChunk(stream: Stream, chunk: Handle): void {
  const { blobs } = stream;
  stream.countEntries(-entryCount(blobs, chunk), -chunkBytes(blobs, chunk) - CHUNK_OVERHEAD_BYTES);
  stream.chunks.remove();
  blobs.free(chunk);
}

/** Takes `count` entries, not all, out of a chunk. */
function cut(stream: Stream, chunk: Handle, from: number, to: number, count: number): void {
  const { blobs, region } = stream;
  moveBytes(region, to, from, chunkStart(blobs, chunk) + chunkBytes(blobs, chunk) - to);
  addToCounts(blobs, chunk, from - to, -count, 0);
  stream.countEntries(-count, from - to);
  if (chunk === lastChunk(stream)) return;
  blobs.resize(chunk, CHUNK_HEADER_BYTES + chunkBytes(blobs, chunk));
}

/** A stream that has shrunk may keep less room in its last chunk. */
function endRemoval(stream: Stream): void {
  const { blobs } = stream;
  const chunk = lastChunk(stream);
  if (chunk !== NO_HANDLE) {
    const usedBytes = chunkBytes(blobs, chunk);
    if (blobs.capacityBytes(chunk) > CHUNK_HEADER_BYTES + usedBytes + stream.spareBytes) {
      blobs.resize(chunk, CHUNK_HEADER_BYTES + roomFor(stream, usedBytes));
    }
  }
  stream.endChange();
}

function lastChunk({ chunks, words }: Stream): Handle {
  const row = chunks.last();
  return row === NO_ROW ? NO_HANDLE : words[row + ID_WORDS] as Handle;
}
