/** The arguments of XREAD and XREADGROUP, up to their keys. */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { type Arguments, isWordAt, type KeySpec, optionKeys } from "../../rows/mod.ts";
import { readTimeoutMs } from "../shared/timeout.ts";

export class ReadOptions {
  isForGroup = false;
  /** The most entries to give from each stream. */
  limit = Infinity;
  /** Null without BLOCK, and 0 to wait for ever. */
  timeoutMs: number | null = null;
  /** Null without CLAIM. With it, pending entries that have lain idle this long are delivered first. */
  minIdleMs: number | null = null;
  groupName: Slice = EMPTY;
  consumerName: Slice = EMPTY;
  /** Whether entries are delivered without becoming pending. */
  noAck = false;
  /** The position of the first key's id. */
  idsAt = 0;

  parse(call: CommandCall, isForGroup: boolean): this {
    const { args, count } = call;
    this.isForGroup = isForGroup;
    this.limit = Infinity;
    this.timeoutMs = this.minIdleMs = null;
    this.noAck = false;
    let hasGroup = false;
    let at = 1;
    for (; !call.is(at, "streams") || at + 1 === count; at++) {
      const following = count - at - 1;
      if (following > 1 && call.is(at, "group")) {
        if (!isForGroup) throw onlyForGroups("GROUP");
        hasGroup = true;
        this.groupName = args[++at];
        this.consumerName = args[++at];
      } else if (following > 0 && call.is(at, "count")) {
        this.limit = Math.max(call.integer(++at), 0) || Infinity;
      } else if (following > 0 && call.is(at, "block")) {
        this.timeoutMs = readTimeoutMs(call, ++at);
      } else if (following > 0 && call.is(at, "claim")) {
        if (!isForGroup) throw onlyForGroups("CLAIM");
        this.minIdleMs = call.integer(++at, "ERR min-idle-time is not an integer or out of range");
        if (this.minIdleMs < 0) {
          throw new CommandError("ERR min-idle-time must be a positive integer");
        }
      } else if (call.is(at, "noack")) {
        if (!isForGroup) throw onlyForGroups("NOACK");
        this.noAck = true;
      } else throw new CommandError(SYNTAX_ERROR);
    }
    if ((count - at - 1) % 2 !== 0) {
      const wanted = isForGroup ? "ID or '>'" : "ID, '+', or '$'";
      throw new CommandError(
        `ERR Unbalanced '${call.command.name}' list of streams: for each stream key an ${wanted} must be specified.`,
      );
    }
    if (isForGroup && !hasGroup) throw new CommandError("ERR Missing GROUP option for XREADGROUP");
    this.idsAt = count - call.keyCount;
    return this;
  }
}

/** The streams that are read. STREAMS comes at `from` or later. */
export function streamsFrom(from: number): KeySpec {
  return optionKeys("RO access", findStreamKeys, { word: "streams", from, takes: "half" });
}

/** The keys are the first half of what follows STREAMS. A request that is wrong has none. */
function findStreamKeys(args: Arguments): number[] {
  const positions: number[] = [];
  let at = 1;
  while (at < args.count && !isWordAt(args, at, "streams")) {
    at += isWordAt(args, at, "group") ? 3 : isWordAt(args, at, "noack") ? 1 : 2;
  }
  const following = args.count - at - 1;
  if (following % 2 !== 0) return positions;
  for (let index = 1; index <= following / 2; index++) positions.push(at + index);
  return positions;
}

function onlyForGroups(option: string): CommandError {
  return new CommandError(
    `ERR The ${option} option is only supported by XREADGROUP. You called XREAD instead.`,
  );
}
