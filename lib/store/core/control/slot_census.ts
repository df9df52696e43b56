/**
 * What a store in a cluster knows of slots: how many keys each has, and which are not its own to show or
 * to remove. The index knows nothing of slots, so finding a slot's keys takes a scan.
 *
 *   | horizon f64 | has lost an arrival i32 | hides any i32 | keys i32 × slots | standing u8 × slots |
 *   | is left out of the snapshot u8 × slots |
 */

import type { Slice } from "../../../memory/bytes.ts";
import { SLOT_COUNT, slotOf } from "../../../memory/slot_hash.ts";

export const Standing = {
  Own: 0,
  /** Another node serves it. Scans and counts leave out whatever keys it has here. */
  Foreign: 1,
  /** As `Foreign`, and its keys are being copied here. */
  Arriving: 2,
} as const;

const [HAS_LOST_ARRIVAL, HIDES_ANY] = [0, 1];
const COUNTS_AT = 16;
const STANDINGS_AT = COUNTS_AT + SLOT_COUNT * 4;
const LEFT_OUT_AT = STANDINGS_AT + SLOT_COUNT;

export class SlotCensus {
  /** Gives a 1 for each slot that a move may have left keys in. A thread that takes snapshots sets it. */
  findUnsettled = (): Uint8Array => new Uint8Array(SLOT_COUNT);
  declare private readonly counts: Int32Array;
  readonly #horizon: Float64Array;
  readonly #words: Int32Array;
  readonly #standings: Uint8Array;
  readonly #leftOut: Uint8Array;

  static reserve(): SharedArrayBuffer {
    const buffer = new SharedArrayBuffer(LEFT_OUT_AT + SLOT_COUNT);
    new SlotCensus(buffer).horizon = Infinity;
    return buffer;
  }

  constructor(buffer: SharedArrayBuffer) {
    this.#horizon = new Float64Array(buffer, 0, 1);
    this.#words = new Int32Array(buffer, 8, 2);
    this.counts = new Int32Array(buffer, COUNTS_AT, SLOT_COUNT);
    this.#standings = new Uint8Array(buffer, STANDINGS_AT, SLOT_COUNT);
    this.#leftOut = new Uint8Array(buffer, LEFT_OUT_AT, SLOT_COUNT);
  }

  /** Hidden and expired keys included. */
  keysIn(slot: number): number {
    return Atomics.load(this.counts, slot);
  }

  shownKeysIn(slot: number): number {
    return this.#standings[slot] === Standing.Own ? this.keysIn(slot) : 0;
  }

  /** How many keys `hides` is true of. */
  get hiddenKeys(): number {
    if (this.#words[HIDES_ANY] === 0) return 0;
    let sum = 0;
    for (let slot = 0; slot < SLOT_COUNT; slot++) {
      if (this.#standings[slot] !== Standing.Own) sum += this.counts[slot];
    }
    return sum;
  }

  hides(name: Slice): boolean {
    return this.#words[HIDES_ANY] !== 0 && this.#standings[slotOf(name)] !== Standing.Own;
  }

  /** Takes a `Standing` for each slot. Every shard must be locked. */
  setStandings(standings: Uint8Array): void {
    this.#standings.set(standings);
    this.#words[HIDES_ANY] = Number(standings.some((standing) => standing !== Standing.Own));
  }

  /**
   * While keys arrive, the time up to which their source has told of every change. The sweep removes no
   * key with a later deadline, since the source may have put that off. Infinity at other times.
   */
  get horizon(): number {
    return this.#horizon[0];
  }

  set horizon(time: number) {
    this.#horizon[0] = time;
  }

  /** Whether an arriving key that its source may still have was flushed, evicted or expired here. */
  get hasLostArrival(): boolean {
    return Atomics.load(this.#words, HAS_LOST_ARRIVAL) === 1;
  }

  set hasLostArrival(hasLost: boolean) {
    Atomics.store(this.#words, HAS_LOST_ARRIVAL, Number(hasLost));
  }

  /** For `store/` alone, as are those that follow. */
  count(name: Slice, change: 1 | -1): void {
    Atomics.add(this.counts, slotOf(name), change);
  }

  /** The store is removing a key, or part of one, that was to last until `time` at the most. */
  noteRemoval(name: Slice, time: number): void {
    if (time <= this.horizon || this.#standings[slotOf(name)] !== Standing.Arriving) return;
    this.hasLostArrival = true;
  }

  /**
   * A snapshot begins. It leaves out the copies that a move has brought or left, since their owner's
   * snapshot has those keys. Other hidden keys may be nowhere else, so it keeps them.
   */
  noteMoment(): void {
    this.#leftOut.set(
      this.findUnsettled().map((isIn, slot) => this.#standings[slot] === Standing.Own ? 0 : isIn),
    );
  }

  isLeftOutOfMoment(name: Slice): boolean {
    return this.#leftOut[slotOf(name)] === 1;
  }

  clear(): void {
    this.counts.fill(0);
    this.hasLostArrival = true;
  }
}
