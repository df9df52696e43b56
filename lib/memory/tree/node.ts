/**
 * The nodes of a `Tree`: blobs of rows, in words. A leaf is at level 0.
 *
 *   node:       | row count | level | row | row | … |
 *   leaf row:   | key … | whatever the tree's user keeps … |
 *   inner row:  | the first key under the child … | child's handle | if ranked: leaf rows under it |
 *
 * A node has room for at most twice its rows, and a few more.
 */

import type { Blobs, Handle } from "../allocator/blobs.ts";
import { moveBytes } from "../bytes.ts";

const COUNT = 0;
const LEVEL = 1;
const ROWS = 2;

export const MAX_ROWS = 32;
const SPARE_ROWS = 4;

/** The most that a blob takes beyond its payload: header, handle and the allocator's rounding. */
export const BLOB_OVERHEAD_BYTES = 32;
/** Each row's share of the node headers and the inner nodes, when all are half empty. */
const ROW_OVERHEAD_BYTES = 20;

/** The size of a tree's rows, and the most memory that the tree takes. */
export class RowShape {
  declare readonly keyWords: number;
  declare readonly rowWords: number;
  /** Whether a row can be found by its rank, which makes each change a little slower. */
  declare readonly isRanked: boolean;
  /** A tree takes no more than this, and `rowBytes` for each row. */
  declare readonly treeBytes: number;
  declare readonly rowBytes: number;

  constructor(keyWords: number, rowWords: number, { isRanked = false } = {}) {
    this.isRanked = isRanked;
    this.keyWords = keyWords;
    this.rowWords = rowWords;
    this.treeBytes = BLOB_OVERHEAD_BYTES + (ROWS + SPARE_ROWS * rowWords) * 4;
    this.rowBytes = ROW_OVERHEAD_BYTES + rowWords * 8;
  }
}

export class Nodes {
  declare blobs: Blobs;
  declare words: Uint32Array;
  declare private readonly keyWords: number;
  declare private readonly rowWords: number;
  declare readonly isRanked: boolean;

  constructor({ keyWords, rowWords, isRanked }: RowShape) {
    this.isRanked = isRanked;
    this.keyWords = keyWords;
    this.rowWords = rowWords;
  }

  aim(blobs: Blobs): void {
    if (this.blobs === blobs) return;
    this.blobs = blobs;
    this.words = blobs.arena.words;
  }

  create(level: number): Handle {
    const node = this.blobs.allocate((ROWS + SPARE_ROWS * this.widthAt(level)) * 4);
    const at = this.blobs.word(node);
    this.words[at + COUNT] = 0;
    this.words[at + LEVEL] = level;
    return node;
  }

  widthAt(level: number): number {
    return level === 0 ? this.rowWords : this.keyWords + (this.isRanked ? 2 : 1);
  }

  count(node: Handle): number {
    return this.words[this.blobs.word(node) + COUNT];
  }

  level(node: Handle): number {
    return this.words[this.blobs.word(node) + LEVEL];
  }

  /** The address of a row. */
  row(node: Handle, index: number): number {
    const at = this.blobs.word(node);
    return at + ROWS + index * this.widthAt(this.words[at + LEVEL]);
  }

  child(node: Handle, index: number): Handle {
    return this.words[this.row(node, index) + this.keyWords] as Handle;
  }

  /** Makes a row of an inner node lead to `child`, which is not empty. */
  setChild(node: Handle, index: number, child: Handle): void {
    const { words, keyWords } = this;
    const from = this.row(child, 0);
    const to = this.row(node, index);
    for (let word = 0; word < keyWords; word++) words[to + word] = words[from + word];
    words[to + keyWords] = child;
  }

  /** In a ranked tree: how many leaf rows are under a node's rows before `end`. */
  weightBefore(node: Handle, end: number): number {
    if (this.level(node) === 0) return end;
    let weight = 0;
    for (let index = 0; index < end; index++) weight += this.words[this.weightWord(node, index)];
    return weight;
  }

  /** The word in which a ranked tree's inner row counts the leaf rows under it. */
  weightWord(node: Handle, index: number): number {
    return this.row(node, index) + this.keyWords + 1;
  }

  /** Brings an inner row's count up to date with its child, if the tree is ranked. */
  weigh(node: Handle, index: number): void {
    if (!this.isRanked) return;
    const child = this.child(node, index);
    this.words[this.weightWord(node, index)] = this.weightBefore(child, this.count(child));
  }

  /** Makes room for `added` rows at an index, and returns the address of the first. */
  openGap(node: Handle, index: number, added: number): number {
    const count = this.count(node);
    this.#setCount(node, count + added);
    this.#move(node, index, node, index + added, count - index);
    return this.row(node, index);
  }

  closeGap(node: Handle, index: number, removed: number): void {
    const count = this.count(node) - removed;
    this.#move(node, index + removed, node, index, count - index);
    this.#setCount(node, count);
  }

  /** Moves rows to another node of the same level. */
  transfer(source: Handle, from: number, target: Handle, to: number, count: number): void {
    this.openGap(target, to, count);
    this.#move(source, from, target, to, count);
    this.closeGap(source, from, count);
  }

  #move(source: Handle, from: number, target: Handle, to: number, count: number): void {
    if (count === 0) return;
    const bytes = count * this.widthAt(this.level(source)) * 4;
    moveBytes(this.blobs.arena.region, this.row(source, from) * 4, this.row(target, to) * 4, bytes);
  }

  #setCount(node: Handle, count: number): void {
    const { blobs } = this;
    const rowBytes = this.widthAt(this.level(node)) * 4;
    const roomBytes = blobs.capacityBytes(node) - ROWS * 4;
    if (roomBytes < count * rowBytes || roomBytes > (count * 2 + SPARE_ROWS) * rowBytes) {
      const rows = Math.min(count + (count >>> 1) + SPARE_ROWS, MAX_ROWS);
      blobs.resize(node, ROWS * 4 + rows * rowBytes);
    }
    this.words[blobs.word(node) + COUNT] = count;
  }
}
