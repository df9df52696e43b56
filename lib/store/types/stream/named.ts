/**
 * What groups, consumers, producers and receipts share: each is a blob that never changes its size, found by its name in
 * a tree of handles.
 *
 *   | name length | fixed words … | name |
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { Slice } from "../../../memory/bytes.ts";
import { BLOB_OVERHEAD_BYTES } from "../../../memory/tree/node.ts";
import { NAME_ROWS, type Stream } from "./stream.ts";
import { NO_ROW, type RowKey, type Tree } from "../../../memory/tree/tree.ts";

const NAME_LENGTH = 0;
export const FIRST_FIELD = 1;

/** What one with this many words before its name counts for, with its row. */
export function namedBytes(fixedWords: number, name: Slice): number {
  return BLOB_OVERHEAD_BYTES + fixedWords * 4 + name.length + NAME_ROWS.rowBytes;
}

/** A view that moves among siblings, such as the consumers of a group. */
export abstract class Named implements RowKey {
  handle: Handle = NO_HANDLE;
  declare readonly stream: Stream;
  declare private readonly siblings: Tree;
  declare private readonly fixedWords: number;
  /** The address of the blob. */
  protected at = 0;
  readonly #name = new Slice();
  readonly #sought = new Slice();

  constructor(stream: Stream, siblings: Tree, fixedWords: number) {
    this.stream = stream;
    this.siblings = siblings;
    this.fixedWords = fixedWords;
  }

  /** The stored bytes themselves. */
  get name(): Slice {
    return this.#nameAt(this.at);
  }

  /** Each move returns whether there is one to go to. */
  find(name: Slice): boolean {
    return this.#enter(this.siblings.find(this.#seeking(name)));
  }

  /** Goes to the first whose name is not before this one. */
  seek(name: Slice): boolean {
    return this.#enter(this.siblings.ceiling(this.#seeking(name)));
  }

  first(): boolean {
    return this.#enter(this.siblings.first());
  }

  /** Follows one of the moves above. */
  next(): boolean {
    return this.#enter(this.siblings.step(1));
  }

  aim(handle: Handle): this {
    this.handle = handle;
    this.at = this.stream.blobs.word(handle);
    this.openTrees();
    return this;
  }

  /** Adds one with the name that `find` has just missed, and all its fields zero. */
  create(name: Slice): void {
    const { blobs, words, region } = this.stream;
    const { at } = this.aim(blobs.allocate(this.fixedWords * 4 + name.length));
    words.fill(0, at, at + this.fixedWords);
    words[at + NAME_LENGTH] = name.length;
    name.copyTo(region, (at + this.fixedWords) * 4);
    this.siblings.insert(this);
  }

  /** Removes the one that was just found. Its trees must be empty, or freed. */
  destroy(): void {
    this.siblings.remove();
    this.stream.blobs.free(this.handle);
  }

  compareToRow(words: Uint32Array, row: number): number {
    return this.#sought.compare(this.#nameAt(this.stream.blobs.word(words[row] as Handle)));
  }

  store(words: Uint32Array, row: number): void {
    words[row] = this.handle;
  }

  protected abstract openTrees(): void;

  #seeking({ region, start, length }: Slice): this {
    this.#sought.point(region, start, length);
    return this;
  }

  #nameAt(at: number): Slice {
    const { region, words } = this.stream;
    return this.#name.point(region, (at + this.fixedWords) * 4, words[at + NAME_LENGTH]);
  }

  #enter(row: number): boolean {
    if (row !== NO_ROW) this.aim(this.stream.words[row] as Handle);
    return row !== NO_ROW;
  }
}
