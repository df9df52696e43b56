/**
 * Expires the elements of a shard's collections, such as the fields of a hash.
 *
 * Each collection in which an element has a deadline is on a schedule, under the earliest of them. A
 * row names its keys by their hash, and counts them, so nothing has to change when an entry moves.
 *
 * A lookup or a step of the sweep removes a batch of the elements that are due. The collection's type
 * hides those that are left, as it hides all of them on a replica. A collection whose elements are all
 * due goes whole, like a key that has expired. Removal waits for a snapshot to read a large collection.
 */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { invariant } from "../../../memory/invariant.ts";
import { RowShape } from "../../../memory/tree/node.ts";
import { NO_ROW, Tree } from "../../../memory/tree/tree.ts";
import type { ElementDeadlines } from "../collection.ts";
import { DEADLINE_KEY_WORDS, deadlineAt, DeadlineKey, numberAt } from "./deadline_order.ts";
import { type Entry, HAS_TIMED_ELEMENTS, META, NEVER, NO_ENTRY } from "../entry.ts";
import type { Key } from "../key.ts";
import type { Shard } from "../shard.ts";
import { Total } from "../control/totals.ts";

const KEY_COUNT = DEADLINE_KEY_WORDS;
const ROWS = new RowShape(DEADLINE_KEY_WORDS, KEY_COUNT + 1);

/** What a collection's place on the schedule counts for. */
export const SCHEDULE_BYTES: number = ROWS.rowBytes;

/** How many elements a lookup removes, unless it asks for more. No packed collection has more. */
const BATCH_ELEMENTS = 128;

const wanted = new DeadlineKey();

export class ElementExpiry {
  readonly #shard: Shard;
  readonly #schedule: Tree;

  /** Keeps its state in the two words at `state`, which start as zeroes. */
  constructor(shard: Shard, state: number) {
    this.#shard = shard;
    this.#schedule = new Tree(ROWS).open(shard.ownBlobs, state);
  }

  /** Records that a collection has taken the form in which its elements can have deadlines. */
  markTimed(key: Key): void {
    this.#shard.words[key.entry + META] |= HAS_TIMED_ELEMENTS;
  }

  /** The earliest deadline of an element of a key that exists, or `NEVER`. */
  firstOf(key: Key): number {
    return key.hasTimedElements ? deadlinesOf(key).first(key) : NEVER;
  }

  areAllDue(key: Key): boolean {
    return this.#shard.store.isPast(deadlinesOf(key).last(key));
  }

  /** Must follow every change to `firstOf(key)`. */
  reschedule(key: Key, from: number, to: number): void {
    if (from === to) return;
    const { words, totals, store } = this.#shard;
    const schedule = this.#schedule;
    if (from !== NEVER) {
      const row = schedule.find(wanted.set(from, key.hash));
      invariant(row !== NO_ROW, "a collection is scheduled under its earliest deadline");
      if (--words[row + KEY_COUNT] === 0) schedule.remove();
    }
    if (to !== NEVER) {
      const row = schedule.find(wanted.set(to, key.hash));
      if (row === NO_ROW) words[schedule.insert(wanted) + KEY_COUNT] = 1;
      else words[row + KEY_COUNT]++;
    }
    const total = Total.DatabaseTimedCollections + store.databases.storedNumber(key.database);
    totals[total] += Number(to !== NEVER) - Number(from !== NEVER);
  }

  /** Ends the lookup of a key with timed elements, which may leave the key missing. */
  check(key: Key, limit = BATCH_ELEMENTS): void {
    const { store, owed } = this.#shard;
    if (!store.isPast(this.firstOf(key))) return;
    if (!store.removesByItself) {
      if (this.areAllDue(key)) this.#shard.hide(key);
    } else if (!owed.askScanFor(key) || this.areAllDue(key)) this.#expire(key, limit);
  }

  /**
   * Removes up to `limit` elements, or a whole key, from the collection that is first due, if the store
   * removes such things by itself. Returns how many.
   */
  expireSome(limit: number): number {
    const shard = this.#shard;
    const { store, index, words } = shard;
    const row = this.#schedule.first();
    if (row === NO_ROW || !store.isPast(deadlineAt(words, row)) || !store.removesByItself) return 0;
    const isDue = (entry: Entry): boolean => store.isPast(this.firstOf(shard.keyAt(entry)));
    const entry = index.findByHash(numberAt(words, row), isDue);
    invariant(entry !== NO_ENTRY, "a scheduled collection exists");
    const key = shard.keyAt(entry);
    return shard.owed.askScanFor(key) ? 0 : this.#expire(key, limit);
  }

  /** Checks that the schedule has just these keys. Returns its blobs. */
  verify(entries: readonly Entry[]): Handle[] {
    const schedule = this.#schedule;
    const { words } = this.#shard;
    const listed: string[] = [];
    for (let row = schedule.first(); row !== NO_ROW; row = schedule.step(1)) {
      const name = `${deadlineAt(words, row)} ${numberAt(words, row)}`;
      listed.push(...new Array<string>(words[row + KEY_COUNT]).fill(name));
    }
    const expected = entries.map((entry) => {
      const key = this.#shard.keyAt(entry);
      return `${this.firstOf(key)} ${key.hash}`;
    });
    invariant(`${listed.sort()}` === `${expected.sort()}`, "the schedule has each collection once");
    return schedule.listNodes([]);
  }

  #expire(key: Key, limit: number): number {
    const shard = this.#shard;
    shard.store.slots?.noteRemoval(key.name, shard.store.now);
    const deadlines = deadlinesOf(key);
    if (this.areAllDue(key)) {
      shard.totals[Total.ElementExpirations] += deadlines.count(key);
      shard.remove(key, "lapsed");
      return 1;
    }
    // A command that is writing another key may be the one that looked this key up.
    const { heap } = shard.blobs;
    shard.open(key);
    const first = deadlines.first(key);
    const removed = deadlines.removeDue(key, limit);
    this.reschedule(key, first, deadlines.first(key));
    shard.renewVersion(key.entry);
    shard.collections.settle(key);
    shard.blobs.heap = heap;
    shard.totals[Total.ElementExpirations] += removed;
    shard.store.listener?.elementsExpired(key);
    return removed;
  }
}

function deadlinesOf(key: Key): ElementDeadlines {
  return key.store.collectionOf(key.type).deadlines!;
}
