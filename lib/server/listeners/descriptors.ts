/**
 * Keeps clients from taking the last file descriptors, which the ops listener needs to report the
 * shortage and the log needs to compact. The limit cannot be read without `--allow-all`, so a few
 * are held until an accept fails, and the connections open at that moment are the cap for a while.
 */

const SPARE_DESCRIPTORS = 8;
const CAP_LIFETIME_MS = 5000;

export class DescriptorReserve {
  #spare: Deno.FsFile[] = [];
  #cap = Infinity;
  #cappedAt = 0;

  constructor() {
    this.#refill();
  }

  /** An accept has failed for lack of descriptors, with this many connections open. */
  ranOut(openCount: number): void {
    if (this.#spare.length === 0) return;
    this.close();
    this.#cap = openCount;
    this.#cappedAt = performance.now();
  }

  /** Whether one more connection may join this many. */
  admits(openCount: number): boolean {
    if (this.#cap !== Infinity && performance.now() - this.#cappedAt > CAP_LIFETIME_MS) {
      this.#cappedAt = performance.now();
      if (this.#refill()) this.#cap = Infinity;
    }
    return openCount < this.#cap;
  }

  close(): void {
    for (const file of this.#spare.splice(0)) file.close();
  }

  #refill(): boolean {
    try {
      while (this.#spare.length < SPARE_DESCRIPTORS) this.#spare.push(Deno.openSync("/dev/null"));
      return true;
    } catch {
      // They are still short, or this platform or its permissions give no /dev/null.
      this.close();
      return false;
    }
  }
}
