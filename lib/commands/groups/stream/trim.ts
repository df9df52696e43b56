/** The trimming options of XADD and XTRIM: `MAXLEN|MINID [=|~] threshold [LIMIT count]`. */

import { EventClass } from "../../../messaging/mod.ts";
import {
  CHUNK_ENTRIES,
  countBefore,
  dropEntries,
  roundToChunks,
  type Stream,
  StreamId,
} from "../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { parseId } from "./ids.ts";

/** The most that an approximate trim drops, unless LIMIT says otherwise. */
const DEFAULT_LIMIT = 100 * CHUNK_ENTRIES;
const NOT_GIVEN = -1;

export class TrimOptions {
  #strategy: "maxlen" | "minid" | null = null;
  #isApproximate = false;
  #maxLength = 0;
  #limit = NOT_GIVEN;
  readonly #minId = new StreamId();

  reset(): this {
    this.#strategy = null;
    this.#isApproximate = false;
    this.#limit = NOT_GIVEN;
    return this;
  }

  /** Reads any options that start at an argument, and returns where they end. */
  read(call: CommandCall, at: number): number {
    while (at + 1 < call.count) {
      if (call.is(at, "maxlen")) at = this.#readThreshold(call, at + 1, "maxlen");
      else if (call.is(at, "minid")) at = this.#readThreshold(call, at + 1, "minid");
      else if (call.is(at, "limit")) this.#limit = parseSize(call, ++at, "LIMIT");
      else break;
      at++;
    }
    // A Redis primary sends an approximate trim as the exact one that it came to, but leaves LIMIT in.
    if (call.store.isApplier) this.#limit = NOT_GIVEN;
    return at;
  }

  /** Refuses options that do not go together. */
  check(needsStrategy: boolean): void {
    if (this.#strategy === null && this.#limit > 0) {
      throw syntaxError("LIMIT cannot be used without specifying a trimming strategy");
    }
    if (this.#strategy === null && needsStrategy) {
      throw syntaxError("XTRIM must be called with a trimming strategy");
    }
    if (this.#limit !== NOT_GIVEN && !this.#isApproximate) {
      throw syntaxError("LIMIT cannot be used without the special ~ option");
    }
  }

  /** Returns how many entries it dropped. */
  apply(call: CommandCall, stream: Stream): number {
    if (this.#strategy === null) return 0;
    const asked = this.#limit === NOT_GIVEN ? DEFAULT_LIMIT : this.#limit;
    const limit = this.#isApproximate && asked > 0 ? asked : stream.length;
    const excess = this.#strategy === "maxlen"
      ? Math.min(stream.length - this.#maxLength, limit)
      : countBefore(stream, this.#minId, limit);
    const count = this.#isApproximate && excess > 0 ? roundToChunks(stream, excess) : excess;
    if (count <= 0) return 0;
    dropEntries(stream, count);
    call.notify(EventClass.Stream, "xtrim", call.key);
    return count;
  }

  /** Returns the position of the threshold. */
  #readThreshold(call: CommandCall, at: number, strategy: "maxlen" | "minid"): number {
    if (this.#strategy !== null) {
      throw syntaxError("MAXLEN and MINID options at the same time are not compatible");
    }
    this.#strategy = strategy;
    if (at + 1 < call.count) {
      this.#isApproximate = call.is(at, "~");
      if (this.#isApproximate || call.is(at, "=")) at++;
    }
    if (strategy === "maxlen") this.#maxLength = parseSize(call, at, "MAXLEN");
    else parseId(call.args[at], this.#minId);
    return at;
  }
}

function parseSize(call: CommandCall, index: number, option: string): number {
  const size = call.integer(index);
  if (size < 0) throw new CommandError(`ERR The ${option} argument must be >= 0.`);
  return size;
}

function syntaxError(cause: string): CommandError {
  return new CommandError(`${SYNTAX_ERROR}, ${cause}`);
}
