/** The commands that read a list. */

import { ValueType } from "../../../store/mod.ts";
import { End, ListCursor, listLength } from "../../../store/types/list/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { MAX_INT64 } from "../../values/integers.ts";
import { rangeLength, rangeStart } from "../shared/collection.ts";

const ZERO_RANK = "ERR RANK can't be zero: use 1 to start from the first match, " +
  "2 from the second ... or use negative to start from the end of the list";

const cursor = new ListCursor();

/** The index that the second argument names in a list that exists, or -1. */
export function parseIndex(call: CommandCall): number {
  const given = call.integer(2);
  const length = listLength(call.key);
  const index = given < 0 ? length + given : given;
  return index >= 0 && index < length ? index : -1;
}

export function lindex(call: CommandCall): void {
  const { key, reply } = call;
  const index = key.holds(ValueType.List) ? parseIndex(call) : -1;
  if (key.read(ValueType.List) && index >= 0) reply.bulk(cursor.seek(key, index).next());
  else reply.null();
}

export function lrange(call: CommandCall): void {
  const { key, reply } = call;
  const start = call.integer(2);
  const stop = call.integer(3);
  const length = key.read(ValueType.List) ? listLength(key) : 0;
  const count = rangeLength(start, stop, length);
  reply.array(count);
  if (count > 0) cursor.seek(key, rangeStart(start, length));
  for (let index = 0; index < count; index++) reply.bulk(cursor.next());
}

interface Search {
  /** Which match comes first; a negative one counts from the tail. */
  rank: number;
  /** 0 is all, and null a single index rather than an array. */
  count: number | null;
  /** How many elements to look at; 0 is all. */
  maxLength: number;
}

export function lpos(call: CommandCall): void {
  const { key, args, reply } = call;
  const { rank, count, maxLength } = parseSearch(call);
  const length = key.read(ValueType.List) ? listLength(key) : 0;
  const from = rank < 0 ? End.Tail : End.Head;
  const steps = Math.min(length, maxLength || Infinity);
  const wanted = (count ?? 1) || Infinity;
  const deferred = reply.defer();
  let matches = 0;
  let found = 0;
  if (length > 0) cursor.seekEnd(key, from);
  for (let step = 0; step < steps && found < wanted; step++) {
    if (!cursor.stepFrom(from).equals(args[2]) || ++matches < Math.abs(rank)) continue;
    reply.integer(from === End.Head ? step : length - 1 - step);
    found++;
  }
  if (count !== null) reply.finishArray(deferred, found);
  else if (found === 0) reply.null();
}

function parseSearch(call: CommandCall): Search {
  const search: Search = { rank: 1, count: null, maxLength: 0 };
  for (let index = 3; index < call.count; index += 2) {
    if (index + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    if (call.is(index, "rank")) {
      search.rank = call.integerIn(index + 1, -MAX_INT64);
      if (search.rank === 0) throw new CommandError(ZERO_RANK);
    } else if (call.is(index, "count")) {
      search.count = call.natural(index + 1, "ERR COUNT can't be negative");
    } else if (call.is(index, "maxlen")) {
      search.maxLength = call.natural(index + 1, "ERR MAXLEN can't be negative");
    } else {
      throw new CommandError(SYNTAX_ERROR);
    }
  }
  return search;
}
