/**
 * A shard's deadlines in a four-way min-heap, so that finding what is due never looks at a live key.
 * The heap lies in small pages, which lets it grow and shrink without ever being copied.
 *
 *   directory:  | page handle | page handle | …
 *   page:       | deadline (float64), entry, the word lent | deadline, entry, the word lent | …
 *
 * The root is at position 3, which puts the four children of every node side by side in one page.
 *
 * Most keys have no deadline, so an entry has no word for its position. It lends the one that holds
 * the high bits of its version, and gets it back when the deadline goes.
 */

import { type Blobs, type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { invariant } from "../../../memory/invariant.ts";
import * as layout from "../entry.ts";
import type { Entry } from "../entry.ts";
import { Total } from "../control/totals.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NEVER, NO_ENTRY, POSITIONS_FROM, VERSION_HIGH_OR_POSITION: LENT } = layout;
const { FirstDeadline } = Total;

const ROOT = 3;
const NODE_WORDS = 4;
const NODE_ENTRY = 2;
const NODE_LENT = 3;
const PAGE_BITS = 7;
const PAGE_NODES = 1 << PAGE_BITS;

const COUNT = 0;
const PAGES = 1;
const DIRECTORY = 2;

const parentOf = (position: number): number => (position >> 2) + 2;
const firstChildOf = (position: number): number => (position - 2) * 4;

export class ExpiryIndex {
  declare private readonly blobs: Blobs;
  declare private readonly words: Uint32Array;
  declare private readonly view: DataView;
  declare private readonly state: number;
  declare private readonly totals: Float64Array;

  /** Keeps its state in the three words at `state`, which start as zeroes, and `FirstDeadline` in `totals`. */
  constructor(blobs: Blobs, state: number, totals: Float64Array) {
    this.blobs = blobs;
    this.words = blobs.arena.words;
    this.view = blobs.arena.region.view;
    this.state = state;
    this.totals = totals;
  }

  deadlineOf(entry: Entry): number {
    const position = this.#positionOf(entry);
    return position < ROOT ? NEVER : this.#deadlineAt(position);
  }

  isDue(entry: Entry, now: number): boolean {
    const position = this.#positionOf(entry);
    // The first deadline is always in the processor's cache, and usually settles the question.
    return position >= ROOT && this.totals[FirstDeadline] <= now &&
      this.#deadlineAt(position) <= now;
  }

  /** The word that holds the high bits of an entry's version. Without the lock, it may be any. */
  versionHighWord(entry: Entry): number {
    const position = this.#positionOf(entry);
    return position < ROOT ? entry + LENT : this.#node(position) + NODE_LENT;
  }

  /** The entry with the earliest deadline if that has passed, or `NO_ENTRY`. */
  firstDue(now: number): Entry {
    return this.totals[FirstDeadline] > now ? NO_ENTRY : this.#entryAt(ROOT);
  }

  /** The entry with the earliest deadline of those that `accepts`, or `NO_ENTRY`. */
  firstThat(accepts: (entry: Entry) => boolean, position = ROOT): Entry {
    if (position >= this.#end) return NO_ENTRY;
    if (accepts(this.#entryAt(position))) return this.#entryAt(position);
    let first = NO_ENTRY;
    for (let child = 0; child < 4; child++) {
      const entry = this.firstThat(accepts, firstChildOf(position) + child);
      if (entry === NO_ENTRY) continue;
      if (first === NO_ENTRY || this.deadlineOf(entry) < this.deadlineOf(first)) first = entry;
    }
    return first;
  }

  /** Adds, changes or removes a deadline. Returns the change in their number. */
  set(entry: Entry, deadline: number): number {
    const position = this.#positionOf(entry);
    const isListed = position >= ROOT;
    if (isListed) this.#giveWordBack(position);
    if (deadline !== NEVER) {
      this.#sift(isListed ? position : this.#append(), entry, deadline);
      return isListed ? 0 : 1;
    }
    if (!isListed) return 0;
    const last = ROOT + --this.words[this.state + COUNT];
    if (last !== position) this.#sift(position, this.#giveWordBack(last), this.#deadlineAt(last));
    if (last === ROOT) this.totals[FirstDeadline] = Infinity;
    this.#dropSparePage();
    return -1;
  }

  relocated(entry: Entry): void {
    const position = this.#positionOf(entry);
    if (position >= ROOT) this.words[this.#node(position) + NODE_ENTRY] = entry;
  }

  /** Checks the heap's order and links. Returns its size and the blobs that it lies in. */
  verify(): { count: number; handles: Handle[] } {
    for (let position = ROOT; position < this.#end; position++) {
      invariant(this.#positionOf(this.#entryAt(position)) === position, "heap links");
      const parent = Math.max(parentOf(position), ROOT);
      invariant(this.#deadlineAt(parent) <= this.#deadlineAt(position), "heap order");
    }
    const first = this.#end === ROOT ? Infinity : this.#deadlineAt(ROOT);
    invariant(this.totals[FirstDeadline] === first, "the first deadline is published");
    const handles = this.#directory === NO_HANDLE ? [] : [this.#directory];
    for (let page = 0; page < this.words[this.state + PAGES]; page++) {
      handles.push(this.#page(page));
    }
    return { count: this.#end - ROOT, handles };
  }

  get #end(): number {
    return ROOT + this.words[this.state + COUNT];
  }

  get #directory(): Handle {
    return this.words[this.state + DIRECTORY] as Handle;
  }

  /** Below `ROOT` for an entry with no deadline. */
  #positionOf(entry: Entry): number {
    return this.words[entry + LENT] - POSITIONS_FROM;
  }

  /** Leaves a position vacant, and returns its entry. */
  #giveWordBack(position: number): Entry {
    const node = this.#node(position);
    const entry = this.words[node + NODE_ENTRY] as Entry;
    this.words[entry + LENT] = this.words[node + NODE_LENT];
    return entry;
  }

  #page(page: number): Handle {
    return this.words[this.blobs.word(this.#directory) + page] as Handle;
  }

  #node(position: number): number {
    const page = this.blobs.word(this.#page(position >> PAGE_BITS));
    return page + (position & (PAGE_NODES - 1)) * NODE_WORDS;
  }

  #deadlineAt(position: number): number {
    return this.view.getFloat64(this.#node(position) * 4, true);
  }

  #entryAt(position: number): Entry {
    return this.words[this.#node(position) + NODE_ENTRY] as Entry;
  }

  /** Puts an entry in the heap, starting from a vacant position and moving it up or down. */
  #sift(vacant: number, entry: Entry, deadline: number): void {
    let position = vacant;
    let node = this.#node(position);
    while (position > ROOT) {
      const parent = this.#node(parentOf(position));
      if (this.view.getFloat64(parent * 4, true) <= deadline) break;
      this.#move(parent, node, position);
      position = parentOf(position);
      node = parent;
    }
    const end = this.#end;
    for (let first = firstChildOf(position); first < end; first = firstChildOf(position)) {
      const children = this.#node(first);
      let earliest = deadline;
      let chosen = -1;
      for (let child = 0; child < 4 && first + child < end; child++) {
        const candidate = this.view.getFloat64((children + child * NODE_WORDS) * 4, true);
        if (candidate >= earliest) continue;
        earliest = candidate;
        chosen = child;
      }
      if (chosen < 0) break;
      this.#move(children + chosen * NODE_WORDS, node, position);
      position = first + chosen;
      node = children + chosen * NODE_WORDS;
    }
    this.view.setFloat64(node * 4, deadline, true);
    this.words[node + NODE_ENTRY] = entry;
    this.words[node + NODE_LENT] = this.words[entry + LENT];
    this.words[entry + LENT] = POSITIONS_FROM + position;
    if (vacant === ROOT || position === ROOT) this.totals[FirstDeadline] = this.#deadlineAt(ROOT);
  }

  #move(from: number, to: number, position: number): void {
    const words = this.words;
    words[to] = words[from];
    words[to + 1] = words[from + 1];
    words[to + NODE_ENTRY] = words[from + NODE_ENTRY];
    words[to + NODE_LENT] = words[from + NODE_LENT];
    words[words[to + NODE_ENTRY] + LENT] = POSITIONS_FROM + position;
  }

  #append(): number {
    const position = ROOT + this.words[this.state + COUNT]++;
    const page = position >> PAGE_BITS;
    if (page < this.words[this.state + PAGES]) return position;
    if (this.#directory === NO_HANDLE) {
      this.words[this.state + DIRECTORY] = this.blobs.allocate(16);
    } else if (this.blobs.capacityBytes(this.#directory) <= page * 4) {
      this.blobs.resize(this.#directory, page * 8);
    }
    const handle = this.blobs.allocate(PAGE_NODES * NODE_WORDS * 4);
    this.words[this.blobs.word(this.#directory) + page] = handle;
    this.words[this.state + PAGES]++;
    return position;
  }

  /** Keeps one empty page, so that a heap hovering at a page's edge does not churn. */
  #dropSparePage(): void {
    const lastPage = this.words[this.state + PAGES] - 1;
    if (lastPage <= (this.#end >> PAGE_BITS) + 1) return;
    this.blobs.free(this.#page(lastPage));
    this.words[this.state + PAGES]--;
  }
}
