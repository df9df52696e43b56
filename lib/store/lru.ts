/** A shard's entries in exact order of use, linked through the entries themselves. */

import * as layout from "./entry.ts";
import type { Entry } from "./entry.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NEWER, NO_ENTRY, OLDER } = layout;

export class Lru {
  declare private readonly words: Uint32Array;
  declare private readonly oldestAt: number;
  declare private readonly newestAt: number;

  /** Keeps the list's two ends in the words at `state`. */
  constructor(words: Uint32Array, state: number) {
    this.words = words;
    this.oldestAt = state;
    this.newestAt = state + 1;
  }

  get oldest(): Entry {
    return this.words[this.oldestAt] as Entry;
  }

  newerThan(entry: Entry): Entry {
    return this.words[entry + NEWER] as Entry;
  }

  add(entry: Entry): void {
    this.#join(this.words[this.newestAt], entry);
    this.#join(entry, NO_ENTRY);
  }

  remove(entry: Entry): void {
    this.#join(this.words[entry + OLDER], this.words[entry + NEWER]);
  }

  refresh(entry: Entry): void {
    const words = this.words;
    const newer = words[entry + NEWER];
    if (newer === NO_ENTRY) return;
    // `remove` and `add`, less the cases that cannot arise. Every read runs this.
    const older = words[entry + OLDER];
    const newest = words[this.newestAt];
    words[older === NO_ENTRY ? this.oldestAt : older + NEWER] = newer;
    words[newer + OLDER] = older;
    words[newest + NEWER] = words[this.newestAt] = entry;
    words[entry + OLDER] = newest;
    words[entry + NEWER] = NO_ENTRY;
  }

  /** Points the neighbours of an entry that has moved at its new address. */
  relocated(entry: Entry): void {
    this.#join(this.words[entry + OLDER], entry);
    this.#join(entry, this.words[entry + NEWER]);
  }

  #join(older: number, newer: number): void {
    this.words[older === NO_ENTRY ? this.oldestAt : older + NEWER] = newer;
    this.words[newer === NO_ENTRY ? this.newestAt : newer + OLDER] = older;
  }
}
