/**
 * Keeps clients from taking the last file descriptors, which the ops listener needs to report the
 * shortage and the log needs to compact. The limit cannot be read without `--allow-all`, so a few
 * are held until an accept fails, and the sockets open at that moment are the cap for a while.
 */

const SPARE_DESCRIPTORS = 12;
const CAP_LIFETIME_MS = 5000;

export class DescriptorReserve {
  #spare: Deno.FsFile[] = [];
  #cap = Infinity;
  #cappedAt = 0;

  constructor() {
    this.#refill(0);
  }

  /** An accept has failed for lack of descriptors, with this many sockets open. */
  ranOut(openCount: number): void {
    if (this.#spare.length === 0) return;
    this.close();
    this.#cap = openCount;
    this.#cappedAt = performance.now();
  }

  /** Whether one more socket may join this many. */
  admits(openCount: number): boolean {
    if (this.#cap !== Infinity && performance.now() - this.#cappedAt > CAP_LIFETIME_MS) {
      this.#cappedAt = performance.now();
      if (this.#refill(SPARE_DESCRIPTORS)) this.#cap = Infinity;
    }
    return openCount < this.#cap;
  }

  close(): void {
    for (const file of this.#spare.splice(0)) file.close();
  }

  /** Takes the spares, but only if that leaves `leftFree` descriptors for others. */
  #refill(leftFree: number): boolean {
    try {
      while (this.#spare.length < SPARE_DESCRIPTORS + leftFree) {
        this.#spare.push(Deno.openSync("/dev/null"));
      }
      for (const file of this.#spare.splice(SPARE_DESCRIPTORS)) file.close();
      return true;
    } catch {
      // They are still short, or this platform or its permissions give no /dev/null.
      this.close();
      return false;
    }
  }
}
