/**
 * A run of entries in one blob. Entries mostly repeat the field names of the chunk's first, and have
 * ids close to its base id, so only the differences are stored.
 *
 *   blob:   | bytes used | entry count | entries ever written | names | entry | entry | … |
 *   names:  an element that holds | field count | name | name | … |
 *   entry:  | bytes of the body | milliseconds past the base × 4 + flags | sequence | body |
 *   body:   | names, with `OWN_NAMES` | value | value | … |
 *
 * The first three are words. Names and values are elements, and other numbers are written as an
 * element's length is. With `WHOLE_ID`, the id's 16 bytes stand in place of the sequence. From the
 * names on, this is part of the log's format.
 */

import type { Blobs, Handle } from "../../../../memory/allocator/blobs.ts";
import { type Region, Slice } from "../../../../memory/bytes.ts";
import {
  elementBytes,
  type Elements,
  lengthBytes,
  readElement,
  readLength,
  skipElement,
  writeElement,
  writeLength,
} from "../../elements/element.ts";
import { ID_BYTES, StreamId } from "../id.ts";

const USED_BYTES = 0;
const ENTRY_COUNT = 1;
const WRITTEN_COUNT = 2;
export const CHUNK_HEADER_BYTES = 12;

/** Redis's defaults for a node, so that approximate trimming drops runs of about the same size. */
export const CHUNK_BYTES = 4096;
export const CHUNK_ENTRIES = 100;

const OWN_NAMES = 1;
const WHOLE_ID = 2;
const FLAG_BITS = 2;
/** An id's distance from the base and its sequence are stored short while they are below this. */
const SHORT_LIMIT = 2 ** 28;
const WORD = 2 ** 32;

const storedName = new Slice();

/** Where the names start. */
export function chunkStart(blobs: Blobs, chunk: Handle): number {
  return blobs.offset(chunk) + CHUNK_HEADER_BYTES;
}

/** What the names and the entries take. */
export function chunkBytes(blobs: Blobs, chunk: Handle): number {
  return blobs.arena.words[blobs.word(chunk) + USED_BYTES];
}

export function entryCount(blobs: Blobs, chunk: Handle): number {
  return blobs.arena.words[blobs.word(chunk) + ENTRY_COUNT];
}

/** Deleted entries included. */
export function writtenCount(blobs: Blobs, chunk: Handle): number {
  return blobs.arena.words[blobs.word(chunk) + WRITTEN_COUNT];
}

/** An empty chunk with room for this many bytes. */
export function createChunk(blobs: Blobs, roomBytes: number): Handle {
  const chunk = blobs.allocate(CHUNK_HEADER_BYTES + roomBytes);
  const at = blobs.word(chunk);
  const { words } = blobs.arena;
  words[at + USED_BYTES] = words[at + ENTRY_COUNT] = words[at + WRITTEN_COUNT] = 0;
  return chunk;
}

/** Adds to a chunk's three counts. */
export function addToCounts(
  blobs: Blobs,
  chunk: Handle,
  bytes: number,
  entries: number,
  written: number,
): void {
  const at = blobs.word(chunk);
  const { words } = blobs.arena;
  words[at + USED_BYTES] += bytes;
  words[at + ENTRY_COUNT] += entries;
  words[at + WRITTEN_COUNT] += written;
}

/** An entry on its way into a chunk: `measure` it, `place` it, and `write` it. */
export class NewEntry {
  declare id: StreamId;
  declare fields: Elements;
  /** What it takes where it was last placed, and with it a new chunk's names. */
  bytes = 0;
  #nameBytes = 0;
  #valueBytes = 0;
  #bodyBytes = 0;
  #tag = 0;
  #startsChunk = false;

  /** `fields` are names and values in turn. */
  measure(id: StreamId, fields: Elements): void {
    this.id = id;
    this.fields = fields;
    this.#nameBytes = lengthBytes(fields.count >>> 1);
    this.#valueBytes = 0;
    for (let index = 0; index < fields.count; index += 2) {
      this.#nameBytes += elementBytes(fields.at(index).length);
      this.#valueBytes += elementBytes(fields.at(index + 1).length);
    }
  }

  /** For the end of the chunk with this base id, whose names start at `namesAt`. */
  placeAfter(base: StreamId, region: Region, namesAt: number): void {
    this.#place(base, !this.#hasNames(region, namesAt), false);
  }

  placeFirst(): void {
    this.#place(this.id, false, true);
  }

  write(region: Region, at: number): void {
    const { id, fields } = this;
    const { view } = region;
    if (this.#startsChunk) at = this.#writeNames(region, at);
    at = writeLength(view, writeLength(view, at, 1, this.#bodyBytes), 1, this.#tag);
    at = this.#tag & WHOLE_ID ? id.write(region, at) : writeLength(view, at, 1, id.sequenceLow | 0);
    if (this.#tag & OWN_NAMES) at = this.#writeNames(region, at);
    for (let index = 1; index < fields.count; index += 2) {
      at = writeElement(region, at, fields.at(index));
    }
  }

  #place(base: StreamId, hasOwnNames: boolean, startsChunk: boolean): void {
    const { id } = this;
    const laterMs = (id.msHigh - base.msHigh) * WORD + (id.msLow - base.msLow);
    const isShort = laterMs < SHORT_LIMIT && id.sequenceHigh === 0 && id.sequenceLow < SHORT_LIMIT;
    const namesBytes = elementBytes(this.#nameBytes);
    this.#startsChunk = startsChunk;
    this.#tag = (isShort ? laterMs << FLAG_BITS : WHOLE_ID) | (hasOwnNames ? OWN_NAMES : 0);
    this.#bodyBytes = this.#valueBytes + (hasOwnNames ? namesBytes : 0);
    this.bytes = (startsChunk ? namesBytes : 0) + elementBytes(this.#bodyBytes) +
      lengthBytes(this.#tag) + (isShort ? lengthBytes(id.sequenceLow) : ID_BYTES);
  }

  #hasNames(region: Region, namesAt: number): boolean {
    const { fields } = this;
    if (fieldCountAt(region, namesAt) * 2 !== fields.count) return false;
    for (let index = 0, at = firstNameAt(region, namesAt); index < fields.count; index += 2) {
      at = readElement(region, at, storedName);
      if (!storedName.equals(fields.at(index))) return false;
    }
    return true;
  }

  #writeNames(region: Region, at: number): number {
    const { fields } = this;
    at = writeLength(region.view, at, 1, this.#nameBytes);
    at = writeLength(region.view, at, 1, fields.count >>> 1);
    for (let index = 0; index < fields.count; index += 2) {
      at = writeElement(region, at, fields.at(index));
    }
    return at;
  }
}

/** Reads the id of the entry at `at`, and returns where the entry ends. */
export function readEntry(region: Region, at: number, base: StreamId, id: StreamId): number {
  const { view } = region;
  const bodyBytes = readLength(view, at, 1);
  const tag = readLength(view, at += lengthBytes(bodyBytes), 1);
  at += lengthBytes(tag);
  if (tag & WHOLE_ID) {
    id.read(region, at);
    return at + ID_BYTES + bodyBytes;
  }
  const sequence = readLength(view, at, 1);
  const msLow = base.msLow + (tag >>> FLAG_BITS);
  id.msHigh = msLow < WORD ? base.msHigh : base.msHigh + 1;
  id.msLow = msLow >>> 0;
  id.sequenceHigh = 0;
  id.sequenceLow = sequence;
  return at + lengthBytes(sequence) + bodyBytes;
}

/** Whether these names and entries are `count` entries, whose ids rise from the base. */
export function isSoundChunk(
  base: StreamId,
  { region, start, length }: Slice,
  count: number,
): boolean {
  const end = start + length;
  let [id, previous] = [new StreamId(), base.clone()];
  let at = skipElement(region, start);
  let found = 0;
  for (; at < end && found < count; found++) {
    at = readEntry(region, at, base, id);
    const order = id.compare(previous);
    if (order < 0 || (order === 0 && found > 0)) return false;
    [id, previous] = [previous, id];
  }
  return at === end && found === count && count > 0;
}

/** The names and values of one stored entry, in turn. */
export class Fields {
  /** Names and values both count. */
  count = 0;
  declare private region: Region;
  #nameAt = 0;
  #valueAt = 0;
  #isNameNext = true;
  readonly #slice = new Slice();

  /** The entry lies from `at` to `end`, in the chunk whose names start at `namesAt`. */
  open(region: Region, namesAt: number, at: number, end: number): this {
    const bodyAt = end - readLength(region.view, at, 1);
    const hasOwnNames = (region.view.getUint8(skipLength(region, at)) & OWN_NAMES) !== 0;
    if (hasOwnNames) namesAt = bodyAt;
    this.region = region;
    this.count = fieldCountAt(region, namesAt) * 2;
    this.#nameAt = firstNameAt(region, namesAt);
    this.#valueAt = hasOwnNames ? skipElement(region, bodyAt) : bodyAt;
    this.#isNameNext = true;
    return this;
  }

  /** The stored bytes themselves, until the next call. */
  next(): Slice {
    if (this.#isNameNext) this.#nameAt = readElement(this.region, this.#nameAt, this.#slice);
    else this.#valueAt = readElement(this.region, this.#valueAt, this.#slice);
    this.#isNameNext = !this.#isNameNext;
    return this.#slice;
  }
}

function fieldCountAt(region: Region, namesAt: number): number {
  return readLength(region.view, skipLength(region, namesAt), 1);
}

function firstNameAt(region: Region, namesAt: number): number {
  return skipLength(region, skipLength(region, namesAt));
}

function skipLength({ view }: Region, at: number): number {
  return at + lengthBytes(readLength(view, at, 1));
}
