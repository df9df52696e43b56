/**
 * Units on their way to the file: a ring of two segments in shared memory, with many producers and
 * one consumer. A producer takes no lock: it reserves room in the open segment with one
 * compare-and-swap, copies its bytes, and counts them as published. The consumer seals that segment by
 * opening the other, and once the count has caught up, frames it where it lies as one record.
 *
 *   | control words | record header, units …, end mark | record header, units …, end mark |
 */

import { copyBytes, Region } from "../../memory/bytes.ts";
import {
  FRAME_ROOM_BYTES,
  OutgoingRecord,
  RECORD_HEADER_BYTES,
  RecordKind,
} from "../format/record.ts";

const SEGMENT_BYTES = 512 * 1024;
const CAPACITY_BYTES = SEGMENT_BYTES - FRAME_ROOM_BYTES;
const CONTROL_BYTES = 128;
export const QUEUE_BYTES = CONTROL_BYTES + 2 * SEGMENT_BYTES;

/** Bytes reserved in the open segment << 1 | that segment's number. */
const CURSOR = 0;
/** What the cursor was when a segment not yet released was sealed, or 0. */
const SEALED = 1;
/** One word for each segment. */
const PUBLISHED = 2;

const SPINS = 1000;
const PAUSE_MS = 0.05;
const MAX_PAUSES = 50_000;

export class UnitQueue {
  readonly #words: Int32Array;
  readonly #segments: readonly Region[];

  constructor(buffer: SharedArrayBuffer) {
    this.#words = new Int32Array(buffer, 0, CONTROL_BYTES / 4);
    this.#segments = [0, 1].map((number) =>
      new Region(new Uint8Array(buffer, CONTROL_BYTES + number * SEGMENT_BYTES, SEGMENT_BYTES))
    );
  }

  /** Whether everything pushed so far has been released. */
  get isEmpty(): boolean {
    return !this.hasOpenUnits && !this.hasSealed;
  }

  /** Whether there are units that no `peek` has given yet. */
  get hasOpenUnits(): boolean {
    return Atomics.load(this.#words, CURSOR) >> 1 !== 0;
  }

  get hasSealed(): boolean {
    return Atomics.load(this.#words, SEALED) !== 0;
  }

  /** Adds the first `length` bytes of `source`. Returns false when there is no room. */
  push(source: Region, length: number): boolean {
    const words = this.#words;
    let cursor = words[CURSOR];
    for (;;) {
      if ((cursor >> 1) + length > CAPACITY_BYTES) return false;
      const found = Atomics.compareExchange(words, CURSOR, cursor, cursor + (length << 1));
      if (found === cursor) break;
      cursor = found;
    }
    copyBytes(source, 0, this.#segments[cursor & 1], RECORD_HEADER_BYTES + (cursor >> 1), length);
    Atomics.add(words, PUBLISHED + (cursor & 1), length);
    return true;
  }

  /** The oldest units as a record, or null. The consumer gets the same one until it releases it. */
  peek(): OutgoingRecord | null {
    const words = this.#words;
    if (words[SEALED] === 0) {
      const cursor = Atomics.load(words, CURSOR);
      if (cursor >> 1 === 0) return null;
      // Set first, so that the queue does not look empty in between.
      words[SEALED] = cursor;
      words[SEALED] = Atomics.exchange(words, CURSOR, (cursor & 1) ^ 1);
    }
    const segment = words[SEALED] & 1;
    const length = words[SEALED] >> 1;
    this.#awaitPublished(segment, length);
    return OutgoingRecord.inPlace(this.#segments[segment], RecordKind.Whole, length);
  }

  /** Frees the record that `peek` gave. */
  release(): void {
    this.#words[PUBLISHED + (this.#words[SEALED] & 1)] = 0;
    Atomics.store(this.#words, SEALED, 0);
  }

  /** A producer is at most one short copy from done, unless it is descheduled or dead. */
  #awaitPublished(segment: number, length: number): void {
    for (let tries = 0; tries < SPINS + MAX_PAUSES; tries++) {
      const published = Atomics.load(this.#words, PUBLISHED + segment);
      if (published === length) return;
      if (tries >= SPINS) Atomics.wait(this.#words, PUBLISHED + segment, published, PAUSE_MS);
    }
    throw new Error("a thread stopped in the middle of a write");
  }
}
