/** Names that lie in one region, hashed ahead of the commands that will ask for them in turn. */

import { EMPTY, type Region, type Slice } from "../../memory/bytes.ts";
import type { Hasher } from "../../memory/hash.ts";

export const MAX_NAMES = 16;

export class NameList {
  #count = 0;
  readonly #hashes = new Int32Array(MAX_NAMES);
  readonly #starts = new Int32Array(MAX_NAMES);
  readonly #lengths = new Int32Array(MAX_NAMES);
  #region: Region = EMPTY.region;
  /** The index of the name that `hashOf` expects next. */
  #next = 0;

  begin(region: Region): void {
    this.#region = region;
    this.#count = this.#next = 0;
  }

  /** Returns the name's hash. The list must not be full. */
  add(start: number, length: number, hasher: Hasher): number {
    const index = this.#count++;
    this.#starts[index] = start;
    this.#lengths[index] = length;
    return this.#hashes[index] = hasher.hashRange(this.#region, start, length);
  }

  /** Returns a name's hash, without hashing again if it is the next on the list. */
  hashOf(name: Slice, hasher: Hasher): number {
    const next = this.#next;
    if (
      next < this.#count && this.#starts[next] === name.start &&
      this.#lengths[next] === name.length &&
      this.#region === name.region
    ) return this.#hashes[this.#next++];
    return hasher.hash(name);
  }
}
