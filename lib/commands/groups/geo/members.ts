/** The geo commands that name their members. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import { Forbid, scoreOf, setScores } from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { geohashOf, type Place, placeOfScore, scoreOfPlace } from "./grid.ts";
import { distanceMetres } from "./sphere.ts";
import { parsePlace, parseUnitMetres, writeDistance, writePlace } from "./text.ts";

/** Null when the member is not there. The key is missing or holds a sorted set. */
export function placeOfMember(key: Key, member: Slice): Place | null {
  const score = key.exists() ? scoreOf(key, member) : NaN;
  return Number.isNaN(score) ? null : placeOfScore(score);
}

export function geoadd(call: CommandCall): void {
  const { key, args, count, reply } = call;
  let onlyAdds = false;
  let onlyMoves = false;
  let countsMoves = false;
  let first = 2;
  for (;; first++) {
    if (call.is(first, "nx")) onlyAdds = true;
    else if (call.is(first, "xx")) onlyMoves = true;
    else if (call.is(first, "ch")) countsMoves = true;
    else break;
  }
  if (first === count || (count - first) % 3 !== 0 || (onlyAdds && onlyMoves)) {
    throw new CommandError(SYNTAX_ERROR);
  }
  const scores: number[] = [];
  for (let index = first; index < count; index += 3) {
    scores.push(scoreOfPlace(parsePlace(call, index)));
  }
  const { added, rescored } = setScores(key, {
    count: scores.length,
    at: (index) => args[first + index * 3 + 2],
    scoreAt: (index) => scores[index],
  }, onlyAdds ? Forbid.Raising | Forbid.Lowering : onlyMoves ? Forbid.Adding : Forbid.Nothing);
  if (added + rescored > 0) call.notify(EventClass.SortedSet, "zadd", key);
  reply.integer(countsMoves ? added + rescored : added);
}

export function geopos(call: CommandCall): void {
  const { reply } = call;
  replyForEach(call, (place) => place === null ? reply.nullArray() : writePlace(reply, place));
}

export function geohash(call: CommandCall): void {
  const { reply } = call;
  replyForEach(call, (place) => place === null ? reply.null() : reply.latin1(geohashOf(place)));
}

export function geodist(call: CommandCall): void {
  const { key, args, count, reply } = call;
  if (count > 5) throw new CommandError(SYNTAX_ERROR);
  const unitMetres = count === 5 ? parseUnitMetres(call, 4) : 1;
  key.read(ValueType.SortedSet);
  const from = placeOfMember(key, args[2]);
  const to = placeOfMember(key, args[3]);
  if (from === null || to === null) reply.null();
  else writeDistance(reply, distanceMetres(from, to) / unitMetres);
}

function replyForEach(call: CommandCall, write: (place: Place | null) => void): void {
  const { key, args, count, reply } = call;
  key.read(ValueType.SortedSet);
  reply.array(count - 2);
  for (let index = 2; index < count; index++) write(placeOfMember(key, args[index]));
}
