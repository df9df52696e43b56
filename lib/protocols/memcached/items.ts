/**
 * What memcached's commands do, whichever protocol brings them: the change to the store, its tally
 * and its keyspace event. One serves a whole thread, so nothing in it outlives a step.
 */

import type { Slice } from "../../memory/bytes.ts";
import { EventClass, type KeyspaceEvents } from "../../messaging/mod.ts";
import { Counter, type Counters } from "../../stats/counters.ts";
import {
  flushDatabase,
  Key,
  Mark,
  NEVER,
  type Store,
  StoreError,
  ValueType,
} from "../../store/mod.ts";
import { setString } from "../../store/types/string/mod.ts";
import type { BufferAccount } from "../../buffers/pool.ts";
import type { Context } from "../../commands/context/context.ts";
import { Access, type PlainCaller } from "../plain_caller.ts";
import { changedCounter } from "./counter.ts";
import { deadlineOf } from "./exptime.ts";
import { Tally } from "./tally.ts";
import { ANY_VERSION, Outcome, Write } from "./write.ts";

export const MAX_KEY_BYTES = 250;

/** To these protocols, a key of any other type is a miss. */
export function holdsString(key: Key): boolean {
  return key.exists() && key.type === ValueType.String;
}

function casTally(outcome: Outcome): number {
  if (outcome === Outcome.Done) return Tally.cas_hits;
  return outcome === Outcome.Exists ? Tally.cas_badval : Tally.cas_misses;
}

/** Every method that takes a key wants it locked. */
export class Items {
  /** What `save` writes. */
  readonly write = new Write();
  declare readonly key: Key;
  declare private readonly store: Store;
  declare private readonly counters: Counters;
  declare private readonly events: KeyspaceEvents;

  constructor({ store, counters, messaging }: Context) {
    this.key = new Key(store);
    this.store = store;
    this.counters = counters;
    this.events = messaging.events;
  }

  /** Refuses a value of this length for `write` before its bytes have come, if it is too large. */
  admitLength(caller: PlainCaller, name: Slice, lengthBytes: number): void {
    if (lengthBytes <= this.store.limits.maxValueBytes) return;
    const key = caller.lock(Access.Set, name);
    this.counters.add(Counter.OversizedValues);
    throw this.#failed(key, new StoreError("value-too-large", "the value is over max-value-bytes"));
  }

  /** Carries out `write`. */
  save(key: Key, buffers: BufferAccount): Outcome {
    const { write } = this;
    let outcome: Outcome;
    try {
      outcome = write.apply(key, this.store, buffers);
    } catch (error) {
      throw this.#failed(key, error);
    }
    if (write.compares) this.counters.add(casTally(outcome));
    if (outcome !== Outcome.Done) return outcome;
    this.counters.add(Tally.total_items);
    if (write.extends) this.events.notify(EventClass.String, "append", key);
    else this.events.notifySet(key, write.exptime === 0 ? NEVER : key.deadline);
    return outcome;
  }

  /** Stores a value that a command makes up: an empty one, or the start of a counter. */
  create(key: Key, value: Slice, deadline: number, flags = 0, marks = 0): void {
    setString(key, value, deadline, flags, marks);
    this.counters.add(Tally.total_items);
    this.events.notifySet(key, deadline);
  }

  /** With a version, only a string that has it is deleted. */
  remove(key: Key, version = ANY_VERSION): Outcome {
    const isOther = version !== ANY_VERSION && key.holds(ValueType.String) &&
      key.version !== version;
    const isRemoved = !isOther && this.#drop(key);
    this.counters.add(isRemoved ? Tally.delete_hits : Tally.delete_misses);
    return isRemoved ? Outcome.Done : isOther ? Outcome.Exists : Outcome.NotFound;
  }

  /** Moves a string's deadline, and keeps its CAS version. Returns whether there is one. */
  touch(key: Key, deadline: number, addedMarks: number = Mark.Fetched): boolean {
    // Even on a miss, so that the answer does not depend on whether the key is there.
    this.store.beginWrite();
    const isHit = holdsString(key);
    this.counters.add(isHit ? Tally.touch_hits : Tally.touch_misses);
    if (isHit) this.annotate(key, deadline, key.marks | addedMarks, true);
    return isHit;
  }

  /** As `Key.annotate`. */
  annotate(key: Key, deadline: number, marks: number, keepVersion: boolean): void {
    const oldDeadline = key.deadline;
    key.annotate(deadline, marks, keepVersion);
    if (deadline !== oldDeadline) this.events.notifyDeadline(key, oldDeadline);
  }

  /** Adds `sign * delta` to a counter. Its flags and deadline stay. Version 0 is no condition. */
  count(key: Key, delta: Slice, sign: 1 | -1, version = 0): Outcome {
    if (!key.holds(ValueType.String)) return Outcome.NotFound;
    // memcached refuses an empty value before it looks at the version.
    if (version !== 0 && key.contentBytes > 0 && key.version !== version) return Outcome.Exists;
    const changed = changedCounter(key.value, delta, sign);
    if (changed === null) return Outcome.NotNumeric;
    setString(key, changed, key.deadline, key.flags);
    this.counters.add(sign === 1 ? Tally.incr_hits : Tally.decr_hits);
    this.events.notify(EventClass.String, "incrby", key);
    return Outcome.Done;
  }

  /** For a counter that `count` did not find, and that the command does not create. */
  missCounter(sign: 1 | -1): void {
    this.counters.add(sign === 1 ? Tally.incr_misses : Tally.decr_misses);
  }

  /** Empties database 0, now or at a later exptime. Either replaces a flush that is still to come. */
  flush(caller: PlainCaller, exptime: number): void {
    const { store } = this;
    caller.lockAll(Access.Flush);
    const deadline = deadlineOf(exptime, store);
    if (deadline > store.now) return store.scheduleFlush(deadline);
    flushDatabase(store, 0);
    if (store.flushAt !== NEVER) store.scheduleFlush(NEVER);
  }

  #drop(key: Key): boolean {
    const existed = key.remove();
    if (existed) this.events.notify(EventClass.Generic, "del", key);
    return existed;
  }

  /**
   * A client that hears no errors would go on reading the value that it meant to replace, so a write
   * that does not fit takes that value with it. Returns the error.
   */
  #failed(key: Key, error: unknown): unknown {
    if (!(error instanceof StoreError)) return error;
    const isTooLarge = error.refusal === "value-too-large";
    if (!isTooLarge && error.refusal !== "out-of-memory") return error;
    this.counters.add(isTooLarge ? Tally.store_too_large : Tally.store_no_memory);
    if (this.write.outdatesOld) this.#drop(key);
    return error;
  }
}
