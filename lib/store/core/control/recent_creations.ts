/**
 * The keys that a shard created last, so that a watcher can tell whether a missing key came and went.
 *
 *   | how many it has ever created (float64) | ring of their fingerprints (int32) |
 */

const REMEMBERED = 1024;

export const RECENT_CREATIONS_BYTES = 8 + REMEMBERED * 4;

export class RecentCreations {
  declare private readonly total: Float64Array;
  declare private readonly ring: Int32Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.total = new Float64Array(buffer, byteOffset, 1);
    this.ring = new Int32Array(buffer, byteOffset + 8, REMEMBERED);
  }

  get count(): number {
    return this.total[0];
  }

  add(fingerprint: number): void {
    this.ring[this.total[0]++ & (REMEMBERED - 1)] = fingerprint;
  }

  /** Whether such a key may have been created since `count` had this value. */
  mayInclude(fingerprint: number, since: number): boolean {
    const { count } = this;
    if (count - since > REMEMBERED) return true;
    for (let index = since; index < count; index++) {
      if (this.ring[index & (REMEMBERED - 1)] === fingerprint) return true;
    }
    return false;
  }
}
