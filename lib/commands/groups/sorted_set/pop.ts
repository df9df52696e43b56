/** Taking the lowest or highest members of a sorted set, at once or after a wait. */

import { EventClass } from "../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import {
  memberCount,
  removeRanks,
  type ScoreVisitor,
  visitRanks,
} from "../../../store/types/sorted_set/mod.ts";
import {
  type CommandGroup,
  type CommandSpec,
  countedKeys,
  type Handler,
  keysFrom,
} from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { awaitKey } from "../shared/blocking.ts";
import { firstKeyHolding, parseMultiPop } from "../shared/collection.ts";
import { readTimeoutSecondsAsMs } from "../shared/timeout.ts";
import { memberWriter, openMembers, Shape, shapeFor } from "./reply.ts";

const ENDS = ["min", "max"] as const;

export const BLOCKING_SORTED_SET_COMMANDS: CommandGroup = {
  group: "sorted-set",
  commands: [
    blockingPop(
      "bzpopmin",
      false,
      "Takes the lowest member of the first set that has one, waiting if none has",
    ),
    blockingPop(
      "bzpopmax",
      true,
      "Takes the highest member of the first set that has one, waiting if none has",
    ),
    {
      name: "bzmpop",
      arity: -5,
      flags: ["write", "blocking"],
      keys: [countedKeys(2, "RW access delete")],
      summary: "As ZMPOP, waiting for a member",
      run: bzmpop,
    },
  ],
};

/** ZPOPMIN, or ZPOPMAX. */
export function pop(highest: boolean): Handler {
  return (call) => {
    const { key, reply } = call;
    if (call.count > 3) throw new CommandError(SYNTAX_ERROR);
    const wanted = call.count === 3 ? call.natural(2) : 1;
    if (!key.holds(ValueType.SortedSet)) return reply.array(0);
    const count = Math.min(wanted, memberCount(key));
    const shape = call.count === 3 ? shapeFor(reply, true) : Shape.Flat;
    take(call, key, highest, count, openMembers(reply, count, shape));
  };
}

export function zmpop(call: CommandCall): void {
  const { side, count } = parseMultiPop(call, ENDS);
  const key = firstKeyHolding(call, ValueType.SortedSet);
  if (key === undefined) call.reply.nullArray();
  else popNamed(call, key, ENDS[side] === "max", count);
}

function bzmpop(call: CommandCall): void {
  const { side, count } = parseMultiPop(call, ENDS);
  const key = awaitKey(call, ValueType.SortedSet, readTimeoutSecondsAsMs(call, 1));
  if (key !== null) popNamed(call, key, ENDS[side] === "max", count);
}

function blockingPop(name: string, highest: boolean, summary: string): CommandSpec {
  const run = (call: CommandCall): void => {
    const key = awaitKey(call, ValueType.SortedSet, readTimeoutSecondsAsMs(call, call.count - 1));
    if (key === null) return;
    call.reply.array(3);
    call.reply.bulk(key.name);
    take(call, key, highest, 1, memberWriter(call.reply, Shape.Flat));
  };
  return {
    name,
    arity: -3,
    flags: ["write", "blocking", "fast"],
    keys: [keysFrom(1, "RW access delete", { last: -2 })],
    summary,
    run,
  };
}

function popNamed(call: CommandCall, key: Key, highest: boolean, wanted: number): void {
  const count = Math.min(wanted, memberCount(key));
  call.reply.array(2);
  call.reply.bulk(key.name);
  take(call, key, highest, count, openMembers(call.reply, count, Shape.Nested));
}

function take(
  { events }: CommandCall,
  key: Key,
  highest: boolean,
  count: number,
  writer: ScoreVisitor,
): void {
  const start = highest ? memberCount(key) - count : 0;
  visitRanks(key, start, count, highest, writer);
  removeRanks(key, start, count);
  if (count > 0) events.notifyRemoval(EventClass.SortedSet, highest ? "zpopmax" : "zpopmin", key);
}
