/**
 * For S3-FIFO: the hashes of the keys that a shard evicted last from its small queue, about nine for
 * every ten keys that it holds. A key that comes back while it is remembered was evicted too soon.
 *
 * It is one blob of buckets, each a little queue of its own, so it needs no links and no index.
 *
 *   bucket:  | newest hash + 1 | … | oldest hash + 1 |        0 is an empty place
 */

import { type Blobs, type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";

const BUCKET_WORDS = 16;
const GHOSTS_PER_KEY = 0.9;
/** Resizing forgets every ghost, so the size may be off by this factor first. */
const SIZE_TOLERANCE = 1.25;

const TABLE = 0;
const BUCKET_COUNT = 1;

export class GhostQueue {
  declare private readonly blobs: Blobs;
  declare private readonly words: Uint32Array;
  declare private readonly state: number;

  /** Keeps its state in the two words at `state`, which start as zeroes. */
  constructor(blobs: Blobs, state: number) {
    this.blobs = blobs;
    this.words = blobs.arena.words;
    this.state = state;
  }

  /** `NO_HANDLE` until the first eviction. */
  get table(): Handle {
    return this.words[this.state + TABLE] as Handle;
  }

  add(hash: number, keyCount: number): void {
    const { words } = this;
    const wanted = keyCount * GHOSTS_PER_KEY / BUCKET_WORDS;
    const count = words[this.state + BUCKET_COUNT];
    if (count === 0 || wanted > count * SIZE_TOLERANCE + 1 || count > wanted * SIZE_TOLERANCE + 1) {
      this.#resize(Math.max(Math.round(wanted), 1));
    }
    const bucket = this.#bucketOf(hash);
    for (let at = bucket + BUCKET_WORDS - 1; at > bucket; at--) words[at] = words[at - 1];
    words[bucket] = hash + 1;
  }

  /** Forgets a hash. Returns whether it was remembered. */
  take(hash: number): boolean {
    if (this.table === NO_HANDLE) return false;
    const { words } = this;
    const bucket = this.#bucketOf(hash);
    const last = bucket + BUCKET_WORDS - 1;
    let at = bucket;
    while (at <= last && words[at] !== hash + 1) at++;
    if (at > last) return false;
    for (; at < last; at++) words[at] = words[at + 1];
    words[last] = 0;
    return true;
  }

  #resize(bucketCount: number): void {
    const { blobs, words } = this;
    if (this.table !== NO_HANDLE) blobs.free(this.table);
    words[this.state + TABLE] = blobs.allocate(bucketCount * BUCKET_WORDS * 4);
    words[this.state + BUCKET_COUNT] = bucketCount;
    const start = blobs.word(this.table);
    words.fill(0, start, start + bucketCount * BUCKET_WORDS);
  }

  /** By the hash's high bits, since its low ones chose the shard. */
  #bucketOf(hash: number): number {
    const bucket = Math.floor(hash / 2 ** 31 * this.words[this.state + BUCKET_COUNT]);
    return this.blobs.word(this.table) + bucket * BUCKET_WORDS;
  }
}
