/**
 * The order in which a shard would give up its entries. Each is in one of two lists:
 *
 *   policy         main list                      side list
 *   volatile-lru   keys with a deadline, by use   keys without one
 *   s3fifo         the main queue                 the small queue, where new keys start
 *   any other      every key, by use              empty
 *
 * A change of policy moves nothing. An entry finds its list when it is next used, or when it comes
 * up for eviction.
 */

import * as layout from "../entry.ts";
import type { Entry } from "../entry.ts";
import { Total } from "../control/totals.ts";
import { type Budget, Policy } from "./budget.ts";
import type { EntryList } from "./entry_list.ts";
import type { GhostQueue } from "./ghost_queue.ts";
import type { UseClock } from "./use_clock.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { hasDeadline, IN_SIDE_LIST, META, NO_ENTRY, ONE_USE, ORDER, USED_AT, USES_MASK } = layout;
const { S3Fifo, VolatileLru } = Policy;
const { SideItems } = Total;

export interface OrderParts {
  readonly words: Uint32Array;
  readonly totals: Float64Array;
  readonly main: EntryList;
  readonly side: EntryList;
  readonly ghosts: GhostQueue;
  readonly budget: Budget;
  readonly clock: UseClock;
}

export class EvictionOrder {
  declare readonly main: EntryList;
  declare readonly side: EntryList;
  declare readonly ghosts: GhostQueue;
  declare private readonly words: Uint32Array;
  declare private readonly totals: Float64Array;
  declare private readonly budget: Budget;
  declare private readonly clock: UseClock;

  constructor(parts: OrderParts) {
    this.main = parts.main;
    this.side = parts.side;
    this.ghosts = parts.ghosts;
    this.words = parts.words;
    this.totals = parts.totals;
    this.budget = parts.budget;
    this.clock = parts.clock;
  }

  /** Adds a new entry. */
  add(entry: Entry, fingerprint: number): void {
    this.main.add(entry);
    if (this.budget.policyCode === S3Fifo) this.requeue(entry, !this.ghosts.take(fingerprint), 0);
  }

  remove(entry: Entry): void {
    if ((this.words[entry + META] & IN_SIDE_LIST) === 0) return this.main.remove(entry);
    this.side.remove(entry);
    this.totals[SideItems]--;
  }

  relocated(entry: Entry): void {
    ((this.words[entry + META] & IN_SIDE_LIST) === 0 ? this.main : this.side).relocated(entry);
  }

  /** Notes a read or a write. The write that created the entry does not show it to be popular. */
  use(entry: Entry, isNew: boolean): void {
    const { words, clock } = this;
    const policy = this.budget.policyCode;
    const meta = words[entry + META];
    if (policy !== S3Fifo) {
      const isKept = policy === VolatileLru && !hasDeadline(words, entry);
      if (!isKept && (meta & IN_SIDE_LIST) === 0) this.main.refresh(entry);
      else this.moveToEnd(entry, isKept);
      // Only now, since another thread may be reading the time of the list's oldest entry.
      words[entry + ORDER] = clock.nextOrder();
    } else if (!isNew && (meta & USES_MASK) !== USES_MASK) {
      words[entry + META] = meta + ONE_USE;
    }
    words[entry + USED_AT] = clock.seconds;
  }

  /** For S3-FIFO: how often the entry has been used since it joined its queue, up to 3. */
  usesOf(entry: Entry): number {
    return (this.words[entry + META] & USES_MASK) / ONE_USE;
  }

  /** For S3-FIFO: makes an entry the newest of a queue. */
  requeue(entry: Entry, toSide: boolean, uses: number): void {
    const { words } = this;
    this.moveToEnd(entry, toSide);
    words[entry + META] = words[entry + META] & ~USES_MASK | uses * ONE_USE;
    words[entry + ORDER] = this.clock.nextTicket();
  }

  moveToEnd(entry: Entry, toSide: boolean): void {
    const { words } = this;
    this.remove(entry);
    words[entry + META] = words[entry + META] & ~IN_SIDE_LIST | (toSide ? IN_SIDE_LIST : 0);
    (toSide ? this.side : this.main).add(entry);
    if (toSide) this.totals[SideItems]++;
  }

  /** Visits each list from its oldest entry. `visit` may remove the entry that it is given. */
  forEach(visit: (entry: Entry) => void): void {
    for (const list of [this.side, this.main]) {
      for (let entry = list.oldest; entry !== NO_ENTRY;) {
        const newer = list.newerThan(entry);
        visit(entry);
        entry = newer;
      }
    }
  }
}
