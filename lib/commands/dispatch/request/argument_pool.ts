/** A request's arguments, as slices of the buffer that holds it. They are re-aimed for each request. */

import { EMPTY, type Region, Slice } from "../../../memory/bytes.ts";
import { ArgumentTail } from "./argument_tail.ts";

/** After a request with more arguments, or in a larger buffer, the pool lets go of what it used. */
const KEPT_ARGUMENTS = 1024;
const KEPT_BUFFER_BYTES = 256 * 1024;

export abstract class ArgumentPool {
  /**
   * The name, then the arguments. Those from `count` on are left over from other requests. Until
   * `aimAll`, only `KEPT_ARGUMENTS` of a long request are here, and `argAt` gives the others.
   */
  readonly args: Slice[] = [new Slice()];
  count = 0;
  /** The arguments from `KEPT_ARGUMENTS` on, when `args` ends there. */
  #tail: ArgumentTail | null = null;

  /** Whether `args` may lack some of the request's arguments. */
  protected get isLong(): boolean {
    return this.count > KEPT_ARGUMENTS;
  }

  /**
   * Returns any argument, even one that `args` lacks. The slice is valid until the next `argAt` or
   * `keyAt`.
   */
  argAt(index: number): Slice {
    return index < this.args.length ? this.args[index] : this.#tail!.at(index - KEPT_ARGUMENTS);
  }

  /** For parsers: aims the argument at `index`, all before it having been aimed. */
  aim(index: number, region: Region, start: number, length: number): void {
    if (index === this.args.length) this.args.push(new Slice());
    this.args[index].point(region, start, length);
  }

  /** As `aim`, for arguments that all lie in one region. It leaves the later ones out of `args`. */
  aimLazily(index: number, region: Region, start: number, length: number): void {
    if (index < KEPT_ARGUMENTS) return this.aim(index, region, start, length);
    if (index === KEPT_ARGUMENTS) {
      this.args.length = KEPT_ARGUMENTS;
      this.#tail = new ArgumentTail(region);
    }
    this.#tail!.add(start, length);
  }

  /** Puts in `args` what `aimLazily` left out. */
  aimAll(): void {
    for (let index = this.args.length; index < this.count; index++) {
      const { region, start, length } = this.argAt(index);
      this.aim(index, region, start, length);
    }
  }

  /** Called after each request, so that a huge one leaves nothing behind. */
  release(): void {
    const { args } = this;
    this.#tail = null;
    if (args.length <= KEPT_ARGUMENTS && args[0].region.bytes.length <= KEPT_BUFFER_BYTES) return;
    if (args.length > KEPT_ARGUMENTS) args.length = KEPT_ARGUMENTS;
    // Each request aims the pool from its start, so the first that is clear ends the search.
    let used = 0;
    while (used < args.length && args[used].region !== EMPTY.region) args[used++].clear();
    this.releaseKeys(used, KEPT_ARGUMENTS);
  }

  /**
   * Clears the first `used` keys, which point into the same buffers, and keeps at most `kept` key
   * objects.
   */
  protected abstract releaseKeys(used: number, kept: number): void;
}
