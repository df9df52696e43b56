/**
 * Hash tables made of blobs, from 31-bit hashes to non-zero 32-bit references. Callers compare the
 * keys themselves, and one hash may have several references.
 *
 * This is extendible hashing. The top bits of a hash choose a segment through a directory, and the
 * next bits a slot in it, with linear probing. A full segment splits and sparse neighbours merge, so
 * no step rehashes more than one segment. Slots are in hash order, give or take a probe, which lets
 * a scan's cursor be a plain hash value that no resize can disturb.
 *
 *   table:    | count | directory bits | segment, shape | segment, shape | …
 *   segment:  | count | hash, reference | hash, reference | …
 *   shape:    prefix bits << 8 | slot bits
 */

import type { Blobs, Handle } from "./blobs.ts";
import { HASH_SPACE } from "./hash.ts";
import { invariant } from "./invariant.ts";

/** Returns a number at random from 0 up to 1, as `Math.random` does. */
export type Chance = () => number;

const COUNT = 0;
const DIRECTORY_BITS = 1;
const DIRECTORY = 2;
const SLOTS = 1;

const MIN_SLOT_BITS = 3;
const MAX_SLOT_BITS = 10;
const ONE_PREFIX_BIT = 1 << 8;
const NEAR_SLOTS = 16;

/** The slots of the segments being rebuilt. */
const spill = new Uint32Array(2 << MAX_SLOT_BITS);

const prefixBits = (shape: number): number => shape >> 8;
const slotCount = (shape: number): number => 1 << (shape & 31);
const fullCount = (shape: number): number => (slotCount(shape) * 13) >> 4;
const sparseCount = (shape: number): number => slotCount(shape) >> 2;
const segmentBytes = (shape: number): number => (SLOTS + slotCount(shape) * 2) * 4;
const homeSlot = (shape: number, hash: number): number =>
  (hash << (prefixBits(shape) + 1)) >>> (32 - (shape & 31));

/**
 * A guess at the reference under `hash`, from the slots at `Tables.homeOf`, or 0. It is for those who
 * hold no lock, so nothing that it reads decides how long it may run.
 */
export function nearReference(words: Uint32Array, home: number, hash: number): number {
  for (let at = home, end = home + NEAR_SLOTS * 2; at < end && words[at + 1] !== 0; at += 2) {
    if (words[at] === hash) return words[at + 1];
  }
  return 0;
}

/** Operates on any table in one pool. */
export class Tables {
  declare private readonly blobs: Blobs;
  declare private readonly words: Uint32Array;
  // The probe in progress.
  #slots = 0;
  #mask = 0;
  #slot = 0;

  constructor(blobs: Blobs) {
    this.blobs = blobs;
    this.words = blobs.arena.words;
  }

  create(): Handle {
    const table = this.blobs.allocate((DIRECTORY + 2) * 4);
    const at = this.blobs.word(table);
    this.words[at + COUNT] = this.words[at + DIRECTORY_BITS] = 0;
    this.#install(table, 0, MIN_SLOT_BITS);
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
    this.#mask = slotCount(shape) - 1;
    this.#slot = homeSlot(shape, hash) - 1;
    return this.next(hash);
  }

  /** The next reference under the hash given to `first`, or 0. Use no other table in between. */
  next(hash: number): number {
    const words = this.words;
    const slots = this.#slots;
    const mask = this.#mask;
    for (let slot = (this.#slot + 1) & mask;; slot = (slot + 1) & mask) {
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
    this.#place(row, hash, reference);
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
    const mask = this.#mask;
    const shape = words[this.#row(table, hash) + 1];
    // Pull later slots of the probe back over the hole, so that no tombstone is needed.
    let hole = this.#slot;
    for (
      let slot = (hole + 1) & mask;
      words[slots + slot * 2 + 1] !== 0;
      slot = (slot + 1) & mask
    ) {
      const home = homeSlot(shape, words[slots + slot * 2]);
      if (((slot - home) & mask) < ((slot - hole) & mask)) continue;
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
    const handles = [table];
    for (let hash = 0; hash < HASH_SPACE;) {
      const row = this.#row(table, hash);
      handles.push(this.words[row] as Handle);
      hash += HASH_SPACE / 2 ** prefixBits(this.words[row + 1]);
    }
    return handles;
  }

  /** Checks that the counts are right and that a probe reaches every slot. */
  verify(table: Handle): void {
    let total = 0;
    for (const handle of this.handles(table).slice(1)) {
      const segment = this.blobs.word(handle);
      const slots = 1 << (31 - Math.clz32(this.blobs.capacityBytes(handle) / 8));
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

  #segment(row: number): number {
    return this.blobs.word(this.words[row] as Handle);
  }

  #seek(table: Handle, hash: number, reference: number): void {
    for (let found = this.first(table, hash); found !== reference; found = this.next(hash)) {
      invariant(found !== 0, "a reference is in the table under its hash");
    }
  }

  #place(row: number, hash: number, reference: number): void {
    const words = this.words;
    const segment = this.#segment(row);
    const mask = slotCount(words[row + 1]) - 1;
    let slot = homeSlot(words[row + 1], hash);
    while (words[segment + SLOTS + slot * 2 + 1] !== 0) slot = (slot + 1) & mask;
    words[segment + SLOTS + slot * 2] = hash;
    words[segment + SLOTS + slot * 2 + 1] = reference;
    words[segment + COUNT]++;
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
    for (let slot = first; slot < first + slotCount(shape); slot++) {
      const at = slots + (slot & (slotCount(shape) - 1)) * 2;
      if (words[at + 1] === 0) {
        if (slot >= last) break;
      } else if (words[at] >= from && words[at] < to) {
        visit(words[at + 1]);
        visited++;
      }
    }
    return visited;
  }

  /** Doubles a table's only segment or, at full size, splits the segment that holds `hash`. */
  #grow(table: Handle, hash: number): void {
    const shape = this.words[this.#row(table, hash) + 1];
    const spilled = this.#spill(table, hash, 0);
    if (shape < MAX_SLOT_BITS) {
      this.#install(table, hash, shape + 1);
    } else {
      this.#widenDirectory(table, prefixBits(shape) + 1);
      this.#install(table, hash, shape + ONE_PREFIX_BIT);
      this.#install(table, hash ^ (1 << (30 - prefixBits(shape))), shape + ONE_PREFIX_BIT);
    }
    this.#refill(table, spilled);
  }

  /** Undoes one `#grow`, if what is left would be at most half full. */
  #shrink(table: Handle, hash: number): void {
    const words = this.words;
    const shape = words[this.#row(table, hash) + 1];
    if (shape === MIN_SLOT_BITS) return;
    const twinHash = hash ^ (1 << (31 - prefixBits(shape)));
    const merges = prefixBits(shape) > 0;
    if (merges) {
      const twin = this.#row(table, twinHash);
      if (words[twin + 1] !== shape || words[this.#segment(twin) + COUNT] > sparseCount(shape)) {
        return;
      }
    }
    let spilled = this.#spill(table, hash, 0);
    if (merges) spilled = this.#spill(table, twinHash, spilled);
    this.#install(table, hash, shape - (merges ? ONE_PREFIX_BIT : 1));
    this.#refill(table, spilled);
    if (merges) this.#narrowDirectory(table);
  }

  /** Moves a segment's slots to the end of `spill` and frees it. Returns the new end. */
  #spill(table: Handle, hash: number, start: number): number {
    const words = this.words;
    const row = this.#row(table, hash);
    const slots = this.#segment(row) + SLOTS;
    const stop = slots + slotCount(words[row + 1]) * 2;
    let end = start;
    for (let at = slots; at < stop; at += 2) {
      if (words[at + 1] === 0) continue;
      spill[end++] = words[at];
      spill[end++] = words[at + 1];
    }
    this.blobs.free(words[row] as Handle);
    return end;
  }

  #refill(table: Handle, end: number): void {
    for (let at = 0; at < end; at += 2) {
      this.#place(this.#row(table, spill[at]), spill[at], spill[at + 1]);
    }
  }

  /** Gives an empty segment to every hash that shares the shape's prefix with `hash`. */
  #install(table: Handle, hash: number, shape: number): void {
    const words = this.words;
    const handle = this.blobs.allocate(segmentBytes(shape));
    const segment = this.blobs.word(handle);
    words.fill(0, segment, segment + segmentBytes(shape) / 4);
    const suffixBits = 31 - prefixBits(shape);
    const first = this.#row(table, (hash >>> suffixBits) << suffixBits);
    const rows = 1 << (words[this.blobs.word(table) + DIRECTORY_BITS] - prefixBits(shape));
    for (let row = first; row < first + rows * 2; row += 2) {
      words[row] = handle;
      words[row + 1] = shape;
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
