/** Walks a stream's entries in either direction. It is lost when they change. */

import { type Handle, NO_HANDLE } from "../../../../memory/allocator/blobs.ts";
import { skipElement } from "../../elements/element.ts";
import { ID_WORDS, MAX_ID, MIN_ID, StreamId } from "../id.ts";
import type { Stream } from "../stream.ts";
import { NO_ROW } from "../../../../memory/tree/tree.ts";
import { CHUNK_ENTRIES, chunkBytes, chunkStart, Fields, readEntry } from "./chunk.ts";

/** It keeps its place in the stream's own tree, so one `Stream` serves one cursor at a time. */
export class EntryCursor {
  /** The id of the entry that it is on. */
  readonly id: StreamId = new StreamId();
  /** For the writes: the entry's chunk, its index there, and where it starts and ends. */
  chunk: Handle = NO_HANDLE;
  index = 0;
  at = 0;
  end = 0;
  declare private stream: Stream;
  #namesAt = 0;
  #chunkEnd = 0;
  readonly #base = new StreamId();
  /** How far into the chunk each entry up to this one starts: they can only be read forwards. */
  readonly #starts = new Uint32Array(CHUNK_ENTRIES);
  readonly #fields = new Fields();

  /** Goes to the first entry at or after an id. Each move returns whether there is one. */
  seek(stream: Stream, from: StreamId = MIN_ID): boolean {
    this.stream = stream;
    if (!this.#enter(stream.chunks.floor(from) || stream.chunks.first())) return false;
    while (this.id.compare(from) < 0) if (!this.next()) return false;
    return true;
  }

  /** Goes to the last entry at or before an id. */
  seekBack(stream: Stream, from: StreamId = MAX_ID): boolean {
    this.stream = stream;
    if (!this.#enter(stream.chunks.floor(from))) return false;
    while (this.id.compare(from) < 0 && this.end < this.#chunkEnd) this.next();
    return this.id.compare(from) <= 0 || this.previous();
  }

  /** Goes to the entry with this id. */
  find(stream: Stream, id: StreamId): boolean {
    return this.seek(stream, id) && this.id.compare(id) === 0;
  }

  next(): boolean {
    if (this.end === this.#chunkEnd) return this.nextChunk();
    this.#read(this.index + 1, this.end);
    return true;
  }

  previous(): boolean {
    if (this.index > 0) this.#read(this.index - 1, this.#namesAt + this.#starts[this.index - 1]);
    else if (this.#enter(this.stream.chunks.step(-1))) this.toEndOfChunk();
    else return false;
    return true;
  }

  /** Goes to the first entry of the next chunk. */
  nextChunk(): boolean {
    return this.#enter(this.stream.chunks.step(1));
  }

  toEndOfChunk(): void {
    while (this.end < this.#chunkEnd) this.#read(this.index + 1, this.end);
  }

  /** The entry's names and values, until the next call. */
  fields(): Fields {
    return this.#fields.open(this.stream.region, this.#namesAt, this.at, this.end);
  }

  #enter(row: number): boolean {
    if (row === NO_ROW) return false;
    const { blobs, words, region } = this.stream;
    this.chunk = words[row + ID_WORDS] as Handle;
    this.#base.load(words, row);
    this.#namesAt = chunkStart(blobs, this.chunk);
    this.#chunkEnd = this.#namesAt + chunkBytes(blobs, this.chunk);
    this.#read(0, skipElement(region, this.#namesAt));
    return true;
  }

  #read(index: number, at: number): void {
    this.index = index;
    this.at = at;
    this.#starts[index] = at - this.#namesAt;
    this.end = readEntry(this.stream.region, at, this.#base, this.id);
  }
}
