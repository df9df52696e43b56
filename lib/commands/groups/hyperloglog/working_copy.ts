/**
 * A HyperLogLog that is changed outside the store and then saved, so that a command which meets a
 * damaged value or a limit changes nothing. Runs are split and joined as Redis does it, and the same
 * additions therefore give the same bytes on both servers.
 */

import { moveBytes, Region, Slice } from "../../../memory/bytes.ts";
import type { Key } from "../../../store/mod.ts";
import { patchString, planString, spliceString } from "../../../store/types/string/mod.ts";
import { packDense, pairOffset, raisingPatch } from "./dense.ts";
import {
  corrupted,
  DENSE_BYTES,
  Form,
  FORM_AT,
  HEADER_BYTES,
  isCountStale,
  isDense,
  MAGIC,
  REGISTERS,
  STALE,
  STALE_AT,
} from "./layout.ts";
import {
  findRun,
  MAX_RANKED_RUN,
  MAX_SPARSE_RANK,
  mergeSparse,
  runBytes,
  runLength,
  runRank,
  writeRun,
} from "./sparse.ts";

/** A sparse value turns dense rather than grow past this: Redis's default `hll-sparse-max-bytes`. */
const MAX_GROWN_BYTES = 3000;
/** No sound value is longer: a run of two bytes for each register. */
const MAX_SPARSE_BYTES = HEADER_BYTES + REGISTERS * 2;
/** How many steps the search for runs to join takes, from the run before a change. */
const JOINING_STEPS = 5;

const pieces = Slice.of(new Uint8Array(5));
const part = new Slice();
const stalePatch = Slice.of(new Uint8Array(1));
const allRanks = new Uint8Array(REGISTERS);

/** Marks the cached count of a stored value as out of date. */
export function outdateCount(key: Key): void {
  if (isCountStale(key.value)) return;
  stalePatch.region.bytes[0] = key.value.at(STALE_AT) | STALE;
  patchString(key, STALE_AT, stalePatch);
}

export class WorkingCopy {
  readonly #value = new Slice().point(new Region(new Uint8Array(MAX_SPARSE_BYTES)), 0, 0);
  /** How many bytes at each end are still those of the stored value. */
  #keptHead = 0;
  #keptTail = 0;

  get isDense(): boolean {
    return isDense(this.#value);
  }

  /** Starts from the key's value, which `holdsCounter` has passed, or from an empty one. */
  open(key: Key): this {
    const value = this.#value;
    const { region } = value;
    if (key.exists()) {
      if (key.contentBytes > MAX_SPARSE_BYTES) throw corrupted();
      key.value.copyTo(region, 0);
      value.length = this.#keptHead = this.#keptTail = key.contentBytes;
    } else {
      region.bytes.fill(0, 0, HEADER_BYTES);
      region.view.setUint32(0, MAGIC);
      region.bytes[FORM_AT] = Form.Sparse;
      value.length = writeRun(region.bytes, HEADER_BYTES, 0, REGISTERS);
    }
    return this;
  }

  /** Returns whether the register was lower. */
  raise(register: number, rank: number): boolean {
    if (rank > MAX_SPARSE_RANK && !this.isDense) this.#makeDense();
    if (!this.isDense) return this.#raiseSparse(register, rank);
    const patch = raisingPatch(this.#value, register, rank);
    if (patch !== null) this.#replace(pairOffset(register), patch.length, patch);
    return patch !== null;
  }

  /** Makes it dense, with these registers. */
  fill(ranks: Uint8Array): void {
    const { bytes } = this.#value.region;
    bytes[FORM_AT] = Form.Dense;
    packDense(ranks, bytes);
    this.#value.length = DENSE_BYTES;
    this.#keptHead = this.#keptTail = 0;
  }

  /** Refuses unless `save` would succeed. */
  plan(key: Key): void {
    planString(key, this.#value);
  }

  /** Writes the part that has changed, and marks the cached count as out of date. */
  save(key: Key): void {
    const { region, length } = this.#value;
    region.bytes[STALE_AT] |= STALE;
    if (!key.exists()) return void patchString(key, 0, this.#value);
    const [head, tail] = [this.#keptHead, this.#keptTail];
    if (head < length) {
      const changed = part.point(region, head, length - head - tail);
      spliceString(key, head, key.contentBytes - head - tail, changed);
    }
    outdateCount(key);
  }

  #raiseSparse(register: number, rank: number): boolean {
    const { region: { bytes }, length: end } = this.#value;
    const { at, previousAt, first } = findRun(this.#value, register);
    const oldBytes = runBytes(bytes[at]);
    const oldRank = runRank(bytes[at]);
    if (oldRank >= rank) return false;
    const after = first + runLength(bytes, at) - register - 1;
    const split = pieces.region.bytes;
    pieces.length = writeRun(split, 0, oldRank, register - first);
    pieces.length = writeRun(split, pieces.length, rank, 1);
    pieces.length = writeRun(split, pieces.length, oldRank, after);
    if (pieces.length > oldBytes && end + pieces.length - oldBytes > MAX_GROWN_BYTES) {
      this.#makeDense();
      return this.raise(register, rank);
    }
    this.#replace(at, oldBytes, pieces);
    this.#joinRuns(previousAt);
    return true;
  }

  #joinRuns(from: number): void {
    const value = this.#value;
    const { bytes } = value.region;
    for (let step = 0, at = from; step < JOINING_STEPS && at + 1 < value.length; step++) {
      const rank = runRank(bytes[at]);
      const length = runLength(bytes, at) + runLength(bytes, at + 1);
      if (rank > 0 && rank === runRank(bytes[at + 1]) && length <= MAX_RANKED_RUN) {
        pieces.length = writeRun(pieces.region.bytes, 0, rank, length);
        this.#replace(at, 2, pieces);
      } else at += runBytes(bytes[at]);
    }
  }

  #makeDense(): void {
    mergeSparse(this.#value, allRanks.fill(0));
    this.fill(allRanks);
  }

  #replace(at: number, oldBytes: number, bytes: Slice): void {
    const value = this.#value;
    const tailBytes = value.length - at - oldBytes;
    moveBytes(value.region, at + oldBytes, at + bytes.length, tailBytes);
    bytes.copyTo(value.region, at);
    value.length += bytes.length - oldBytes;
    this.#keptHead = Math.min(this.#keptHead, at);
    this.#keptTail = Math.min(this.#keptTail, tailBytes);
  }
}
