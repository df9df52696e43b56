/** Random commands on hashes. */

import { shape, sorted, sortedScan } from "../normalise.ts";
import { isPartialScan, isVastSample, members, scanArguments } from "../members.ts";

const value = (pick) => pick.oneOf(pick.value(), pick.integer(), pick.float());
const put = (pick) => [pick.key(), members(pick).map((field) => [field, value(pick)])];
const key = (pick) => [pick.key()];
const field = (pick) => [pick.key(), pick.value()];
const fields = (pick) => [pick.key(), members(pick)];

export const type = "hash";
export const read = (name) => ["HGETALL", name];

export const commands = {
  hset: put,
  hmset: put,
  hsetnx: (pick) => [field(pick), value(pick)],
  hincrby: (pick) => [field(pick), pick.integer()],
  hincrbyfloat: (pick) => [field(pick), pick.oneOf(pick.float(), pick.integer())],
  hdel: fields,
  hget: field,
  hmget: fields,
  hexists: field,
  hstrlen: field,
  hlen: key,
  hkeys: key,
  hvals: key,
  hgetall: key,
  hrandfield: (pick) => [pick.key(), pick.maybe(pick.integer(30), pick.maybe("WITHVALUES"))],
  hscan: scanArguments,
};

export const normalise = {
  hkeys: (reply) => sorted(reply),
  hvals: (reply) => sorted(reply),
  hgetall: (reply) => sorted(reply, 2),
  hrandfield: shape,
  hscan: (reply, args) => sortedScan(reply, args.includes("NOVALUES") ? 1 : 2),
};

export const skip = (args) => isVastSample(args) || isPartialScan(args);
