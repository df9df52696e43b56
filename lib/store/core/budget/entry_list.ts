/** A list of entries from the oldest to the newest, linked through the entries themselves. */

import * as layout from "../entry.ts";
import type { Entry } from "../entry.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NEWER, NO_ENTRY, OLDER } = layout;

const OLDEST = 0;
const NEWEST = 1;

export class EntryList {
  declare private readonly words: Uint32Array;
  declare private readonly ends: Uint32Array;
  declare private readonly at: number;

  /** The entries are in `words`, and the list's two ends in the two words of `ends` from `at`. */
  constructor(words: Uint32Array, ends: Uint32Array, at: number) {
    this.words = words;
    this.ends = ends;
    this.at = at;
  }

  reset(): void {
    this.#join(NO_ENTRY, NO_ENTRY);
  }

  get oldest(): Entry {
    return this.ends[this.at + OLDEST] as Entry;
  }

  newerThan(entry: Entry): Entry {
    return this.words[entry + NEWER] as Entry;
  }

  add(entry: Entry): void {
    this.#join(this.ends[this.at + NEWEST], entry);
    this.#join(entry, NO_ENTRY);
  }

  remove(entry: Entry): void {
    this.#join(this.words[entry + OLDER], this.words[entry + NEWER]);
  }

  refresh(entry: Entry): void {
    const { words, ends, at } = this;
    const newer = words[entry + NEWER];
    if (newer === NO_ENTRY) return;
    // `remove` and `add`, less the cases that cannot arise. Every read runs this.
    const older = words[entry + OLDER];
    const newest = ends[at + NEWEST];
    if (older === NO_ENTRY) ends[at + OLDEST] = newer;
    else words[older + NEWER] = newer;
    words[newer + OLDER] = older;
    words[newest + NEWER] = ends[at + NEWEST] = entry;
    words[entry + OLDER] = newest;
    words[entry + NEWER] = NO_ENTRY;
  }

  /** Points the neighbours of an entry that has moved at its new address. */
  relocated(entry: Entry): void {
    this.#join(this.words[entry + OLDER], entry);
    this.#join(entry, this.words[entry + NEWER]);
  }

  #join(older: number, newer: number): void {
    if (older === NO_ENTRY) this.ends[this.at + OLDEST] = newer;
    else this.words[older + NEWER] = newer;
    if (newer === NO_ENTRY) this.ends[this.at + NEWEST] = older;
    else this.words[newer + OLDER] = older;
  }
}
