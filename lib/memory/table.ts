/**
 * Hash tables made of blobs, from 31-bit hashes to non-zero 32-bit references. Callers compare the
 * keys themselves, and one hash may have several references.
 *
 * This is extendible hashing. The top bits of a hash choose a segment through a directory, and the
 * next bits a slot in it, with linear probing. A full segment grows by a quarter until it is large
 * enough to split, and a sparse one shrinks or merges, so few slots are empty and no step rehashes
 * more than a segment's worth. Slots are in hash order, give or take a probe, which lets a scan's
 * cursor be a plain hash value that no resize can disturb.
 *
 *   table:    | count | directory bits | segment, shape | segment, shape | …
 *   segment:  | count | hash, reference | hash, reference | … | 0, 0 |
 *   shape:    prefix bits << 16 | number of slots
 */

import type { Blobs, Handle } from "./allocator/blobs.ts";
import { HASH_SPACE } from "./hash.ts";
import { invariant } from "./invariant.ts";

/** Returns a number at random from 0 up to 1, as `Math.random` does. */
export type Chance = () => number;

const COUNT = 0;
const DIRECTORY_BITS = 1;
const DIRECTORY = 2;
const SLOTS = 1;

const MIN_SLOTS = 8;
/** Few enough for a segment to share an extent, where entries can use the gap that it leaves. */
const MAX_SLOTS = 512;
/** The share of a rebuilt segment's slots that are in use. */
const REBUILT_LOAD = 0.68;
/** Twins merge if they hold no more than this together, which is well short of a split. */
const MAX_MERGED_COUNT = 200;
const NEAR_SLOTS = 64;

/** The hashes and references of the segments being rebuilt. */
const spill = new Uint32Array(2 * MAX_SLOTS);

const prefixBits = (shape: number): number => shape >> 16;
const slotCount = (shape: number): number => shape & 0xffff;
const fullCount = (shape: number): number => (slotCount(shape) * 27) >> 5;
const sparseCount = (shape: number): number => slotCount(shape) >> 2;
const slotsFor = (count: number): number => Math.max(Math.ceil(count / REBUILT_LOAD), MIN_SLOTS);
const homeSlot = (shape: number, hash: number): number =>
  Math.imul((hash << (prefixBits(shape) + 1)) >>> 16, slotCount(shape)) >>> 16;
const nextSlot = (slot: number, slots: number): number => slot + 1 === slots ? 0 : slot + 1;
/** How many steps a probe takes from one slot to another. */
const stepsBetween = (from: number, to: number, slots: number): number =>
  to - from + ((to - from) >> 31 & slots);

/**
 * The first reference under `hash` if it lies near `Tables.homeOf`, or else 0. The zeroes that end a
 * segment keep it from looking beyond. It may be called with no lock, when its answer is a guess, so
 * nothing that it reads decides how long it may run.
 */
export function nearReference(words: Uint32Array, home: number, hash: number): number {
  for (let at = home, end = home + NEAR_SLOTS * 2; at < end && words[at + 1] !== 0; at += 2) {
    if (words[at] === hash) return words[at + 1];
  }
  return 0;
}

/** Adds to a segment that has room. */
function place(
  words: Uint32Array,
  segment: number,
  shape: number,
  hash: number,
  reference: number,
): void {
  const count = slotCount(shape);
  let slot = homeSlot(shape, hash);
  while (words[segment + SLOTS + slot * 2 + 1] !== 0) slot = nextSlot(slot, count);
  words[segment + SLOTS + slot * 2] = hash;
  words[segment + SLOTS + slot * 2 + 1] = reference;
  words[segment + COUNT]++;
}

/** Operates on any table in one pool. */
export class Tables {
  declare private readonly blobs: Blobs;
  declare private readonly words: Uint32Array;
  // The probe in progress.
  #slots = 0;
  #slotCount = 0;
  #slot = 0;

  constructor(blobs: Blobs) {
    this.blobs = blobs;
    this.words = blobs.arena.words;
  }

  create(): Handle {
    const table = this.blobs.allocate((DIRECTORY + 2) * 4);
    const at = this.blobs.word(table);
    this.words[at + COUNT] = this.words[at + DIRECTORY_BITS] = 0;
    this.#install(table, 0, 0, 0);
    return table;
  }

  count(table: Handle): number {
    return this.words[this.blobs.word(table) + COUNT];
  }

  /** The word at which a probe for this hash starts. */
  homeOf(table: Handle, hash: number): number {
    const row = this.#row(table, hash);
    return this.#segment(row) + SLOTS + homeSlot(this.words[row + 1], hash) * 2;
  }

  /** The first reference under this hash, or 0. */
  first(table: Handle, hash: number): number {
    const row = this.#row(table, hash);
    const shape = this.words[row + 1];
    this.#slots = this.#segment(row) + SLOTS;
    this.#slotCount = slotCount(shape);
    this.#slot = homeSlot(shape, hash) - 1;
    return this.next(hash);
  }

  /** The next reference under the hash given to `first`, or 0. Use no other table in between. */
  next(hash: number): number {
    const words = this.words;
    const slots = this.#slots;
    const count = this.#slotCount;
    for (let slot = nextSlot(this.#slot, count);; slot = nextSlot(slot, count)) {
      const reference = words[slots + slot * 2 + 1];
      if (reference === 0 || words[slots + slot * 2] === hash) {
        this.#slot = slot;
        return reference;
      }
    }
  }

  insert(table: Handle, hash: number, reference: number): void {
    const words = this.words;
    let row = this.#row(table, hash);
    while (words[this.#segment(row) + COUNT] >= fullCount(words[row + 1])) {
      this.#grow(table, hash);
      row = this.#row(table, hash);
    }
    place(words, this.#segment(row), words[row + 1], hash, reference);
    words[this.blobs.word(table) + COUNT]++;
  }

  replace(table: Handle, hash: number, reference: number, replacement: number): void {
    this.#seek(table, hash, reference);
    this.words[this.#slots + this.#slot * 2 + 1] = replacement;
  }

  remove(table: Handle, hash: number, reference: number): void {
    this.#seek(table, hash, reference);
    const words = this.words;
    const slots = this.#slots;
    const count = this.#slotCount;
    const shape = words[this.#row(table, hash) + 1];
    // Pull later slots of the probe back over the hole, so that no tombstone is needed.
    let hole = this.#slot;
    for (
      let slot = nextSlot(hole, count);
      words[slots + slot * 2 + 1] !== 0;
      slot = nextSlot(slot, count)
    ) {
      const home = homeSlot(shape, words[slots + slot * 2]);
      if (stepsBetween(home, slot, count) < stepsBetween(hole, slot, count)) continue;
      words[slots + hole * 2] = words[slots + slot * 2];
      words[slots + hole * 2 + 1] = words[slots + slot * 2 + 1];
      hole = slot;
    }
    words[slots + hole * 2 + 1] = 0;
    words[this.blobs.word(table) + COUNT]--;
    if (--words[slots - SLOTS + COUNT] < sparseCount(shape)) this.#shrink(table, hash);
  }

  /**
   * Visits every reference whose hash is in `[cursor, end)`, with `end` chosen to give about `count`
   * of them. Returns `end`, or 0 after the last hash. `visit` must not change this table.
   */
  scan(table: Handle, cursor: number, count: number, visit: (reference: number) => void): number {
    const words = this.words;
    let from = cursor;
    let left = Math.max(count, 1);
    while (left > 0 && from < HASH_SPACE) {
      const row = this.#row(table, from);
      const shape = words[row + 1];
      const segment = this.#segment(row);
      const span = HASH_SPACE / 2 ** prefixBits(shape);
      const reach = Math.ceil(span * left / Math.max(words[segment + COUNT], 1));
      const to = Math.min(from - from % span + span, from + reach);
      left -= Math.max(this.#visitRange(segment + SLOTS, shape, from, to, visit), 1);
      from = to;
    }
    return from < HASH_SPACE ? from : 0;
  }

  /** Visits every reference. `visit` must not change this table. */
  forEach(table: Handle, visit: (reference: number) => void): void {
    this.scan(table, 0, Infinity, visit);
  }

  /** Visits every reference whose hash is in `[from, end)`. `visit` must not change this table. */
  forEachBetween(
    table: Handle,
    from: number,
    end: number,
    visit: (reference: number) => void,
  ): void {
    while (from < end) {
      const row = this.#row(table, from);
      const shape = this.words[row + 1];
      const span = HASH_SPACE / 2 ** prefixBits(shape);
      const to = Math.min(from - from % span + span, end);
      this.#visitRange(this.#segment(row) + SLOTS, shape, from, to, visit);
      from = to;
    }
  }

  /** A reference picked at random, or 0 when the table is empty. */
  random(table: Handle, chance: Chance): number {
    if (this.count(table) === 0) return 0;
    for (;;) {
      const hash = Math.floor(chance() * HASH_SPACE);
      const row = this.#row(table, hash);
      const slot = homeSlot(this.words[row + 1], hash);
      const reference = this.words[this.#segment(row) + SLOTS + slot * 2 + 1];
      if (reference !== 0) return reference;
    }
  }

  /** The blobs that make up the table. */
  handles(table: Handle): Handle[] {
    return [table, ...this.#firstRows(table).map((row) => this.words[row] as Handle)];
  }

  /** Checks that the counts are right and that a probe reaches every slot. */
  verify(table: Handle): void {
    let total = 0;
    for (const row of this.#firstRows(table)) {
      const segment = this.#segment(row);
      const slots = slotCount(this.words[row + 1]);
      let count = 0;
      for (let at = segment + SLOTS; at < segment + SLOTS + slots * 2; at += 2) {
        if (this.words[at + 1] === 0) continue;
        this.#seek(table, this.words[at], this.words[at + 1]);
        count++;
      }
      invariant(count === this.words[segment + COUNT], "a segment's count is right");
      total += count;
    }
    invariant(total === this.count(table), "a table's count is right");
  }

  #row(table: Handle, hash: number): number {
    const at = this.blobs.word(table);
    return at + DIRECTORY + (hash >>> (31 - this.words[at + DIRECTORY_BITS])) * 2;
  }

  /** A row of the directory for each segment. */
  #firstRows(table: Handle): number[] {
    const rows: number[] = [];
    for (let hash = 0; hash < HASH_SPACE;) {
      const row = this.#row(table, hash);
      rows.push(row);
      hash += HASH_SPACE / 2 ** prefixBits(this.words[row + 1]);
    }
    return rows;
  }

  #segment(row: number): number {
    return this.blobs.word(this.words[row] as Handle);
  }

  #seek(table: Handle, hash: number, reference: number): void {
    for (let found = this.first(table, hash); found !== reference; found = this.next(hash)) {
      invariant(found !== 0, "a reference is in the table under its hash");
    }
  }

  #visitRange(
    slots: number,
    shape: number,
    from: number,
    to: number,
    visit: (reference: number) => void,
  ): number {
    const words = this.words;
    const first = homeSlot(shape, from);
    const last = homeSlot(shape, to - 1);
    let visited = 0;
    const count = slotCount(shape);
    for (let slot = first; slot < first + count; slot++) {
      const at = slots + (slot < count ? slot : slot - count) * 2;
      if (words[at + 1] === 0) {
        if (slot >= last) break;
      } else if (words[at] >= from && words[at] < to) {
        visit(words[at + 1]);
        visited++;
      }
    }
    return visited;
  }

  /** Enlarges the segment that holds `hash` or, if that would make it too large, splits it. */
  #grow(table: Handle, hash: number): void {
    const prefix = prefixBits(this.words[this.#row(table, hash) + 1]);
    const spilled = this.#spill(table, hash, 0);
    const count = spilled >> 1;
    if (slotsFor(count) <= MAX_SLOTS) {
      this.#install(table, hash, prefix, count);
    } else {
      const bit = 1 << (30 - prefix);
      let upper = 0;
      for (let at = 0; at < spilled; at += 2) upper += (spill[at] & bit) >>> (30 - prefix);
      this.#widenDirectory(table, prefix + 1);
      this.#install(table, hash & ~bit, prefix + 1, count - upper);
      this.#install(table, hash | bit, prefix + 1, upper);
    }
    this.#refill(table, spilled);
  }

  /** Fits the segment that holds `hash` to its count, merging it with its twin while they are few. */
  #shrink(table: Handle, hash: number): void {
    const words = this.words;
    const shape = words[this.#row(table, hash) + 1];
    if (shape === MIN_SLOTS) return;
    let spilled = this.#spill(table, hash, 0);
    let prefix = prefixBits(shape);
    for (; prefix > 0; prefix--) {
      const twinHash = hash ^ (1 << (31 - prefix));
      const twin = this.#row(table, twinHash);
      if (prefixBits(words[twin + 1]) !== prefix) break;
      if ((spilled >> 1) + words[this.#segment(twin) + COUNT] > MAX_MERGED_COUNT) break;
      spilled = this.#spill(table, twinHash, spilled);
    }
    this.#install(table, hash, prefix, spilled >> 1);
    this.#refill(table, spilled);
    for (; prefix < prefixBits(shape); prefix++) this.#narrowDirectory(table);
  }

  /** Moves a segment's slots to the end of `spill` and frees it. Returns the new end. */
  #spill(table: Handle, hash: number, start: number): number {
    const words = this.words;
    const row = this.#row(table, hash);
    const slots = this.#segment(row) + SLOTS;
    const stop = slots + slotCount(words[row + 1]) * 2;
    let end = start;
    for (let at = slots; at < stop; at += 2) {
      // An empty slot is copied too, and then overwritten: a branch here is often mispredicted.
      spill[end] = words[at];
      spill[end + 1] = words[at + 1];
      end += Number(words[at + 1] !== 0) * 2;
    }
    this.blobs.free(words[row] as Handle);
    return end;
  }

  #refill(table: Handle, end: number): void {
    const words = this.words;
    // The spill is nearly in hash order, so the directory is read once for each run in one segment.
    for (let at = 0; at < end;) {
      const row = this.#row(table, spill[at]);
      const segment = this.#segment(row);
      const shape = words[row + 1];
      const suffixBits = 31 - prefixBits(shape);
      const prefix = spill[at] >>> suffixBits;
      for (; at < end && spill[at] >>> suffixBits === prefix; at += 2) {
        place(words, segment, shape, spill[at], spill[at + 1]);
      }
    }
  }

  /** Gives every hash that shares `prefix` bits with `hash` an empty segment with room for `count`. */
  #install(table: Handle, hash: number, prefix: number, count: number): void {
    const words = this.words;
    const slots = Math.min(slotsFor(count), MAX_SLOTS);
    const sizeWords = SLOTS + (slots + 1) * 2;
    const handle = this.blobs.allocate(sizeWords * 4);
    const segment = this.blobs.word(handle);
    words.fill(0, segment, segment + sizeWords);
    const suffixBits = 31 - prefix;
    const first = this.#row(table, (hash >>> suffixBits) << suffixBits);
    const rows = 1 << (words[this.blobs.word(table) + DIRECTORY_BITS] - prefix);
    for (let row = first; row < first + rows * 2; row += 2) {
      words[row] = handle;
      words[row + 1] = prefix << 16 | slots;
    }
  }

  #widenDirectory(table: Handle, bits: number): void {
    const words = this.words;
    if (words[this.blobs.word(table) + DIRECTORY_BITS] >= bits) return;
    this.blobs.resize(table, (DIRECTORY + (2 << bits)) * 4);
    const at = this.blobs.word(table);
    words[at + DIRECTORY_BITS] = bits;
    for (let row = (1 << bits) - 1; row > 0; row--) {
      words[at + DIRECTORY + row * 2] = words[at + DIRECTORY + (row >> 1) * 2];
      words[at + DIRECTORY + row * 2 + 1] = words[at + DIRECTORY + (row >> 1) * 2 + 1];
    }
  }

  /** Halves the directory if no segment needs its last bit. */
  #narrowDirectory(table: Handle): void {
    const words = this.words;
    const at = this.blobs.word(table);
    const bits = words[at + DIRECTORY_BITS];
    for (let row = 0; row < 1 << bits; row += 2) {
      if (prefixBits(words[at + DIRECTORY + row * 2 + 1]) === bits) return;
    }
    for (let row = 1; row < 1 << (bits - 1); row++) {
      words[at + DIRECTORY + row * 2] = words[at + DIRECTORY + row * 4];
      words[at + DIRECTORY + row * 2 + 1] = words[at + DIRECTORY + row * 4 + 1];
    }
    words[at + DIRECTORY_BITS] = bits - 1;
    this.blobs.resize(table, (DIRECTORY + (1 << bits)) * 4);
  }
}
