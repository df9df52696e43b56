/** Looking up, picking, scanning and removing the members of a sorted set. */

import type { Slice } from "../../../../memory/bytes.ts";
import { type Key, sampleSize, ValueType } from "../../../../store/mod.ts";
import {
  memberCount,
  rankOf,
  removeMembers,
  removeRanks,
  sampleScores,
  scanScores,
  scoreOf,
  visitRanks,
} from "../../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Handler } from "../../dispatch/command.ts";
import { formatDouble } from "../../wire/doubles.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import type { Reply } from "../../wire/reply.ts";
import {
  argumentsFrom,
  parseMultiPop,
  parseSampleCount,
  readForSample,
  replyWithScan,
} from "../shared/collection.ts";
import { memberWriter, openMembers, Shape, shapeFor } from "./reply.ts";

const ENDS = ["min", "max"] as const;

export function zrem(call: CommandCall): void {
  call.reply.integer(removeMembers(call.key, argumentsFrom(call, 2)));
}

export function zscore({ key, args, reply }: CommandCall): void {
  replyWithScore(reply, key.read(ValueType.SortedSet) ? scoreOf(key, args[2]) : NaN);
}

export function zmscore({ key, args, count, reply }: CommandCall): void {
  const exists = key.read(ValueType.SortedSet);
  reply.array(count - 2);
  for (let index = 2; index < count; index++) {
    replyWithScore(reply, exists ? scoreOf(key, args[index]) : NaN);
  }
}

/** ZRANK, or ZREVRANK. */
export function rank(reversed: boolean): Handler {
  return ({ key, args, reply }) => {
    const below = key.read(ValueType.SortedSet) ? rankOf(key, args[2]) : -1;
    if (below < 0) reply.null();
    else reply.integer(reversed ? memberCount(key) - 1 - below : below);
  };
}

/** ZPOPMIN, or ZPOPMAX. */
export function pop(highest: boolean): Handler {
  return (call) => {
    const { key, reply } = call;
    if (call.count > 3) throw new CommandError(SYNTAX_ERROR);
    const count = call.count === 3 ? call.natural(2) : 1;
    if (!key.holds(ValueType.SortedSet)) return reply.array(0);
    popMembers(key, highest, count, reply, call.count === 3 ? shapeFor(reply, true) : Shape.Flat);
  };
}

export function zmpop(call: CommandCall): void {
  const { reply } = call;
  const { key, side, count } = parseMultiPop(call, ValueType.SortedSet, ENDS);
  if (key === undefined) return reply.nullArray();
  reply.array(2);
  reply.bulk(key.name);
  popMembers(key, ENDS[side] === "max", count, reply, Shape.Nested);
}

export function zrandmember(call: CommandCall): void {
  const { key, reply } = call;
  if (call.count === 2) {
    if (!key.read(ValueType.SortedSet)) return reply.null();
    return sampleScores(key, -1, memberWriter(reply, Shape.Members));
  }
  const count = parseSampleCount(call, "withscores");
  if (!readForSample(call, ValueType.SortedSet, count)) return reply.array(0);
  const shape = shapeFor(reply, call.count === 4);
  sampleScores(key, count, openMembers(reply, sampleSize(memberCount(key), count), shape));
}

export function zscan(call: CommandCall): void {
  replyWithScan(call, ValueType.SortedSet, 2, (cursor, count, emit) => {
    const visit = (member: Slice, score: number): void => {
      if (emit(member)) call.reply.latin1(formatDouble(score));
    };
    return scanScores(call.key, cursor, count, { visit });
  });
}

function replyWithScore(reply: Reply, score: number): void {
  if (Number.isNaN(score)) reply.null();
  else reply.double(score);
}

function popMembers(key: Key, highest: boolean, wanted: number, reply: Reply, shape: Shape): void {
  const length = memberCount(key);
  const count = Math.min(wanted, length);
  const start = highest ? length - count : 0;
  visitRanks(key, start, count, highest, openMembers(reply, count, shape));
  removeRanks(key, start, count);
}
