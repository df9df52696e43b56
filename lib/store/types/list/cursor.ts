/** A place between two elements of a list, from which to read either way until the next write. */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { Slice } from "../../../memory/bytes.ts";
import { packedStart } from "../elements/packed.ts";
import type { Key } from "../../core/key.ts";
import { edge, itemCount, neighbour } from "./chunk.ts";
import { End, readItem, seekItem, skipItems } from "./item.ts";
import { OpenList } from "./open_list.ts";

export class ListCursor {
  /** For `store/` alone: the place in the shard's region. */
  at = 0;
  /** For `store/` alone: the chunk that it is in, if the list is large. */
  chunk: Handle = NO_HANDLE;
  /** For `store/` alone: the index within that chunk that `seek` came to. */
  indexInChunk = 0;
  readonly #list = new OpenList();
  #start = 0;
  #end = 0;
  readonly #element = new Slice();

  /** Goes to just before the element at `index` or, given the list's length, to its end. */
  seek(key: Key, index: number): this {
    this.#list.open(key);
    return this.#seek(key, index);
  }

  /** Steps towards the tail, over an element that must exist. The slice lasts until the next step. */
  next(): Slice {
    if (this.at === this.#end) {
      this.#enter(neighbour(this.#list.blobs, this.chunk, End.Tail));
      this.at = this.#start;
    }
    this.at = readItem(this.#list.region, this.at, this.#element);
    return this.#element;
  }

  /** As `next`, towards the head. */
  previous(): Slice {
    if (this.at === this.#start) {
      this.#enter(neighbour(this.#list.blobs, this.chunk, End.Head));
      this.at = this.#end;
    }
    this.at = skipItems(this.#list.region, this.at, -1);
    readItem(this.#list.region, this.at, this.#element);
    return this.#element;
  }

  /** Goes to one end, to read with `stepFrom`. */
  seekEnd(key: Key, end: End): this {
    const { length } = this.#list.open(key);
    return this.#seek(key, end === End.Head ? 0 : length);
  }

  /** Steps away from that end. */
  stepFrom(end: End): Slice {
    return end === End.Head ? this.next() : this.previous();
  }

  #seek(key: Key, index: number): this {
    const { blobs, region, packed, length, bytes } = this.#list;
    if (packed) {
      this.chunk = NO_HANDLE;
      this.indexInChunk = index;
      this.#start = packedStart(key);
      this.#end = this.#start + bytes;
    } else {
      this.#seekChunk(index);
    }
    const count = packed ? length : itemCount(blobs, this.chunk);
    this.at = seekItem(region, this.#start, this.#end, count, this.indexInChunk);
    return this;
  }

  #seekChunk(index: number): void {
    const { blobs, length, head, tail } = this.#list;
    let chunk = index * 2 < length ? head : tail;
    let first = index * 2 < length ? 0 : length - itemCount(blobs, chunk);
    while (index < first) {
      chunk = neighbour(blobs, chunk, End.Head);
      first -= itemCount(blobs, chunk);
    }
    while (index < length && index >= first + itemCount(blobs, chunk)) {
      first += itemCount(blobs, chunk);
      chunk = neighbour(blobs, chunk, End.Tail);
    }
    this.#enter(chunk);
    this.indexInChunk = index - first;
  }

  #enter(chunk: Handle): void {
    this.chunk = chunk;
    this.#start = edge(this.#list.blobs, chunk, End.Head);
    this.#end = edge(this.#list.blobs, chunk, End.Tail);
  }
}
