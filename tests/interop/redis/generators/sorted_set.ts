/** Random commands on sorted sets. */

import { inTransaction, timeout } from "../blocking.ts";
import { shape, sortedScan } from "../normalise.ts";

/** Ranges by member are defined only when all scores are equal, as they are in this key. */
const LEVEL_KEY = "sorted_set:level";

const member = (pick) => pick.value(pick.oneOf(12, 12, 600));
const score = (pick) => pick.oneOf(pick.between(-3, 3), pick.float());
const rank = (pick) => pick.integer(pick.oneOf(4, 200));
const scoreBound = (pick) => pick.oneOf("", "", "(") + pick.oneOf(score(pick), "-inf", "+inf");
const lexBound = (pick) => pick.oneOf("-", "+", `[${member(pick)}`, `(${member(pick)}`);
const limit = (pick) => pick.maybe("LIMIT", pick.between(-1, 5), pick.integer(5));
const withScores = (pick) => pick.maybe("WITHSCORES");
const twice = (make, pick) => [make(pick), make(pick)];

const byRank = (pick) => [pick.key(), twice(rank, pick)];
const byScore = (pick) => [pick.key(), twice(scoreBound, pick)];
const byLex = (pick) => [LEVEL_KEY, twice(lexBound, pick)];

function anyRange(pick) {
  const range = pick.oneOf(
    [byRank(pick), pick.chance(0.1) ? limit(pick) : []],
    [byScore(pick), "BYSCORE", limit(pick)],
    [byLex(pick), "bylex", limit(pick)],
  );
  return [range, pick.maybe("REV")];
}

function counted(pick) {
  const keys = pick.some(1, 3, () => pick.key());
  return [keys.length, keys];
}

function weighted(pick) {
  const [count, keys] = counted(pick);
  const weights = pick.maybe("WEIGHTS", keys.map(() => score(pick)));
  return [count, keys, weights, pick.maybe("AGGREGATE", pick.oneOf("SUM", "min", "MAX", "COUNT"))];
}

function zadd(pick) {
  const count = pick.oneOf(1, 1, 3, 20, 250);
  if (pick.chance(0.2)) {
    return { commands: [["ZADD", LEVEL_KEY, pick.some(1, count, () => [0, member(pick)])]] };
  }
  const options = pick.some(0, 2, () => pick.oneOf("NX", "xx", "GT", "LT", "CH", "INCR", []));
  return [pick.key(), options, pick.some(1, count, () => [score(pick), member(pick)])];
}

export const type = "zset";
export const read = (key) => ["ZRANGE", key, 0, -1, "WITHSCORES"];

export const commands = {
  zadd,
  zincrby: (pick) => [pick.key(), score(pick), member(pick)],
  zrem: (pick) => [pick.key(), pick.some(1, 4, () => member(pick))],
  zscore: (pick) => [pick.key(), member(pick)],
  zmscore: (pick) => [pick.key(), pick.some(1, 4, () => member(pick))],
  zcard: (pick) => [pick.key()],
  zcount: byScore,
  zlexcount: byLex,
  zrank: (pick) => [pick.key(), member(pick), pick.maybe("WITHSCORE")],
  zrevrank: (pick) => [pick.key(), member(pick), pick.maybe("withscore")],
  zrange: (pick) => [anyRange(pick), withScores(pick)],
  zrevrange: (pick) => [byRank(pick), withScores(pick)],
  zrangebyscore: (pick) => [byScore(pick), withScores(pick), limit(pick)],
  zrevrangebyscore: (pick) => [byScore(pick), limit(pick), withScores(pick)],
  zrangebylex: (pick) => [byLex(pick), limit(pick)],
  zrevrangebylex: (pick) => [byLex(pick), limit(pick)],
  zrangestore: (pick) => [pick.key(), anyRange(pick)],
  zremrangebyrank: byRank,
  zremrangebyscore: byScore,
  zremrangebylex: byLex,
  zpopmin: (pick) => [pick.key(), pick.maybe(pick.integer(4))],
  zpopmax: (pick) => [pick.key(), pick.maybe(pick.integer(4))],
  bzpopmin: (pick) => inTransaction("BZPOPMIN", pick.some(1, 3, () => pick.key()), timeout(pick)),
  bzpopmax: (pick) => inTransaction("BZPOPMAX", pick.some(1, 3, () => pick.key()), timeout(pick)),
  bzmpop: (pick) => inTransaction("BZMPOP", timeout(pick), commands.zmpop(pick)),
  zmpop: (pick) => [counted(pick), pick.oneOf("MIN", "max"), pick.maybe("COUNT", pick.integer(4))],
  zrandmember: (pick) => [pick.key(), pick.maybe(pick.between(-5, 300), withScores(pick))],
  zscan: (pick) => [pick.key(), 0, "COUNT", 10_000, pick.maybe("MATCH", pick.pattern())],
  zunion: (pick) => [weighted(pick), withScores(pick)],
  zinter: (pick) => [weighted(pick), withScores(pick)],
  zdiff: (pick) => [counted(pick), withScores(pick)],
  zunionstore: (pick) => [pick.key(), weighted(pick)],
  zinterstore: (pick) => [pick.key(), weighted(pick)],
  zdiffstore: (pick) => [pick.key(), counted(pick)],
  zintercard: (pick) => [counted(pick), pick.maybe("LIMIT", pick.integer(4))],
};

export function skip([name, key, ...args]) {
  const isByMember = /lex/i.test(name) || args.includes("bylex");
  if (isByMember) return (/^zrangestore$/i.test(name) ? args[0] : key) !== LEVEL_KEY;
  // Where a scan stops, and what another cursor means, is each server's own business.
  return /^zscan$/i.test(name) && (args[0] !== "0" || !args.includes("10000"));
}

/** Redis keeps a score of -0 in a large sorted set but not in a small one; MiniKV never does. */
function unsignedZero({ type, value }) {
  if (Array.isArray(value)) return { type, value: value.map(unsignedZero) };
  return { type, value: value === "-0" ? "0" : value };
}

/** In ZSCAN alone, Redis writes the scores of a large sorted set with 17 digits. */
function scanned(reply) {
  if (!Array.isArray(reply.value)) return reply;
  for (const [index, item] of reply.value[1].value.entries()) {
    if (index % 2 === 1 && !item.value.includes("inf")) item.value = String(Number(item.value));
  }
  return sortedScan(unsignedZero(reply), 2);
}

export const normalise = {
  ...Object.fromEntries(Object.keys(commands).map((name) => [name, unsignedZero])),
  zrandmember: shape,
  zscan: scanned,
};
