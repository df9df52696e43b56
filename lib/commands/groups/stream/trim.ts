/** The trimming options of XADD and XTRIM: `MAXLEN|MINID [=|~] threshold [LIMIT count]`, and a policy. */

import { EventClass } from "../../../messaging/mod.ts";
import {
  CHUNK_ENTRIES,
  countBefore,
  deleteEntry,
  dropEntries,
  EntryCursor,
  roundToChunks,
  type Stream,
  StreamId,
} from "../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { parseId } from "./ids.ts";
import {
  dropOldestReferences,
  isReferenced,
  policyAt,
  readByAll,
  type ReferencePolicy,
} from "./groups/references.ts";

/** The most that an approximate trim drops, unless LIMIT says otherwise. */
const DEFAULT_LIMIT = 100 * CHUNK_ENTRIES;
const NOT_GIVEN = -1;

const cursor = new EntryCursor();

export class TrimOptions {
  #strategy: "maxlen" | "minid" | null = null;
  #isApproximate = false;
  #policy: ReferencePolicy | undefined;
  #maxLength = 0;
  #limit = NOT_GIVEN;
  readonly #minId = new StreamId();

  reset(): this {
    this.#strategy = null;
    this.#isApproximate = false;
    this.#policy = undefined;
    this.#limit = NOT_GIVEN;
    return this;
  }

  /** Reads any options that start at an argument, and returns where they end. */
  read(call: CommandCall, at: number): number {
    while (at < call.count) {
      const policy = this.#policy === undefined ? policyAt(call, at) : undefined;
      if (policy !== undefined) this.#policy = policy;
      else if (at + 1 === call.count) break;
      else if (call.is(at, "maxlen")) at = this.#readThreshold(call, at + 1, "maxlen");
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
    const sparesSome = this.#policy === "acked" && stream.groups.size > 0;
    const count = sparesSome
      ? this.#dropUnreferenced(stream, limit)
      : this.#dropOldest(stream, limit);
    if (count > 0) call.notify(EventClass.Stream, "xtrim", call.key);
    return count;
  }

  #dropOldest(stream: Stream, limit: number): number {
    const excess = this.#strategy === "maxlen"
      ? Math.min(stream.length - this.#maxLength, limit)
      : countBefore(stream, this.#minId, limit);
    const count = this.#isApproximate && excess > 0 ? roundToChunks(stream, excess) : excess;
    if (count <= 0) return 0;
    if (this.#policy === "delref") dropOldestReferences(stream.key, count);
    dropEntries(stream.open(stream.key), count);
    return count;
  }

  /** It goes past the entries that are pending, as far as the first that a group has yet to read. */
  #dropUnreferenced(stream: Stream, limit: number): number {
    const last = readByAll(stream.key);
    const id = new StreamId();
    let count = 0;
    for (let isOn = cursor.seek(stream); isOn && count < limit;) {
      id.copy(cursor.id);
      const isShortEnough = this.#strategy === "maxlen"
        ? stream.length <= this.#maxLength
        : id.compare(this.#minId) >= 0;
      if (isShortEnough || id.compare(last) > 0) break;
      if (isReferenced(stream.key, id)) isOn = cursor.next();
      else {
        deleteEntry(stream, id, true);
        count++;
        isOn = cursor.seek(stream, id);
      }
    }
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

export function syntaxError(cause: string): CommandError {
  return new CommandError(`${SYNTAX_ERROR}, ${cause}`);
}
