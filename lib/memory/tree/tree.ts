/**
 * A B+tree of fixed-size rows, and a position in it. The tree's owner gives it two words, which
 * are zero while it is empty:
 *
 *   anchor:  | root node | row count |
 *
 * Every node is at least half full, except the last of each level: a row added at the end starts a
 * new node, so that rising ids fill their nodes. A row's address lasts until the tree next changes.
 */

import { type Blobs, type Handle, NO_HANDLE } from "../allocator/blobs.ts";
import { MAX_ROWS, Nodes, type RowShape } from "./node.ts";

const ROOT = 0;
const SIZE = 1;
export const ANCHOR_WORDS = 2;

export const NO_ROW = 0;

const MIN_ROWS = MAX_ROWS / 2;
/** Half-full nodes reach 2^32 rows in fewer levels than this. */
const MAX_LEVELS = 10;

export interface RowKey {
  /** Negative when this comes before the row's key, zero when it is that key. */
  compareToRow(words: Uint32Array, row: number): number;
  store(words: Uint32Array, row: number): void;
}

export class Tree {
  declare readonly nodes: Nodes;
  #anchor = 0;
  // The position: a node and an index at each level, up to the root's. That is -1 while it is empty.
  #top = -1;
  readonly #path = new Array<Handle>(MAX_LEVELS).fill(NO_HANDLE);
  readonly #indices = new Array<number>(MAX_LEVELS).fill(0);

  constructor(shape: RowShape) {
    this.nodes = new Nodes(shape);
  }

  open(blobs: Blobs, anchor: number): this {
    this.nodes.aim(blobs);
    this.#anchor = anchor;
    return this;
  }

  get size(): number {
    return this.nodes.words[this.#anchor + SIZE];
  }

  get root(): Handle {
    return this.nodes.words[this.#anchor + ROOT] as Handle;
  }

  /** The row with this key. After `NO_ROW`, `insert` adds it. */
  find(key: RowKey): number {
    if (!this.#enterRoot()) return NO_ROW;
    const { nodes } = this;
    for (let level = this.#top;; level--) {
      const node = this.#path[level];
      const preceding = this.#countUpTo(node, level, key);
      if (level > 0) {
        this.#path[level - 1] = nodes.child(
          node,
          this.#indices[level] = Math.max(preceding - 1, 0),
        );
        continue;
      }
      const row = preceding === 0 ? NO_ROW : nodes.row(node, preceding - 1);
      const isFound = row !== NO_ROW && key.compareToRow(nodes.words, row) === 0;
      this.#indices[0] = isFound ? preceding - 1 : preceding;
      return isFound ? row : NO_ROW;
    }
  }

  /** The first row at or after the key. */
  ceiling(key: RowKey): number {
    return this.find(key) || this.step(0);
  }

  /** The last row at or before the key. */
  floor(key: RowKey): number {
    return this.find(key) || this.step(-1);
  }

  first(): number {
    return this.#enterRoot() ? this.#descend(this.#top, 0, false) : NO_ROW;
  }

  last(): number {
    if (!this.#enterRoot()) return NO_ROW;
    return this.#descend(this.#top, this.nodes.count(this.root) - 1, true);
  }

  /** In a ranked tree: how many rows come before the position, or the place that `find` missed. */
  rank(): number {
    let rank = 0;
    for (let level = 0; level <= this.#top; level++) {
      rank += this.nodes.weightBefore(this.#path[level], this.#indices[level]);
    }
    return rank;
  }

  /** In a ranked tree: the row that has this many before it. */
  at(rank: number): number {
    if (rank >= this.size || !this.#enterRoot()) return NO_ROW;
    const { nodes, nodes: { words } } = this;
    for (let level = this.#top; level > 0; level--) {
      const node = this.#path[level];
      let index = 0;
      while (rank >= words[nodes.weightWord(node, index)]) {
        rank -= words[nodes.weightWord(node, index++)];
      }
      this.#path[level - 1] = nodes.child(node, this.#indices[level] = index);
    }
    return nodes.row(this.#path[0], this.#indices[0] = rank);
  }

  /** Moves to the next or the previous row. The position is lost after `NO_ROW`. */
  step(distance: -1 | 0 | 1): number {
    for (let level = 0; level <= this.#top; level++) {
      const index = this.#indices[level] + (level === 0 ? distance : distance < 0 ? -1 : 1);
      if (index < 0 || index >= this.nodes.count(this.#path[level])) continue;
      return this.#descend(level, index, distance < 0);
    }
    return NO_ROW;
  }

  /** Adds the row that `find` has just missed, with only its key filled in. The position is lost. */
  insert(key: RowKey): number {
    const { nodes } = this;
    if (this.#top < 0) this.#raiseRoot();
    this.#countRows(1);
    const appends = this.#isAtEnd();
    let row = NO_ROW;
    // What the level below has split off, for this one to take in.
    let child = NO_HANDLE;
    for (let level = 0; level === 0 || child !== NO_HANDLE; level++) {
      if (level > this.#top) this.#raiseRoot();
      const node = this.#path[level];
      if (level > 0) nodes.weigh(node, this.#indices[level]);
      const kept = appends ? MAX_ROWS : MIN_ROWS;
      const right = nodes.count(node) === MAX_ROWS ? nodes.create(level) : NO_HANDLE;
      if (right !== NO_HANDLE) nodes.transfer(node, kept, right, 0, MAX_ROWS - kept);
      const wanted = level === 0 ? this.#indices[0] : this.#indices[level] + 1;
      const goesRight = right !== NO_HANDLE && wanted >= kept;
      const target = goesRight ? right : node;
      const index = goesRight ? wanted - kept : wanted;
      const gap = nodes.openGap(target, index, 1);
      if (level === 0) key.store(nodes.words, row = gap);
      else {
        nodes.setChild(target, index, child);
        nodes.weigh(target, index);
      }
      if (wanted === 0) this.#passFirstKeyUp(level);
      child = right;
    }
    return row;
  }

  /** Removes the row at the position, which is lost. */
  remove(): void {
    const { nodes } = this;
    this.#countRows(-1);
    for (let level = 0; level <= this.#top; level++) {
      const node = this.#path[level];
      if (nodes.count(node) === 1) {
        nodes.blobs.free(node);
        continue;
      }
      nodes.closeGap(node, this.#indices[level], 1);
      if (level === this.#top) return this.#lowerRoot();
      if (this.#indices[level] === 0) this.#passFirstKeyUp(level);
      if (nodes.count(node) >= MIN_ROWS || !this.#refill(level)) return;
    }
    nodes.words[this.#anchor + ROOT] = NO_HANDLE;
  }

  /** Removes every row. */
  clear(): void {
    const { blobs, words } = this.nodes;
    for (const node of this.listNodes([])) blobs.free(node);
    words.fill(0, this.#anchor, this.#anchor + ANCHOR_WORDS);
  }

  /** Adds the handle of every node to a list, and returns that. */
  listNodes(list: Handle[], node = this.root): Handle[] {
    if (node === NO_HANDLE) return list;
    const { nodes } = this;
    list.push(node);
    const children = nodes.level(node) === 0 ? 0 : nodes.count(node);
    for (let index = 0; index < children; index++) this.listNodes(list, nodes.child(node, index));
    return list;
  }

  /** Counts a row that comes or goes at the position. */
  #countRows(change: 1 | -1): void {
    const { nodes } = this;
    nodes.words[this.#anchor + SIZE] += change;
    if (!nodes.isRanked) return;
    for (let level = 1; level <= this.#top; level++) {
      nodes.words[nodes.weightWord(this.#path[level], this.#indices[level])] += change;
    }
  }

  #enterRoot(): boolean {
    const { root } = this;
    this.#top = root === NO_HANDLE ? -1 : this.nodes.level(root);
    if (root !== NO_HANDLE) this.#path[this.#top] = root;
    return root !== NO_HANDLE;
  }

  /** How many of a node's rows are at or before the key. */
  #countUpTo(node: Handle, level: number, key: RowKey): number {
    const { nodes } = this;
    const first = nodes.row(node, 0);
    const width = nodes.widthAt(level);
    let low = 0;
    let high = nodes.count(node);
    // The last row goes first, since most ids that are looked for are recent.
    for (let middle = high - 1; low < high; middle = (low + high) >>> 1) {
      if (key.compareToRow(nodes.words, first + middle * width) >= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Goes from an index at one level to the first or the last row under it. */
  #descend(level: number, index: number, toLast: boolean): number {
    const { nodes } = this;
    for (; level > 0; level--) {
      const child = nodes.child(this.#path[level], this.#indices[level] = index);
      this.#path[level - 1] = child;
      index = toLast ? nodes.count(child) - 1 : 0;
    }
    return nodes.row(this.#path[0], this.#indices[0] = index);
  }

  #isAtEnd(): boolean {
    for (let level = 0; level <= this.#top; level++) {
      const end = this.nodes.count(this.#path[level]) - (level === 0 ? 0 : 1);
      if (this.#indices[level] !== end) return false;
    }
    return true;
  }

  #passFirstKeyUp(level: number): void {
    for (; level < this.#top; level++) {
      const index = this.#indices[level + 1];
      this.nodes.setChild(this.#path[level + 1], index, this.#path[level]);
      if (index > 0) return;
    }
  }

  #raiseRoot(): void {
    const { nodes } = this;
    const level = ++this.#top;
    const root = this.#path[level] = nodes.words[this.#anchor + ROOT] = nodes.create(level);
    this.#indices[level] = 0;
    if (level === 0) return;
    nodes.openGap(root, 0, 1);
    nodes.setChild(root, 0, this.#path[level - 1]);
  }

  #lowerRoot(): void {
    const { nodes } = this;
    for (let { root } = this; nodes.level(root) > 0 && nodes.count(root) === 1; root = this.root) {
      nodes.words[this.#anchor + ROOT] = nodes.child(root, 0);
      nodes.blobs.free(root);
    }
  }

  /**
   * Evens out a node with its neighbour, or joins the two. Returns true after joining them, with
   * the position above on the row that is to go.
   */
  #refill(level: number): boolean {
    const { nodes } = this;
    const parent = this.#path[level + 1];
    const rightIndex = Math.min(this.#indices[level + 1] + 1, nodes.count(parent) - 1);
    if (rightIndex === 0) return false;
    const left = nodes.child(parent, rightIndex - 1);
    const right = nodes.child(parent, rightIndex);
    const leftCount = nodes.count(left);
    const total = leftCount + nodes.count(right);
    if (total <= MAX_ROWS) {
      nodes.transfer(right, 0, left, leftCount, total - leftCount);
      nodes.blobs.free(right);
      nodes.weigh(parent, rightIndex - 1);
      this.#indices[level + 1] = rightIndex;
      return true;
    }
    const half = total >>> 1;
    if (leftCount < half) nodes.transfer(right, 0, left, leftCount, half - leftCount);
    else nodes.transfer(left, half, right, 0, leftCount - half);
    nodes.setChild(parent, rightIndex, right);
    nodes.weigh(parent, rightIndex - 1);
    nodes.weigh(parent, rightIndex);
    return false;
  }
}
