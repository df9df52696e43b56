/** What the commands of lists, hashes, sets and sorted sets have in common. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import {
  collectionOf,
  type Elements,
  type Key,
  MAX_REPEATED_PICKS,
  type ValueType,
} from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { MAX_INT64 } from "../../values/integers.ts";
import { parseCursor, parseScanOptions } from "./scan.ts";

class RemainingArguments implements Elements {
  count = 0;
  first = 0;
  args: readonly Slice[] = [];

  at(index: number): Slice {
    return this.args[this.first + index];
  }
}

const remaining = new RemainingArguments();

/** The arguments from `first` on, until the next call. */
export function argumentsFrom(call: CommandCall, first: number): Elements {
  remaining.args = call.args;
  remaining.first = first;
  remaining.count = call.count - first;
  return remaining;
}

/** LLEN, HLEN, SCARD and ZCARD. */
export function replyWithLength({ key, reply }: CommandCall, type: ValueType): void {
  reply.integer(key.read(type) ? collectionOf(type).length(key) : 0);
}

/** Replies with the number of elements that were removed, and raises the event if there were any. */
export function replyWithRemoved(call: CommandCall, eventClass: EventClass, count: number): void {
  if (count > 0) call.events.notifyRemoval(eventClass, call.command.name, call.key);
  call.reply.integer(count);
}

/** The first index of a range whose bounds count from the end when they are negative. */
export function rangeStart(start: number, length: number): number {
  return start < 0 ? Math.max(length + start, 0) : start;
}

/** How many elements such a range has, both bounds included. */
export function rangeLength(start: number, stop: number, length: number): number {
  const last = stop < 0 ? length + stop : Math.min(stop, length - 1);
  return Math.max(last - rangeStart(start, length) + 1, 0);
}

/** The count of a random pick, which `option` (WITHVALUES or WITHSCORES) alone may follow. */
export function parseSampleCount(call: CommandCall, option = ""): number {
  const count = call.integerIn(2, -MAX_INT64);
  if (call.count === 3) return count;
  if (call.count > 4 || !call.is(3, option)) throw new CommandError(SYNTAX_ERROR);
  return call.integerIn(2, -MAX_INT64 / 2n, MAX_INT64 / 2n, "ERR value is out of range");
}

/** As `key.read`, but refuses a count that asks for too many repeats, or too many bytes of them. */
export function readForSample(
  { key, context }: CommandCall,
  type: ValueType,
  count: number,
): boolean {
  if (count < 0 && key.holds(type)) {
    const meanBytes = key.contentBytes / collectionOf(type).length(key);
    const most = Math.min(MAX_REPEATED_PICKS, Math.floor(context.limits.requestBytes / meanBytes));
    if (count < -most) {
      throw new CommandError(
        `ERR value is out of range, a negative count must be at least -${most}`,
      );
    }
  }
  return key.read(type);
}

/** The `numkeys` of LMPOP, ZMPOP and SINTERCARD. */
export function parseKeyCount(call: CommandCall): number {
  return call.integerIn(
    call.command.keyCountAt,
    1,
    MAX_INT64,
    "ERR numkeys should be greater than 0",
  );
}

export interface MultiPop {
  /** Which of the two words was given. */
  readonly side: 0 | 1;
  readonly count: number;
}

/** Reads `numkeys key… side [COUNT count]`. */
export function parseMultiPop(
  call: CommandCall,
  sides: readonly [string, string],
): MultiPop {
  const sideAt = call.command.keyCountAt + 1 + parseKeyCount(call);
  const side = parseSide(call, sideAt, sides);
  const hasCount = call.is(sideAt + 1, "count") && sideAt + 2 < call.count;
  const count = hasCount
    ? call.integerIn(sideAt + 2, 1, MAX_INT64, "ERR count should be greater than 0")
    : 1;
  if (call.count !== sideAt + (hasCount ? 3 : 1)) throw new CommandError(SYNTAX_ERROR);
  return { side, count };
}

/** The first of the call's keys that exists. One of another type before it is refused. */
export function firstKeyHolding(call: CommandCall, type: ValueType): Key | undefined {
  return call.keys.slice(0, call.keyCount).find((key) => key.holds(type));
}

/** After a command has stored its result, where an empty one deletes what the key held. */
export function notifyStored(
  call: CommandCall,
  eventClass: EventClass,
  hadKey: boolean,
  event = call.command.name,
  key = call.key,
): void {
  if (key.exists()) call.notify(eventClass, event, key);
  else if (hadKey) call.notify(EventClass.Generic, "del", key);
}

/** Which of two words the argument is. */
export function parseSide(
  call: CommandCall,
  index: number,
  sides: readonly [string, string],
): 0 | 1 {
  if (call.is(index, sides[0])) return 0;
  if (call.is(index, sides[1])) return 1;
  throw new CommandError(SYNTAX_ERROR);
}

/**
 * One step of a collection's scan; returns the next cursor. It offers each member to `emit`, which
 * replies with the member if it matches, and returns whether its value or score is to follow.
 */
export type ScanStep = (cursor: number, count: number, emit: (member: Slice) => boolean) => number;

/** COUNT is a hint, and a step holds a lock. */
const MAX_SCAN_COUNT = 10_000;

/** HSCAN, SSCAN and ZSCAN. `width` is the number of replies for each member. */
export function replyWithScan(
  call: CommandCall,
  type: ValueType,
  width: 1 | 2,
  step: ScanStep,
): void {
  const { key, reply } = call;
  const cursor = parseCursor(call.args[2]);
  const deferred = reply.defer();
  if (!key.holds(type)) {
    key.miss();
    return reply.finishScan(deferred, 0, 0);
  }
  const { pattern, count, namesOnly } = parseScanOptions(call, 3);
  key.hit();
  let matched = 0;
  const next = step(
    cursor,
    Math.min(count, Math.ceil(MAX_SCAN_COUNT / (pattern?.cost ?? 1))),
    (member) => {
      if (pattern !== null && !pattern.matches(member)) return false;
      reply.bulk(member);
      matched++;
      return !namesOnly;
    },
  );
  reply.finishScan(deferred, next, namesOnly ? matched : matched * width);
}

/** Before a reply that lists the whole key. Short members count for several times their length. */
export function expectAllMembers({ key, reply }: CommandCall): void {
  reply.output.expect(key.contentBytes / 4);
}
