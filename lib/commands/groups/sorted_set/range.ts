/** Reading, counting, copying and removing ranges of a sorted set. */

import { EventClass } from "../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import { removeRanks, ScratchScores, visitRanks } from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Handler } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { notifyStored, replyWithRemoved } from "../shared/collection.ts";
import { byLex, byRank, byScore, narrow, type RangeReader, type Span } from "./bounds.ts";
import { openMembers, shapeFor } from "./reply.ts";

const NO_LIMIT = -1;

interface Query {
  by: RangeReader;
  reversed: boolean;
  withScores: boolean;
  offset: number;
  limit: number;
}

/** ZRANGE, whose options choose the kind of range and its direction. */
export function zrange(call: CommandCall): void {
  replyWithRange(call, readOptions(call, 4, null, false));
}

/** One of ZRANGE's older forms, whose name makes that choice. */
export function fixedRange(by: RangeReader, reversed: boolean): Handler {
  return (call) => replyWithRange(call, readOptions(call, 4, { by, reversed }, false));
}

export function zrangestore(call: CommandCall): void {
  const [target, source] = call.keys;
  const { start, count } = select(call, 3, source, readOptions(call, 5, null, true));
  const result = new ScratchScores(call.store);
  if (count > 0) visitRanks(source, start, count, false, result);
  const hadKey = target.exists();
  result.saveTo(target, [source]);
  notifyStored(call, EventClass.SortedSet, hadKey);
  call.reply.integer(count);
}

export function countRange(by: RangeReader): Handler {
  return (call) => {
    const range = by(call, 2, false);
    call.reply.integer(call.key.read(ValueType.SortedSet) ? range(call.key).count : 0);
  };
}

export function removeRange(by: RangeReader): Handler {
  return (call) => {
    const range = by(call, 2, false);
    if (!call.key.holds(ValueType.SortedSet)) return call.reply.integer(0);
    const { start, count } = range(call.key);
    removeRanks(call.key, start, count);
    replyWithRemoved(call, EventClass.SortedSet, count);
  };
}

function replyWithRange(call: CommandCall, query: Query): void {
  const { key, reply } = call;
  const { start, count } = select(call, 2, key, query);
  const writer = openMembers(reply, count, shapeFor(reply, query.withScores));
  if (count > 0) visitRanks(key, start, count, query.reversed, writer);
  key.read(ValueType.SortedSet);
}

/** The ranks that a query takes from a key, its bounds being at argument `at`. */
function select(call: CommandCall, at: number, key: Key, query: Query): Span {
  const { by, reversed, offset, limit } = query;
  const range = by(call, at, reversed);
  if (!key.holds(ValueType.SortedSet)) return { start: 0, count: 0 };
  return by === byRank ? range(key) : narrow(range(key), offset, limit, reversed);
}

function readOptions(
  call: CommandCall,
  first: number,
  fixed: Pick<Query, "by" | "reversed"> | null,
  stores: boolean,
): Query {
  const { by, reversed } = fixed ?? { by: byRank, reversed: false };
  const query: Query = { by, reversed, withScores: false, offset: 0, limit: NO_LIMIT };
  for (let index = first; index < call.count; index++) {
    const mayChooseKind = fixed === null && query.by === byRank;
    if (!stores && call.is(index, "withscores")) query.withScores = true;
    else if (call.is(index, "limit") && index + 2 < call.count) {
      query.offset = call.integer(++index);
      query.limit = call.integer(++index);
    } else if (fixed === null && !query.reversed && call.is(index, "rev")) query.reversed = true;
    else if (mayChooseKind && call.is(index, "byscore")) query.by = byScore;
    else if (mayChooseKind && call.is(index, "bylex")) query.by = byLex;
    else throw new CommandError(SYNTAX_ERROR);
  }
  if (query.by === byRank && query.limit !== NO_LIMIT) {
    throw new CommandError(
      `${SYNTAX_ERROR}, LIMIT is only supported in combination with either BYSCORE or BYLEX`,
    );
  }
  if (query.by === byLex && query.withScores) {
    throw new CommandError(`${SYNTAX_ERROR}, WITHSCORES not supported in combination with BYLEX`);
  }
  return query;
}
