/**
 * The keys that one thread has used most of late: Space-Saving (Metwally, Agrawal and El Abbadi) over
 * a sample of the accesses, in small sets chosen by hash, with counts that halve every two seconds.
 * One thread writes it. A reader takes no lock, and drops a name that fails its checksum.
 *
 *   float64:  | total | second of the last decay | slot | slot | …
 *   slot:     | hash | rank | count | samples | second last seen | database | name length | checksum | uses |
 *   bytes:    | the start of each slot's name |
 *
 * `rank` includes what the slot's earlier keys left, and decides who is replaced; `count` does not.
 * `uses` is `count` with a longer memory, for OBJECT FREQ.
 */

import { copyBytes, Region, Slice } from "../../memory/bytes.ts";
import type { Hasher } from "../../memory/hash.ts";
import type { Key } from "../../store/mod.ts";

/** Longer names are cut to this, wherever they are shown. */
export const SHOWN_NAME_BYTES = 256;
export const HALF_LIFE_SECONDS = 2;

const USES_HALF_LIFE_SECONDS = 60;

const SETS = 16;
const WAYS = 8;
const SLOTS = SETS * WAYS;

const TOTAL = 0;
const DECAYED_AT = 1;
const FIRST_SLOT = 8;

const HASH = 0;
const RANK = 1;
const COUNT = 2;
const SAMPLES = 3;
const SEEN_AT = 4;
const DATABASE = 5;
const NAME_LENGTH = 6;
const CHECKSUM = 7;
const USES = 8;
const FIELDS = 9;

const NUMBERS = FIRST_SLOT + SLOTS * FIELDS;

export const ACCESS_TABLE_BYTES = NUMBERS * 8 + SLOTS * SHOWN_NAME_BYTES;

export interface AccessCount {
  readonly hash: number;
  readonly database: number;
  readonly nameStart: Uint8Array;
  readonly nameLength: number;
  readonly count: number;
  readonly samples: number;
  readonly seenAtSeconds: number;
}

export class AccessTable {
  readonly #hasher: Hasher;
  readonly #numbers: Float64Array;
  readonly #names: Region;
  readonly #name = new Slice();

  constructor(hasher: Hasher, buffer: SharedArrayBuffer, byteOffset: number) {
    this.#hasher = hasher;
    this.#numbers = new Float64Array(buffer, byteOffset, NUMBERS);
    this.#names = new Region(
      new Uint8Array(buffer, byteOffset + NUMBERS * 8, SLOTS * SHOWN_NAME_BYTES),
    );
  }

  /** Counts a sample that stands for `weight` accesses. */
  record(key: Key, weight: number, nowSeconds: number): void {
    const numbers = this.#numbers;
    if (nowSeconds !== numbers[DECAYED_AT]) this.#decay(nowSeconds);
    const at = this.#slotFor(key);
    numbers[TOTAL] += weight;
    numbers[at + RANK] += weight;
    numbers[at + COUNT] += weight;
    numbers[at + USES] += weight;
    numbers[at + SAMPLES]++;
    numbers[at + SEEN_AT] = nowSeconds;
  }

  /** The counts as they stand at this time, however long the thread has been idle. */
  read(nowSeconds: number): { total: number; keys: AccessCount[] } {
    const numbers = this.#numbers.slice();
    const names = this.#names.bytes.slice();
    const kept = keptShare(numbers[DECAYED_AT], nowSeconds);
    const keys: AccessCount[] = [];
    for (let slot = 0, at = FIRST_SLOT; slot < SLOTS; slot++, at += FIELDS) {
      const nameLength = numbers[at + NAME_LENGTH];
      const start = slot * SHOWN_NAME_BYTES;
      const nameStart = names.subarray(start, start + Math.min(nameLength, SHOWN_NAME_BYTES));
      const hash = numbers[at + HASH];
      if (numbers[at + CHECKSUM] !== this.#hasher.hash(Slice.of(nameStart)) + hash) continue;
      keys.push({
        hash,
        database: numbers[at + DATABASE],
        nameStart,
        nameLength,
        count: numbers[at + COUNT] * kept,
        samples: numbers[at + SAMPLES],
        seenAtSeconds: numbers[at + SEEN_AT],
      });
    }
    return { total: numbers[TOTAL] * kept, keys };
  }

  /** 0 for a key that is not among the most used. One sample could be any key's luck, and counts for none. */
  usesOf(key: Key, nowSeconds: number): number {
    const numbers = this.#numbers;
    const first = firstOfSet(key);
    for (let at = first; at < first + WAYS * FIELDS; at += FIELDS) {
      if (numbers[at + HASH] !== key.fingerprint || numbers[at + SAMPLES] < 2) continue;
      return numbers[at + USES] *
        keptShare(numbers[DECAYED_AT], nowSeconds, USES_HALF_LIFE_SECONDS);
    }
    return 0;
  }

  #slotFor(key: Key): number {
    const numbers = this.#numbers;
    const first = firstOfSet(key);
    let lowest = first;
    for (let at = first; at < first + WAYS * FIELDS; at += FIELDS) {
      if (numbers[at + HASH] === key.fingerprint) return at;
      if (numbers[at + RANK] < numbers[lowest + RANK]) lowest = at;
    }
    this.#replace(lowest, key);
    return lowest;
  }

  #replace(at: number, { fingerprint: hash, database, name }: Key): void {
    const numbers = this.#numbers;
    const start = (at - FIRST_SLOT) / FIELDS * SHOWN_NAME_BYTES;
    const length = Math.min(name.length, SHOWN_NAME_BYTES);
    numbers[at + COUNT] = numbers[at + USES] = numbers[at + SAMPLES] = 0;
    numbers[at + HASH] = hash;
    numbers[at + DATABASE] = database;
    numbers[at + NAME_LENGTH] = name.length;
    copyBytes(name.region, name.start, this.#names, start, length);
    numbers[at + CHECKSUM] = this.#hasher.hash(this.#name.point(this.#names, start, length)) + hash;
  }

  #decay(nowSeconds: number): void {
    const numbers = this.#numbers;
    const kept = keptShare(numbers[DECAYED_AT], nowSeconds);
    const keptUses = keptShare(numbers[DECAYED_AT], nowSeconds, USES_HALF_LIFE_SECONDS);
    numbers[DECAYED_AT] = nowSeconds;
    numbers[TOTAL] *= kept;
    for (let at = FIRST_SLOT; at < NUMBERS; at += FIELDS) {
      numbers[at + RANK] *= kept;
      numbers[at + COUNT] *= kept;
      numbers[at + USES] *= keptUses;
    }
  }
}

/** By the hash's high bits, since its low ones go with the shard. */
function firstOfSet(key: Key): number {
  return FIRST_SLOT + (key.fingerprint >>> 27) * WAYS * FIELDS;
}

/** A clock that is set back decays nothing. */
function keptShare(
  thenSeconds: number,
  nowSeconds: number,
  halfLifeSeconds = HALF_LIFE_SECONDS,
): number {
  return 0.5 ** (Math.max(nowSeconds - thenSeconds, 0) / halfLifeSeconds);
}
