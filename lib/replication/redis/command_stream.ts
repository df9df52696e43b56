/**
 * Cuts the commands that a Redis primary sends into units: one command, or all from a MULTI to its
 * EXEC. A unit is handed on only when it is whole, so a broken link never leaves half of one applied.
 * An append-only file has the same form, with lines of comment between its commands.
 */

import { doubled, EMPTY, Region, Slice } from "../../memory/bytes.ts";
import { MAX_ARGUMENTS } from "../../commands/rows/command.ts";
import { CannotFollowError } from "../follower.ts";

const [ARRAY, BULK, COMMENT, CR, LF, ZERO] = new TextEncoder().encode("*$#\r\n0");
const MAX_DIGITS = 15;
const MAX_COMMENT_BYTES = 1024;
const INCOMPLETE = -1;
/** A buffer that a large unit has grown past this is let go of afterwards. */
const KEPT_BYTES = 2 ** 20;
const FIRST_INDEX_WORDS = 1024;

export class CommandStream {
  /** The size of the unit that `nextUnit` found, by which the offset advances. */
  unitBytes = 0;
  /** Whether that unit came between MULTI and EXEC. */
  isTransaction = false;
  readonly #maxUnitBytes: number;
  readonly #name = new Slice();
  readonly #slices: Slice[] = [];
  #region: Region = EMPTY.region;
  #unitStart = 0;
  #at = 0;
  #end = 0;
  /** For each of the unit's commands: its count, then each argument's start in the unit and length. */
  #index = new Uint32Array(FIRST_INDEX_WORDS);
  #indexWords = 0;
  /** Where in `#index` the command being read starts, and how many arguments it still lacks. */
  #commandAt = 0;
  #missingArguments = 0;
  #isInTransaction = false;

  constructor(maxUnitBytes: number) {
    this.#maxUnitBytes = maxUnitBytes;
  }

  /** Copies `bytes` in. Call it once `nextUnit` has returned false. */
  append(bytes: Uint8Array): void {
    const keptBytes = this.#end - this.#unitStart;
    if (this.#end + bytes.length > this.#region.bytes.length || keptBytes === 0) {
      this.#moveToFront(keptBytes + bytes.length);
    }
    this.#region.bytes.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  /** Moves on to the next unit. Returns false while it has not all arrived. A comment is an empty one. */
  nextUnit(): boolean {
    if (this.unitBytes > 0) {
      this.#unitStart = this.#at;
      this.unitBytes = this.#indexWords = 0;
    }
    do {
      this.isTransaction = this.#isInTransaction;
      if (this.#isAtComment) {
        if (!this.#skipComment()) return false;
        continue;
      }
      if (!this.#readCommand()) return false;
      const name = this.#aim(this.#name, this.#commandAt + 1);
      if (name.isWord(this.#isInTransaction ? "exec" : "multi")) {
        this.#isInTransaction = !this.#isInTransaction;
        this.#indexWords = this.#commandAt;
      }
    } while (this.#isInTransaction);
    this.unitBytes = this.#at - this.#unitStart;
    return true;
  }

  /** Visits the unit's commands, MULTI and EXEC left out. Only the first `count` of `args` are its. */
  forEachCommand(visit: (args: readonly Slice[], count: number) => void): void {
    const slices = this.#slices;
    for (let at = 0; at < this.#indexWords;) {
      const count = this.#index[at++];
      for (let index = 0; index < count; index++, at += 2) {
        this.#aim(slices[index] ??= new Slice(), at);
      }
      visit(slices, count);
    }
  }

  #aim(slice: Slice, indexAt: number): Slice {
    const start = this.#unitStart + this.#index[indexAt];
    return slice.point(this.#region, start, this.#index[indexAt + 1]);
  }

  get #isAtComment(): boolean {
    return this.#missingArguments === 0 && this.#at < this.#end &&
      this.#region.bytes[this.#at] === COMMENT;
  }

  /** Returns whether the line is whole. */
  #skipComment(): boolean {
    const end = Math.min(this.#end, this.#at + MAX_COMMENT_BYTES);
    const length = this.#region.bytes.subarray(this.#at, end).indexOf(LF) + 1;
    if (length === 0 && end - this.#at === MAX_COMMENT_BYTES) throw malformed("an endless comment");
    this.#at += length;
    this.#admit(this.#at);
    return length > 0;
  }

  #admit(unitEnd: number): void {
    if (unitEnd - this.#unitStart <= this.#maxUnitBytes) return;
    throw new CannotFollowError(
      `a command or a transaction is over ${this.#maxUnitBytes} bytes`,
      "too-large",
    );
  }

  /** Reads on from where it stopped. Returns whether the command is whole. */
  #readCommand(): boolean {
    if (this.#missingArguments === 0) {
      const count = this.#readHeader(ARRAY);
      if (count === INCOMPLETE) return false;
      if (count === 0) throw malformed("an empty command");
      if (count > MAX_ARGUMENTS) {
        throw new CannotFollowError(`a command has over ${MAX_ARGUMENTS} arguments`);
      }
      this.#commandAt = this.#indexWords;
      this.#note(this.#missingArguments = count);
    }
    for (const { bytes } = this.#region; this.#missingArguments > 0; this.#missingArguments--) {
      const headerAt = this.#at;
      const length = this.#readHeader(BULK);
      if (length === INCOMPLETE) return false;
      const start = this.#at;
      const end = start + length + 2;
      this.#admit(end);
      this.#at = end > this.#end ? headerAt : end;
      if (end > this.#end) return false;
      if (bytes[end - 2] !== CR || bytes[end - 1] !== LF) throw malformed("an unended argument");
      this.#note(start - this.#unitStart);
      this.#note(length);
    }
    return true;
  }

  /** Reads a line of `marker` and a number, and returns the number or `INCOMPLETE`. */
  #readHeader(marker: number): number {
    const { bytes } = this.#region;
    const start = this.#at;
    if (start < this.#end && bytes[start] !== marker) {
      throw malformed("something that is no command");
    }
    let value = 0;
    for (let at = start + 1; at + 1 < this.#end; at++) {
      if (bytes[at] === CR && bytes[at + 1] === LF && at > start + 1) {
        this.#at = at + 2;
        return value;
      }
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9 || at - start > MAX_DIGITS) throw malformed("a bad length");
      value = value * 10 + digit;
    }
    return INCOMPLETE;
  }

  #note(word: number): void {
    if (this.#indexWords === this.#index.length) this.#index = doubled(this.#index);
    this.#index[this.#indexWords++] = word;
  }

  #moveToFront(neededBytes: number): void {
    const kept = this.#region.bytes.subarray(this.#unitStart, this.#end);
    const sizeBytes = this.#region.bytes.length;
    if (neededBytes > sizeBytes || sizeBytes > Math.max(KEPT_BYTES, 4 * neededBytes)) {
      this.#region = new Region(new Uint8Array(2 * neededBytes));
      this.#slices.length = 0;
      this.#index = this.#index.slice(0, Math.max(this.#indexWords, FIRST_INDEX_WORDS));
    }
    this.#region.bytes.set(kept);
    this.#at -= this.#unitStart;
    this.#end = kept.length;
    this.#unitStart = 0;
  }
}

function malformed(what: string): CannotFollowError {
  return new CannotFollowError(`the stream of commands holds ${what}`);
}
