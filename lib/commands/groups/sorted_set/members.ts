/** Looking up, picking, scanning and removing the members of a sorted set. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { sampleSize, ValueType } from "../../../store/mod.ts";
import {
  memberCount,
  rankOf,
  removeMembers,
  sampleScores,
  scanScores,
  scoreOf,
} from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR, wrongArity } from "../../errors.ts";
import type { Handler } from "../../rows/mod.ts";
import { formatDouble } from "../../values/doubles.ts";
import type { Reply } from "../../values/reply.ts";
import {
  argumentsFrom,
  parseSampleCount,
  readForSample,
  replyWithRemoved,
  replyWithScan,
} from "../shared/collection.ts";
import { memberWriter, openMembers, Shape, shapeFor } from "./reply.ts";

export function zrem(call: CommandCall): void {
  replyWithRemoved(call, EventClass.SortedSet, removeMembers(call.key, argumentsFrom(call, 2)));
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
  return (call) => {
    const { key, args, count, reply } = call;
    if (count > 4) throw wrongArity(call.command.name);
    const withScore = count === 4;
    if (withScore && !call.is(3, "withscore")) throw new CommandError(SYNTAX_ERROR);
    const below = key.read(ValueType.SortedSet) ? rankOf(key, args[2]) : -1;
    if (below < 0) return withScore ? reply.nullArray() : reply.null();
    if (withScore) reply.array(2);
    reply.integer(reversed ? memberCount(key) - 1 - below : below);
    if (withScore) reply.double(scoreOf(key, args[2]));
  };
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
