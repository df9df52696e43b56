/** A sorted set in the making, outside the store, so that it may replace one of its own sources. */

import { Slice } from "../../../memory/bytes.ts";
import { ScratchSet } from "../elements/scratch_set.ts";
import type { Key } from "../../core/key.ts";
import type { StoreCore } from "../../core/store.ts";
import type { ScoreVisitor } from "./encoding.ts";
import { recordBytes } from "./packed.ts";
import { contentBytesOf } from "./size.ts";
import { Forbid, type ScoredMembers, setScores } from "./write.ts";

export class ScratchScores implements ScoredMembers, ScoreVisitor {
  readonly #members: ScratchSet;
  #scores = new Float64Array(8);
  #recordBytes = 0;
  #longest = 0;

  constructor(store: StoreCore) {
    this.#members = new ScratchSet(store.hasher);
  }

  get count(): number {
    return this.#members.count;
  }

  at(index: number): Slice {
    return this.#members.at(index);
  }

  scoreAt(index: number): number {
    return this.#scores[index];
  }

  /** Adds a member or, if it is there, merges the two scores. */
  add(member: Slice, score: number, merge: (old: number, score: number) => number): void {
    const known = this.count;
    const index = this.#members.add(member);
    if (index < known) {
      this.#scores[index] = merge(this.#scores[index], score);
      return;
    }
    if (index === this.#scores.length) {
      const scores = new Float64Array(index * 2);
      scores.set(this.#scores);
      this.#scores = scores;
    }
    this.#scores[index] = score;
    this.#recordBytes += recordBytes(member.length);
    this.#longest = Math.max(this.#longest, member.length);
  }

  /** Adds a member that is not there. */
  visit(member: Slice, score: number): void {
    this.add(member, score, Math.max);
  }

  /** Visits every member, in a sorted set's order. */
  visitInOrder(visitor: ScoreVisitor): void {
    const scores = this.#scores;
    const first = new Slice();
    const compareMembers = (left: number, right: number): number => {
      const { region, start, length } = this.at(left);
      return first.point(region, start, length).compare(this.at(right));
    };
    // Two equal infinities differ by NaN, which also leaves the choice to the members.
    const order = new Uint32Array(this.count).map((_, index) => index)
      .sort((left, right) => scores[left] - scores[right] || compareMembers(left, right));
    for (const index of order) visitor.visit(this.at(index), scores[index]);
  }

  /**
   * Replaces whatever the target holds, and its deadline; an empty draft deletes it. The sources
   * count as read only once nothing can refuse, and before the target so that they do not evict it.
   */
  saveTo(target: Key, sources: readonly Key[]): void {
    const { shard } = target;
    shard.admitValue(this.#longest);
    if (this.count > 0) shard.admit(target, contentBytesOf(this.count, this.#recordBytes));
    else if (target.exists()) shard.store.beginWrite();
    countReads(sources);
    if (this.count === 0) return void target.remove();
    target.vacate();
    setScores(target, this, Forbid.Nothing);
  }
}

/** Counts a hit or a miss on each key. */
export function countReads(keys: readonly Key[]): void {
  for (const key of keys) key.exists() ? key.hit() : key.miss();
}
