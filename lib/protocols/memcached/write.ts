/** A write of a value, on the conditions that the storage commands and `ms` can set. */

import { Slice } from "../../memory/bytes.ts";
import { type Key, Mark, type Store, ValueType } from "../../store/mod.ts";
import { patchString, setString } from "../../store/types/string/mod.ts";
import type { BufferAccount } from "../../buffers/pool.ts";
import { deadlineOf } from "./exptime.ts";

export const Mode = { Set: 0, Add: 1, Replace: 2, Append: 3, Prepend: 4 } as const;
export type Mode = (typeof Mode)[keyof typeof Mode];

/** How a change went. Each protocol has a reply for each, in this order. */
export const Outcome = { Done: 0, NotStored: 1, Exists: 2, NotFound: 3, NotNumeric: 4 } as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

export const ANY_VERSION = -1;
export const NO_CREATION = -1;

export class Write {
  readonly value = new Slice();
  mode: Mode = Mode.Set;
  flags = 0;
  exptime = 0;
  /** The CAS version that the key must have. */
  version = ANY_VERSION;
  /** Whether a write from an older version is kept, marked as stale. */
  acceptsOlder = false;
  /** The exptime of the key that an append or a prepend creates on a miss. */
  creationExptime = NO_CREATION;
  /** Whether the key's value is to go if this one does not fit. `begin` says so for a plain set. */
  outdatesOld = false;
  readonly #joined = new Slice();

  /** Starts a write with no conditions but its mode. */
  begin(mode: Mode, flags: number, exptime: number): void {
    this.mode = mode;
    this.flags = flags;
    this.exptime = exptime;
    this.version = ANY_VERSION;
    this.acceptsOlder = false;
    this.creationExptime = NO_CREATION;
    this.outdatesOld = mode === Mode.Set;
  }

  get extends(): boolean {
    return this.mode === Mode.Append || this.mode === Mode.Prepend;
  }

  /** Whether it is a compare-and-swap. */
  get compares(): boolean {
    return this.version !== ANY_VERSION && this.mode !== Mode.Add && !this.extends;
  }

  /** `key` is locked. */
  apply(key: Key, store: Store, buffers: BufferAccount): Outcome {
    const { mode } = this;
    if (this.extends) return this.#extend(key, store, buffers);
    if (mode === Mode.Add) {
      if (key.exists()) return Outcome.NotStored;
    } else if (this.version !== ANY_VERSION) {
      if (!key.holds(ValueType.String)) return Outcome.NotFound;
      if (key.version !== this.version) return this.#storeStale(key);
    } else if (mode === Mode.Replace && !key.holds(ValueType.String)) {
      return Outcome.NotStored;
    }
    setString(key, this.value, deadlineOf(this.exptime, store), this.flags);
    return Outcome.Done;
  }

  #storeStale(key: Key): Outcome {
    const isOlder = this.version > 0 && this.version < key.version;
    if (!this.acceptsOlder || !isOlder) return Outcome.Exists;
    setString(key, this.value, key.deadline, this.flags, Mark.Stale | key.marks & Mark.Leased);
    return Outcome.Done;
  }

  #extend(key: Key, store: Store, buffers: BufferAccount): Outcome {
    if (!key.holds(ValueType.String)) {
      if (this.creationExptime === NO_CREATION) return Outcome.NotStored;
      setString(key, this.value, deadlineOf(this.creationExptime, store), this.flags);
      return Outcome.Done;
    }
    // To memcached, version 0 is no condition here.
    if (this.version > 0 && key.version !== this.version) return Outcome.Exists;
    if (this.mode === Mode.Prepend) {
      this.#prepend(key, buffers);
    } else {
      patchString(key, key.contentBytes, this.value);
      if (key.marks !== 0) key.annotate(key.deadline, 0, true);
    }
    return Outcome.Done;
  }

  #prepend(key: Key, buffers: BufferAccount): void {
    const lengthBytes = this.value.length + key.contentBytes;
    const region = buffers.take(lengthBytes);
    try {
      this.value.copyTo(region, 0);
      key.value.copyTo(region, this.value.length);
      setString(key, this.#joined.point(region, 0, lengthBytes), key.deadline, key.flags);
    } finally {
      this.#joined.clear();
      buffers.give(region);
    }
  }
}
