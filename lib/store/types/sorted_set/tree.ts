/**
 * The order of a large sorted set: a B+tree over its members' blobs, by score and then by bytes.
 * Branches count the members under them, so a rank is found, or followed, in one descent.
 */

import { type Blobs, type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { Slice } from "../../../memory/bytes.ts";
import { readMember } from "../elements/members.ts";
import type { Shard } from "../../core/shard.ts";
import { MAX_SLOTS, MIN_SLOTS, Nodes } from "./node.ts";
import { type Boundary, precedes } from "./order.ts";

/** More than 2^32 members would need. */
const MAX_LEVELS = 8;

/**
 * Operates on any tree in one shard. `find`, `findMember` or `seek` chooses a place, which the
 * other methods use. Those that change the tree return its root, which may be a new one.
 */
export class Trees {
  readonly nodes: Nodes;
  readonly #shard: Shard;
  readonly #blobs: Blobs;
  readonly #member = new Slice();
  // The way down to the chosen place: a node and a slot at each height.
  readonly #handles = new Uint32Array(MAX_LEVELS);
  readonly #slots = new Int32Array(MAX_LEVELS);
  #rootHeight = 0;

  constructor(shard: Shard) {
    this.#shard = shard;
    this.#blobs = shard.blobs;
    this.nodes = new Nodes(shard.blobs);
  }

  create(): Handle {
    return this.nodes.create(0);
  }

  /** Visits the handle of every node, children first. */
  forEachNode(root: Handle, visit: (handle: Handle) => void): void {
    const { nodes } = this;
    const node = this.#blobs.word(root);
    if (nodes.height(node) > 0) {
      for (let slot = 0; slot < nodes.used(node); slot++) {
        this.forEachNode(nodes.child(node, slot), visit);
      }
    }
    visit(root);
  }

  /** Chooses the place just after the members that precede the boundary. */
  find(root: Handle, boundary: Boundary): void {
    this.#slots[0] = this.#countPreceding(this.#descend(root, boundary), boundary);
  }

  /** Chooses a member of the tree, given the boundary just after it. */
  findMember(root: Handle, boundary: Boundary, member: Handle): void {
    this.#slots[0] = this.nodes.slotOf(this.#descend(root, boundary), member);
  }

  /** Chooses the member of this rank, which must exist. */
  seek(root: Handle, rank: number): void {
    const { nodes } = this;
    let handle = root;
    let left = rank;
    for (let height = this.#start(root); height > 0; height--) {
      const node = this.#blobs.word(handle);
      let slot = 0;
      while (left >= nodes.weight(node, slot)) left -= nodes.weight(node, slot++);
      this.#handles[height] = handle;
      this.#slots[height] = slot;
      handle = nodes.child(node, slot);
    }
    this.#handles[0] = handle;
    this.#slots[0] = left;
  }

  /** The leaf of the chosen place. */
  get leaf(): number {
    return this.#node(0);
  }

  get slot(): number {
    return this.#slots[0];
  }

  /** How many members come before the chosen place. */
  get rank(): number {
    let rank = 0;
    for (let height = 0; height <= this.#rootHeight; height++) {
      rank += this.nodes.weightBefore(this.#node(height), this.#slots[height]);
    }
    return rank;
  }

  /** Puts a member at the chosen place. */
  insert(score: number, member: Handle): Handle {
    const { nodes } = this;
    nodes.open(this.leaf, this.slot, 1);
    nodes.setEntry(this.leaf, this.slot, score, member);
    let sibling = this.#splitIfFull(0);
    for (let height = 1; height <= this.#rootHeight; height++) {
      if (sibling === NO_HANDLE) {
        this.#adjust(height, 1);
        continue;
      }
      const branch = this.#node(height);
      const slot = this.#slots[height];
      nodes.open(branch, slot + 1, 1);
      nodes.setChild(branch, slot, this.#handle(height - 1));
      nodes.setChild(branch, slot + 1, sibling);
      sibling = this.#splitIfFull(height);
    }
    const root = this.#handle(this.#rootHeight);
    return sibling === NO_HANDLE ? root : this.#raise(root, sibling);
  }

  /** Takes the chosen member out. Its blob is not read. */
  remove(): Handle {
    const { nodes } = this;
    nodes.close(this.leaf, this.slot, 1);
    for (let height = 1; height <= this.#rootHeight; height++) {
      if (nodes.used(this.#node(height - 1)) >= MIN_SLOTS) this.#adjust(height, -1);
      else this.#rebalance(this.#node(height), Math.max(this.#slots[height] - 1, 0));
    }
    const root = this.#handle(this.#rootHeight);
    const top = this.#blobs.word(root);
    if (this.#rootHeight === 0 || nodes.used(top) > 1) return root;
    const child = nodes.child(top, 0);
    this.#blobs.free(root);
    return child;
  }

  #start(root: Handle): number {
    return this.#rootHeight = this.nodes.height(this.#blobs.word(root));
  }

  #handle(height: number): Handle {
    return this.#handles[height] as Handle;
  }

  #node(height: number): number {
    return this.#blobs.word(this.#handle(height));
  }

  /** Returns the leaf in which the boundary falls. */
  #descend(root: Handle, boundary: Boundary): number {
    let handle = root;
    for (let height = this.#start(root); height > 0; height--) {
      const node = this.#blobs.word(handle);
      const slot = Math.max(this.#countPreceding(node, boundary) - 1, 0);
      this.#handles[height] = handle;
      this.#slots[height] = slot;
      handle = this.nodes.child(node, slot);
    }
    this.#handles[0] = handle;
    const leaf = this.#blobs.word(handle);
    this.nodes.prefetchLeaf(leaf);
    return leaf;
  }

  #countPreceding(node: number, boundary: Boundary): number {
    const { nodes } = this;
    const { score } = boundary;
    const used = nodes.used(node);
    if (boundary.ignoresScore) return this.#bisect(node, 0, used, boundary);
    const below = nodes.countBelow(node, score);
    if (below === used || nodes.score(node, below) > score) return below;
    const isOnlyTie = below + 1 === used || nodes.score(node, below + 1) > score;
    return this.#bisect(node, below, isOnlyTie ? below + 1 : used, boundary);
  }

  /** Searches slots that their scores alone do not place, none of which is below the boundary's. */
  #bisect(node: number, start: number, end: number, boundary: Boundary): number {
    const { nodes } = this;
    let low = start;
    for (let high = end; low < high;) {
      const middle = (low + high) >> 1;
      const score = nodes.score(node, middle);
      const isTie = score === boundary.score || boundary.ignoresScore;
      if (isTie) readMember(this.#shard, nodes.member(node, middle), this.#member);
      if (isTie && precedes(score, this.#member, boundary)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Tells a branch on the way down that its child gained or lost a member. */
  #adjust(height: number, change: number): void {
    const branch = this.#node(height);
    this.nodes.addWeight(branch, this.#slots[height], change);
    // Only a change in the child's first two slots can have given it another first entry.
    if (this.#slots[height - 1] > 1) return;
    this.nodes.copyFirstEntry(this.#node(height - 1), branch, this.#slots[height]);
  }

  /** Returns the new right half, or `NO_HANDLE`. No node is left full, so each has room for one. */
  #splitIfFull(height: number): Handle {
    const node = this.#node(height);
    if (this.nodes.used(node) < MAX_SLOTS) return NO_HANDLE;
    const sibling = this.nodes.create(height);
    this.nodes.share(node, this.#blobs.word(sibling), MAX_SLOTS / 2);
    return sibling;
  }

  /** Grows the tree by a level. */
  #raise(left: Handle, right: Handle): Handle {
    const root = this.nodes.create(this.#rootHeight + 1);
    const node = this.#blobs.word(root);
    this.nodes.open(node, 0, 2);
    this.nodes.setChild(node, 0, left);
    this.nodes.setChild(node, 1, right);
    return root;
  }

  /** Merges the children at `slot` and after it or, if they are too many, evens them out. */
  #rebalance(branch: number, slot: number): void {
    const { nodes } = this;
    const leftHandle = nodes.child(branch, slot);
    const rightHandle = nodes.child(branch, slot + 1);
    const left = this.#blobs.word(leftHandle);
    const right = this.#blobs.word(rightHandle);
    const total = nodes.used(left) + nodes.used(right);
    if (total < MAX_SLOTS) {
      nodes.share(left, right, total);
      nodes.close(branch, slot + 1, 1);
      this.#blobs.free(rightHandle);
    } else {
      nodes.share(left, right, total >> 1);
      nodes.setChild(branch, slot + 1, rightHandle);
    }
    nodes.setChild(branch, slot, leftHandle);
  }
}

const treesByShard = new WeakMap<Shard, Trees>();

/** This thread's tool for the trees in a shard. */
export function treesOf(shard: Shard): Trees {
  let trees = treesByShard.get(shard);
  if (trees === undefined) treesByShard.set(shard, trees = new Trees(shard));
  return trees;
}
