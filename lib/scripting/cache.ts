/**
 * The text of every known script, in memory that all threads share. Each thread compiles a script
 * for itself, and then only checks, without the lock, that it is still here.
 *
 *   lock | clock, removals | one column for each field of the slots | SHA-1s | texts, end to end
 */

import { Region, Slice } from "../memory/bytes.ts";
import { Lock, LOCK_BYTES } from "../memory/lock.ts";
import { ScriptFigure, type ScriptStatus } from "../stats/script_status.ts";
import { ScriptError } from "./errors.ts";

export const MAX_SCRIPTS = 8192;
export const MAX_TOTAL_BYTES = 32 * 1024 * 1024;
export const MAX_SCRIPT_BYTES = 4 * 1024 * 1024;
/** A full cache is brought down to this share of each bound, which leaves room for any script. */
const KEPT_SHARE = 0.75;

/** Where a script lies. The serial tells it from those that have had the slot before or since. */
export interface Ticket {
  readonly slot: number;
  readonly serial: number;
}

const FREE = 0;
const SHA_WORDS = 5;
const Total = { Clock: 0, Removals: 1 } as const;
const TOTALS_BYTES = 16;
const SLOT_BYTES = 2 * 8 + (3 + SHA_WORDS) * 4;

export const SCRIPT_CACHE_BYTES = LOCK_BYTES + TOTALS_BYTES + MAX_SCRIPTS * SLOT_BYTES +
  MAX_TOTAL_BYTES;

export class ScriptCache {
  readonly #lock: Lock;
  readonly #status: ScriptStatus;
  /** The clock counts the scripts that were ever added. It gives serials, and times of use. */
  readonly #totals: Float64Array;
  readonly #serials: Float64Array;
  readonly #usedAt: Float64Array;
  readonly #starts: Uint32Array;
  readonly #lengths: Uint32Array;
  /** 1 for a script that was loaded by name, whose client may not send its text again. */
  readonly #isPinned: Uint32Array;
  readonly #shas: Uint32Array;
  readonly #texts: Region;

  constructor(buffer: SharedArrayBuffer, status: ScriptStatus) {
    let end = LOCK_BYTES;
    const take = (sizeBytes: number) => (end += sizeBytes) - sizeBytes;
    const doubles = (count: number) => new Float64Array(buffer, take(count * 8), count);
    const words = (count: number) => new Uint32Array(buffer, take(count * 4), count);
    this.#lock = new Lock(buffer);
    this.#status = status;
    this.#totals = doubles(TOTALS_BYTES / 8);
    this.#serials = doubles(MAX_SCRIPTS);
    this.#usedAt = doubles(MAX_SCRIPTS);
    this.#starts = words(MAX_SCRIPTS);
    this.#lengths = words(MAX_SCRIPTS);
    this.#isPinned = words(MAX_SCRIPTS);
    this.#shas = words(MAX_SCRIPTS * SHA_WORDS);
    this.#texts = new Region(new Uint8Array(buffer, end));
  }

  /** Changes whenever scripts are removed. */
  get removals(): number {
    return this.#totals[Total.Removals];
  }

  holds({ slot, serial }: Ticket): boolean {
    return this.#serials[slot] === serial;
  }

  noteUse({ slot }: Ticket): void {
    const now = this.#totals[Total.Clock];
    // Most uses write nothing, so the threads do not take the cache line from each other.
    if (this.#usedAt[slot] !== now) this.#usedAt[slot] = now;
  }

  /** `sha` is 40 hexadecimal digits. */
  has(sha: string): boolean {
    return this.#lock.hold(() => this.#find(sha) >= 0);
  }

  /** Gives a copy of the text. */
  get(sha: string): { ticket: Ticket; body: Slice } | null {
    return this.#lock.hold(() => {
      const slot = this.#find(sha);
      if (slot < 0) return null;
      const start = this.#starts[slot];
      const body = Slice.of(this.#texts.bytes.slice(start, start + this.#lengths[slot]));
      return { ticket: { slot, serial: this.#serials[slot] }, body };
    });
  }

  static checkSize(body: Slice): void {
    if (body.length <= MAX_SCRIPT_BYTES) return;
    throw new ScriptError(`ERR Script is over ${MAX_SCRIPT_BYTES} bytes`);
  }

  /** The script must have passed `checkSize`. It may be here already. */
  add(sha: string, body: Slice, isPinned: boolean): Ticket {
    return this.#lock.hold(() => {
      let slot = this.#find(sha);
      if (slot < 0) slot = this.#insert(sha, body);
      if (isPinned) this.#isPinned[slot] = 1;
      this.#usedAt[slot] = this.#totals[Total.Clock];
      return { slot, serial: this.#serials[slot] };
    });
  }

  clear(): void {
    this.#lock.hold(() => this.#takenSlots().forEach((slot) => this.#remove(slot)));
  }

  get #count(): number {
    return this.#status.figure(ScriptFigure.Cached);
  }

  get #textBytes(): number {
    return this.#status.figure(ScriptFigure.CachedBytes);
  }

  #find(sha: string): number {
    const shas = this.#shas;
    const words = wordsOf(sha);
    for (let slot = 0, left = this.#count; left > 0; slot++) {
      if (this.#serials[slot] === FREE) continue;
      left--;
      const start = slot * SHA_WORDS;
      if (shas[start] === words[0] && words.every((word, index) => shas[start + index] === word)) {
        return slot;
      }
    }
    return -1;
  }

  #insert(sha: string, body: Slice): number {
    if (this.#count === MAX_SCRIPTS || this.#textBytes + body.length > MAX_TOTAL_BYTES) {
      this.#evict();
    }
    const slot = this.#serials.indexOf(FREE);
    body.copyTo(this.#texts, this.#textBytes);
    this.#starts[slot] = this.#textBytes;
    this.#lengths[slot] = body.length;
    this.#isPinned[slot] = 0;
    this.#shas.set(wordsOf(sha), slot * SHA_WORDS);
    this.#serials[slot] = ++this.#totals[Total.Clock];
    this.#status.add(ScriptFigure.Cached, 1);
    this.#status.add(ScriptFigure.CachedBytes, body.length);
    return slot;
  }

  /** Removes the least recently used, pinned ones last, and slides the other texts together. */
  #evict(): void {
    const victims = this.#takenSlots().sort((one, other) =>
      this.#isPinned[one] - this.#isPinned[other] || this.#usedAt[one] - this.#usedAt[other]
    );
    for (const slot of victims) {
      const hasRoom = this.#count <= MAX_SCRIPTS * KEPT_SHARE &&
        this.#textBytes <= MAX_TOTAL_BYTES * KEPT_SHARE;
      if (hasRoom) break;
      this.#remove(slot);
      this.#status.add(ScriptFigure.Evicted, 1);
    }
    const starts = this.#starts;
    let end = 0;
    for (const slot of this.#takenSlots().sort((one, other) => starts[one] - starts[other])) {
      this.#texts.bytes.copyWithin(end, starts[slot], starts[slot] + this.#lengths[slot]);
      starts[slot] = end;
      end += this.#lengths[slot];
    }
  }

  #remove(slot: number): void {
    this.#serials[slot] = FREE;
    this.#totals[Total.Removals]++;
    this.#status.add(ScriptFigure.Cached, -1);
    this.#status.add(ScriptFigure.CachedBytes, -this.#lengths[slot]);
  }

  #takenSlots(): number[] {
    return [...this.#serials.keys()].filter((slot) => this.#serials[slot] !== FREE);
  }
}

function wordsOf(sha: string): number[] {
  return sha.match(/.{8}/g)!.map((digits) => parseInt(digits, 16));
}
