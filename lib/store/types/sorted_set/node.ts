/**
 * The nodes of a counted B+tree, each a blob of one size for its kind. A node is known here by its
 * address in words, which holds until the end of the command.
 *
 *   node:         | height | slots in use | slot | slot | … |
 *   leaf slot:    | score (float64) | member |
 *   branch slot:  | score (float64) | member | child | members under the child |
 *
 * A leaf has height 0. A branch slot repeats the score and member that come first under its child.
 * Scores lie in the nodes, so a search reads a member only to break a tie.
 */

import type { Blobs, Handle } from "../../../memory/allocator/blobs.ts";
import { moveBytes, type Region } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";

const HEIGHT = 0;
const USED = 1;
const SLOTS = 2;

const MEMBER = 2;
const CHILD = 3;
const WEIGHT = 4;
const LEAF_SLOT_WORDS = 3;
const BRANCH_SLOT_WORDS = 5;

export const MAX_SLOTS = 64;
/** The fewest in any node but the root. Under half, so that a split is not undone at once. */
export const MIN_SLOTS = 28;
/** How many slots a search skips at a time. */
const RUN = 8;
const CACHE_LINE_WORDS = 16;
const LEAF_WORDS = SLOTS + MAX_SLOTS * LEAF_SLOT_WORDS;
/** JavaScript has no prefetch, and the compiler would drop a load whose result went nowhere. */
const prefetched = new Int32Array(1);

const slotWords = (height: number): number => height === 0 ? LEAF_SLOT_WORDS : BRANCH_SLOT_WORDS;

/** Reads and edits the nodes in one arena. */
export class Nodes {
  readonly #blobs: Blobs;
  readonly #words: Uint32Array;
  readonly #region: Region;

  constructor(blobs: Blobs) {
    this.#blobs = blobs;
    this.#words = blobs.arena.words;
    this.#region = blobs.arena.region;
  }

  create(height: number): Handle {
    const handle = this.#blobs.allocate((SLOTS + MAX_SLOTS * slotWords(height)) * 4);
    const node = this.#blobs.word(handle);
    this.#words[node + HEIGHT] = height;
    this.#words[node + USED] = 0;
    return handle;
  }

  height(node: number): number {
    return this.#words[node + HEIGHT];
  }

  used(node: number): number {
    return this.#words[node + USED];
  }

  score(node: number, slot: number): number {
    return this.#region.view.getFloat64(this.#slot(node, slot) * 4, true);
  }

  member(node: number, slot: number): Handle {
    return this.#words[this.#slot(node, slot) + MEMBER] as Handle;
  }

  child(branch: number, slot: number): Handle {
    return this.#words[branch + SLOTS + slot * BRANCH_SLOT_WORDS + CHILD] as Handle;
  }

  /** The number of members under a branch's slot. */
  weight(branch: number, slot: number): number {
    return this.#words[branch + SLOTS + slot * BRANCH_SLOT_WORDS + WEIGHT];
  }

  /** Starts loading all of a leaf at once, where a search and a shift would wait line by line. */
  prefetchLeaf(leaf: number): void {
    const words = this.#words;
    let sum = 0;
    for (let at = 0; at < LEAF_WORDS; at += CACHE_LINE_WORDS) sum ^= words[leaf + at];
    prefetched[0] = sum;
  }

  /** Likewise for the members at one end of a leaf, which a run of pops is about to take. */
  prefetchMembers(leaf: number, count: number, atEnd: boolean): void {
    const used = this.used(leaf);
    const end = atEnd ? used : Math.min(count, used);
    let sum = 0;
    for (let slot = Math.max(end - count, 0); slot < end; slot++) {
      sum ^= this.#words[this.#blobs.word(this.member(leaf, slot))];
    }
    prefetched[0] = sum;
  }

  /** Where a leaf holds this member. Going by its handle saves reading those that tie with it. */
  slotOf(leaf: number, member: Handle): number {
    const words = this.#words;
    const used = this.used(leaf);
    let slot = 0;
    while (slot < used && words[leaf + SLOTS + slot * LEAF_SLOT_WORDS + MEMBER] !== member) slot++;
    invariant(slot < used, "a member is in the leaf that its score leads to");
    return slot;
  }

  /** How many slots have a lower score. */
  countBelow(node: number, score: number): number {
    const { view } = this.#region;
    const stride = slotWords(this.height(node)) * 4;
    const first = (node + SLOTS) * 4;
    const used = this.used(node);
    // Unlike bisection, two forward passes let the processor fetch cold cache lines together.
    let count = 0;
    while (
      count + RUN <= used && view.getFloat64(first + (count + RUN - 1) * stride, true) < score
    ) {
      count += RUN;
    }
    while (count < used && view.getFloat64(first + count * stride, true) < score) count++;
    return count;
  }

  /** The number of members under the slots before `end`. */
  weightBefore(node: number, end: number): number {
    if (this.height(node) === 0) return end;
    let total = 0;
    for (let slot = 0; slot < end; slot++) total += this.weight(node, slot);
    return total;
  }

  setEntry(node: number, slot: number, score: number, member: Handle): void {
    const at = this.#slot(node, slot);
    this.#region.view.setFloat64(at * 4, score, true);
    this.#words[at + MEMBER] = member;
  }

  /** Makes a branch's slot describe `child` as it now is. */
  setChild(branch: number, slot: number, child: Handle): void {
    const node = this.#blobs.word(child);
    const at = this.#slot(branch, slot);
    this.#words[at + CHILD] = child;
    this.#words[at + WEIGHT] = this.weightBefore(node, this.used(node));
    this.copyFirstEntry(node, branch, slot);
  }

  copyFirstEntry(node: number, branch: number, slot: number): void {
    this.setEntry(branch, slot, this.score(node, 0), this.member(node, 0));
  }

  addWeight(branch: number, slot: number, change: number): void {
    this.#words[branch + SLOTS + slot * BRANCH_SLOT_WORDS + WEIGHT] += change;
  }

  /** Makes room for `count` slots at `slot`. */
  open(node: number, slot: number, count: number): void {
    this.#copy(node, slot, node, slot + count, this.used(node) - slot);
    this.#words[node + USED] += count;
  }

  /** Drops `count` slots from `slot` on. */
  close(node: number, slot: number, count: number): void {
    this.#copy(node, slot + count, node, slot, this.used(node) - slot - count);
    this.#words[node + USED] -= count;
  }

  /** Moves slots between neighbours until the left one has `leftCount`. */
  share(left: number, right: number, leftCount: number): void {
    const used = this.used(left);
    if (leftCount > used) {
      this.#copy(right, 0, left, used, leftCount - used);
      this.close(right, 0, leftCount - used);
    } else {
      this.open(right, 0, used - leftCount);
      this.#copy(left, leftCount, right, 0, used - leftCount);
    }
    this.#words[left + USED] = leftCount;
  }

  /** Checks a node's size and what it says of its children, and passes on a leaf's entries. */
  verify(handle: Handle, isRoot: boolean, visit: (score: number, member: Handle) => void): void {
    const node = this.#blobs.word(handle);
    const height = this.height(node);
    const fewest = isRoot ? Math.min(height + 1, 2) : MIN_SLOTS;
    invariant(this.used(node) >= fewest && this.used(node) < MAX_SLOTS, "a node is well filled");
    for (let slot = 0; slot < this.used(node); slot++) {
      if (height === 0) visit(this.score(node, slot), this.member(node, slot));
      else this.#verifyChild(node, slot);
    }
  }

  #verifyChild(branch: number, slot: number): void {
    const child = this.#blobs.word(this.child(branch, slot));
    invariant(
      this.height(child) === this.height(branch) - 1 &&
        this.weight(branch, slot) === this.weightBefore(child, this.used(child)) &&
        this.score(branch, slot) === this.score(child, 0) &&
        this.member(branch, slot) === this.member(child, 0),
      "a branch describes its child",
    );
  }

  #slot(node: number, slot: number): number {
    return node + SLOTS + slot * slotWords(this.height(node));
  }

  #copy(from: number, fromSlot: number, to: number, toSlot: number, count: number): void {
    const lengthBytes = count * slotWords(this.height(from)) * 4;
    const source = this.#slot(from, fromSlot) * 4;
    moveBytes(this.#region, source, this.#slot(to, toSlot) * 4, lengthBytes);
  }
}
