/**
 * Fingerprints of the keys that were evicted last, to tell whether more memory would help. Under LRU a
 * larger cache would hold just these: the near zone is the next half of a budget, and the far zone the
 * half after that. A miss on a ghost is a hit that the larger cache would give. Evictions fall evenly
 * on the shards, so each follows its own part of the zones.
 *
 * Only hashes under a threshold are followed, and each stands for `stride` keys. The stride follows
 * the number of items, so the list has a fixed size whatever the sizes of the values.
 *
 * Each shard has a block, written under its lock, in 32-bit words:
 *
 *   header:  | near bytes | far bytes | near hits | far hits (float64 each) |
 *            | threshold | stride | first free node | nodes ever used |
 *   node:    | hash | bytes (float32) | deadline in seconds | stride << 1, zone |
 *            | older, newer | next in chain, first of bucket (16 bits each) |
 *
 * Nodes 0 and 1 are the heads of the two zones' circular lists. All zeroes is an empty list.
 */

import { HASH_SPACE } from "../../memory/hash.ts";
import {
  type Budget,
  itemCountOf,
  type Key,
  type Store,
  type StoreLimits,
} from "../../store/mod.ts";

const MAX_BUDGET_SHARE = 0.02;
/** Across the shards; more would follow more keys, which slows a full cache for little accuracy. */
const WANTED_NODES = 8192;
const MIN_NODES = 4;
/** One eviction in 16 reviews the stride even if it is not followed, so that a long one can fall. */
const REVIEW_MASK = 0xf00;

const NEAR = 0;
const FAR = 1;
const HEADS = 2;
const NONE = 0;

const ZONE_BYTES = 0;
const ZONE_HITS = 2;
const THRESHOLD = 8;
const STRIDE = 9;
const FIRST_FREE = 10;
const EVER_USED = 11;
const HEADER_WORDS = 12;

const HASH = 0;
const BYTES = 1;
const DEADLINE = 2;
const TAG = 3;
const NODE_WORDS = 6;
// In 16-bit halves from the start of the node.
const OLDER = 8;
const NEWER = 9;
const CHAIN = 10;
const BUCKET = 11;

/** The misses that would have been hits, since the start. NaN when there is no estimate. */
export interface ExtraHits {
  readonly atOneAndAHalf: number;
  readonly atDouble: number;
}

function capacityOf(limits: StoreLimits): number {
  const affordableWords = limits.maxMemoryBytes / limits.shards * MAX_BUDGET_SHARE / 4 -
    HEADER_WORDS;
  const affordable = Math.floor(affordableWords / NODE_WORDS) - HEADS;
  const capacity = Math.min(affordable, Math.max(Math.ceil(WANTED_NODES / limits.shards), 64));
  return capacity < MIN_NODES ? 0 : capacity;
}

function blockWords(capacity: number): number {
  return capacity === 0 ? 0 : HEADER_WORDS + (capacity + HEADS) * NODE_WORDS;
}

export function ghostListBytes(limits: StoreLimits): number {
  return blockWords(capacityOf(limits)) * 4 * limits.shards;
}

export class GhostList {
  readonly #capacity: number;
  readonly #blockWords: number;
  readonly #budget: Budget;
  readonly #shardCount: number;
  readonly #words: Uint32Array;
  readonly #halves: Uint16Array;
  readonly #floats: Float32Array;
  readonly #doubles: Float64Array;
  /** Where the block of the shard being worked on starts. */
  #block = 0;

  constructor({ limits, budget }: Store, buffer: SharedArrayBuffer, byteOffset: number) {
    // With no room for a list, every shard reads the threshold of one header that stays empty.
    const sizeBytes = ghostListBytes(limits) || HEADER_WORDS * 4;
    this.#capacity = capacityOf(limits);
    this.#blockWords = blockWords(this.#capacity);
    this.#budget = budget;
    this.#shardCount = limits.shards;
    const [memory, start] = this.#capacity ? [buffer, byteOffset] : [new ArrayBuffer(sizeBytes), 0];
    this.#words = new Uint32Array(memory, start, sizeBytes / 4);
    this.#halves = new Uint16Array(memory, start, sizeBytes / 2);
    this.#floats = new Float32Array(memory, start, sizeBytes / 4);
    this.#doubles = new Float64Array(memory, start, sizeBytes / 8);
  }

  /** Whether `missed` and `written` have any interest in the key. None until the first eviction. */
  follows(key: Key): boolean {
    return key.fingerprint < this.#words[key.shard.number * this.#blockWords + THRESHOLD];
  }

  /** The ghost stays: a larger cache would go on hitting until the key is written. */
  missed(key: Key): void {
    const node = this.#find(key);
    if (node === NONE) return;
    const words = this.#words;
    const at = this.#at(node);
    const deadline = words[at + DEADLINE];
    if (deadline !== 0 && deadline <= key.store.nowSeconds) return this.#drop(node);
    const stride = Math.max(words[at + TAG] >>> 1, words[this.#block + STRIDE]);
    this.#doubles[(this.#block >> 1) + ZONE_HITS + (words[at + TAG] & 1)] += stride;
  }

  written(key: Key): void {
    const node = this.#find(key);
    if (node !== NONE) this.#drop(node);
  }

  /** Nearly every eviction from a large cache is of a key that is not followed, and ends here. */
  evicted(key: Key): void {
    const threshold = this.#words[key.shard.number * this.#blockWords + THRESHOLD];
    if (key.fingerprint < threshold || threshold === 0 || (key.fingerprint & REVIEW_MASK) === 0) {
      this.#note(key);
    }
  }

  #note(key: Key): void {
    // A store within its budget evicts for `max-keys`, which no memory would cure.
    if (!this.#canEstimate || !this.#budget.isExceeded) return;
    this.#block = key.shard.number * this.#blockWords;
    const room = this.#words[this.#block + STRIDE] * this.#capacity;
    const items = itemCountOf(key.shard);
    if (items > room * 0.9 || items < (room - this.#capacity) * 0.5) this.#chooseStride(items);
    if (this.follows(key)) this.#add(key);
  }

  /** Takes no lock. */
  extraHits(): ExtraHits {
    if (!this.#canEstimate) return { atOneAndAHalf: NaN, atDouble: NaN };
    let near = 0;
    let far = 0;
    for (let block = 0; block < this.#words.length; block += this.#blockWords) {
      near += this.#doubles[(block >> 1) + ZONE_HITS + NEAR];
      far += this.#doubles[(block >> 1) + ZONE_HITS + FAR];
    }
    return { atOneAndAHalf: near, atDouble: near + far };
  }

  /** Under these two policies, what a larger cache would hold cannot be told from what this one drops. */
  get #canEstimate(): boolean {
    const { policy } = this.#budget;
    return this.#capacity > 0 && policy !== "s3fifo" && policy !== "volatile-ttl";
  }

  #chooseStride(items: number): void {
    if (this.#words[this.#block + STRIDE] === 0) this.#join(FAR, FAR);
    const stride = Math.ceil(items / (this.#capacity * 0.7));
    this.#words[this.#block + STRIDE] = stride;
    this.#words[this.#block + THRESHOLD] = HASH_SPACE / stride;
  }

  #add(key: Key): void {
    this.written(key);
    const words = this.#words;
    const node = this.#allocate();
    const at = this.#at(node);
    const stride = words[this.#block + STRIDE];
    words[at + HASH] = key.fingerprint;
    words[at + DEADLINE] = Math.min(Math.ceil(key.deadline / 1000), 2 ** 32 - 1);
    words[at + TAG] = stride << 1;
    this.#floats[at + BYTES] = key.accountedBytes * stride;
    const bucket = this.#bucketOf(key.fingerprint);
    this.#halves[at * 2 + CHAIN] = this.#halves[bucket];
    this.#halves[bucket] = node;
    this.#enter(node, NEAR);

    const zoneBytes = this.#budget.maxBytes / this.#shardCount / 2;
    while (this.#overflows(NEAR, zoneBytes)) {
      const oldest = this.#oldest(NEAR);
      this.#leave(oldest);
      this.#enter(oldest, FAR);
    }
    const farBytes = zoneBytes * 2 - this.#doubles[(this.#block >> 1) + ZONE_BYTES + NEAR];
    while (this.#overflows(FAR, farBytes)) this.#drop(this.#oldest(FAR));
  }

  /** A ghost stands for many keys, so it counts as inside while half of them are. */
  #overflows(zone: number, limitBytes: number): boolean {
    const oldest = this.#oldest(zone);
    const bytes = this.#doubles[(this.#block >> 1) + ZONE_BYTES + zone];
    return oldest !== zone && bytes - this.#floats[this.#at(oldest) + BYTES] / 2 > limitBytes;
  }

  #allocate(): number {
    const words = this.#words;
    const block = this.#block;
    if (words[block + FIRST_FREE] === NONE) {
      if (words[block + EVER_USED] < this.#capacity) return HEADS + words[block + EVER_USED]++;
      this.#drop(this.#oldest(this.#oldest(FAR) === FAR ? NEAR : FAR));
    }
    const node = words[block + FIRST_FREE];
    words[block + FIRST_FREE] = this.#halves[this.#at(node) * 2 + CHAIN];
    return node;
  }

  #find(key: Key): number {
    this.#block = key.shard.number * this.#blockWords;
    let node = this.#halves[this.#bucketOf(key.fingerprint)];
    while (node !== NONE && this.#words[this.#at(node) + HASH] !== key.fingerprint) {
      node = this.#halves[this.#at(node) * 2 + CHAIN];
    }
    return node;
  }

  #drop(node: number): void {
    const halves = this.#halves;
    const at = this.#at(node);
    let link = this.#bucketOf(this.#words[at + HASH]);
    while (halves[link] !== node) link = this.#at(halves[link]) * 2 + CHAIN;
    halves[link] = halves[at * 2 + CHAIN];
    halves[at * 2 + CHAIN] = this.#words[this.#block + FIRST_FREE];
    this.#words[this.#block + FIRST_FREE] = node;
    this.#leave(node);
  }

  #enter(node: number, zone: number): void {
    const at = this.#at(node);
    this.#words[at + TAG] = this.#words[at + TAG] & ~1 | zone;
    this.#doubles[(this.#block >> 1) + ZONE_BYTES + zone] += this.#floats[at + BYTES];
    this.#join(this.#halves[this.#at(zone) * 2 + OLDER], node);
    this.#join(node, zone);
  }

  #leave(node: number): void {
    const at = this.#at(node);
    const zone = this.#words[at + TAG] & 1;
    this.#doubles[(this.#block >> 1) + ZONE_BYTES + zone] -= this.#floats[at + BYTES];
    this.#join(this.#halves[at * 2 + OLDER], this.#halves[at * 2 + NEWER]);
  }

  #join(older: number, newer: number): void {
    this.#halves[this.#at(older) * 2 + NEWER] = newer;
    this.#halves[this.#at(newer) * 2 + OLDER] = older;
  }

  /** The zone's own head when it is empty. */
  #oldest(zone: number): number {
    return this.#halves[this.#at(zone) * 2 + NEWER];
  }

  /** The hash is mixed, since its low bits chose the shard and its high bits the sample. */
  #bucketOf(hash: number): number {
    return this.#at((Math.imul(hash, 0x9e3779b1) >>> 12) % this.#capacity) * 2 + BUCKET;
  }

  #at(node: number): number {
    return this.#block + HEADER_WORDS + node * NODE_WORDS;
  }
}
