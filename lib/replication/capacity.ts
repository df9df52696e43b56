/**
 * How much a replica can hold. Its budget does not bind it, since it may evict nothing and its primary
 * has acknowledged every write, but the machine does: a replica that is killed for memory keeps nothing.
 */

import { budgetWithin, memoryLimit, type Settings } from "../config/mod.ts";
import type { Store } from "../store/mod.ts";
import { CannotFollowError } from "./follower.ts";

/** A full primary sends writes before the evictions that they cause, so its budget needs slack here. */
const SLACK_SHARE = 1 / 8;
const SLACK_VALUES = 16;

export class Capacity {
  readonly #machineBytes: number;
  /** What was in use at the last `review`, if that was over the limit. */
  #excessiveBytes = Infinity;

  constructor(private readonly store: Store, settings: Settings) {
    this.#machineBytes = budgetWithin(memoryLimit(settings.memoryLimitBytes));
  }

  /** In accounted bytes. */
  get limitBytes(): number {
    const { budget: { maxBytes, ceilingBytes }, limits } = this.store;
    const slackBytes = maxBytes * SLACK_SHARE +
      Math.min(SLACK_VALUES * limits.maxValueBytes, maxBytes);
    return Math.floor(Math.max(maxBytes + slackBytes, Math.min(ceilingBytes, this.#machineBytes)));
  }

  get isExceeded(): boolean {
    return this.store.budget.usedBytes > this.limitBytes;
  }

  /** Throws `CannotFollowError` unless data of this size can be held. */
  require(neededBytes: number): void {
    const { limitBytes } = this;
    if (neededBytes <= limitBytes) return;
    throw new CannotFollowError(
      `the primary's data takes at least ${neededBytes} bytes, and this server can hold ${limitBytes}`,
      "too-large",
    );
  }

  /** Call it between units. It throws if the store is over the limit, and still growing. */
  review(): void {
    const { usedBytes } = this.store.budget;
    const isGrowing = usedBytes > this.#excessiveBytes;
    this.#excessiveBytes = this.isExceeded ? usedBytes : Infinity;
    if (isGrowing) this.require(usedBytes);
  }
}
