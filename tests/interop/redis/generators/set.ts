/** Random commands on sets. */

import { shape, sorted, sortedScan } from "../normalise.ts";
import { isPartialScan, isVastSample, members, scanArguments } from "../members.ts";

const key = (pick) => [pick.key()];
const some = (pick) => [pick.key(), members(pick)];
const sources = (pick) => pick.some(1, 4, () => pick.key());
const stored = (pick) => [pick.key(), sources(pick)];
const unordered = (reply) => sorted(reply);

export const type = "set";
export const read = (name) => ["SMEMBERS", name];

export const commands = {
  sadd: some,
  srem: some,
  spop: (pick) => {
    const pop = ["SPOP", "set:copy", pick.maybe(pick.integer(30), pick.chance(0.1) ? "x" : [])];
    const copy = ["COPY", pick.key(), "set:copy"];
    return { commands: [copy, pop, ["SCARD", "set:copy"], ["DEL", "set:copy"]] };
  },
  smove: (pick) => [pick.key(), pick.key(), pick.value()],
  scard: key,
  sismember: (pick) => [pick.key(), pick.value()],
  smismember: some,
  smembers: key,
  srandmember: (pick) => [pick.key(), pick.maybe(pick.integer(30))],
  sscan: scanArguments,
  sinter: sources,
  sintercard: (pick) => {
    const keys = sources(pick);
    return [keys.length, keys, pick.some(0, 2, () => ["LIMIT", pick.integer()])];
  },
  sinterstore: stored,
  sunion: sources,
  sunionstore: stored,
  sdiff: sources,
  sdiffstore: stored,
};

export const normalise = {
  spop: shape,
  srandmember: shape,
  smembers: unordered,
  sinter: unordered,
  sunion: unordered,
  sdiff: unordered,
  sscan: (reply) => sortedScan(reply),
};

export const skip = (args) => isVastSample(args) || isPartialScan(args);
