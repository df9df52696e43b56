/** Random commands on keys of any type, and on the connection. */

import { later, moment, roughly } from "../deadlines.ts";
import { shape, sorted, sortedScan } from "../normalise.ts";

const keys = (pick) => pick.some(1, 3, () => pick.key());
const key = (pick) => [pick.key()];
const database = (pick) => pick.oneOf(0, 0, 0, 1, 1, 15, 16, -1, 2 ** 32);
const conditions = (pick) => pick.some(0, 2, () => pick.oneOf("NX", "XX", "gt", "LT"));
/** Two equal times to live would tie or not by the millisecond. */
const untied = (pick) => pick.some(0, 2, () => pick.oneOf("NX", "XX"));
const rarely = (pick, args) => pick.chance(0.1) ? args : ["now"];

/** Its commands go to every generator's keys alike. */
export const anyKeys = true;

export const commands = {
  set: (pick) => ({ commands: pick.some(1, 4, () => ["SET", pick.key(), pick.value()]) }),
  del: keys,
  unlink: keys,
  exists: keys,
  touch: keys,
  type: key,
  expire: (pick) => [pick.key(), later(pick, 1000), untied(pick)],
  pexpire: (pick) => [pick.key(), later(pick, 1), untied(pick)],
  expireat: (pick) => [pick.key(), moment(pick, 1000), conditions(pick)],
  pexpireat: (pick) => [pick.key(), moment(pick, 1), conditions(pick)],
  ttl: key,
  pttl: key,
  expiretime: key,
  pexpiretime: key,
  persist: key,
  rename: (pick) => [pick.key(), pick.key()],
  renamenx: (pick) => [pick.key(), pick.key()],
  copy: (pick) => [pick.key(), pick.key(), pick.maybe("DB", database(pick)), pick.maybe("REPLACE")],
  move: (pick) => [pick.key(), database(pick)],
  keys: (pick) => [pick.oneOf("", "*", "k", "*:") + pick.pattern()],
  scan: (pick) => [
    pick.oneOf(0, 0, 0, "x"),
    pick.maybe("MATCH", `*${pick.pattern()}`),
    pick.maybe("TYPE", pick.oneOf("string", "LIST", "zset", "nothing")),
    ["COUNT", 100_000],
  ],
  randomkey: () => [],
  // Redis counts a key that was set with a past deadline until something, such as SCAN, finds it.
  dbsize: () => ({ commands: [["SCAN", 0, "COUNT", 100_000], ["DBSIZE"]] }),
  select: (pick) => [database(pick)],
  flushdb: (pick) => rarely(pick, pick.maybe(pick.oneOf("ASYNC", "sync"))),
  flushall: (pick) => rarely(pick, pick.maybe("ASYNC")),
  ping: (pick) => pick.maybe(pick.value()),
  echo: (pick) => [pick.value()],
  nonsense: (pick) => pick.some(0, 4, () => pick.value()),
  watch: (pick) => {
    const [watched, written] = [pick.key(), pick.key()];
    return {
      commands: [
        ["WATCH", watched],
        pick.oneOf(["SET", written, 1], ["DEL", written], ["PERSIST", written], ["GET", written]),
        pick.oneOf(["PING"], ["PING"], ["UNWATCH"], ["DEL", written], ["MULTI"], ["DISCARD"]),
        ["MULTI"],
        ["EXISTS", watched],
        pick.oneOf(["EXEC"], ["EXEC"], ["EXEC"], ["DISCARD"], ["EXEC", "now"]),
      ],
    };
  },
};

export function skip([name, ...args]) {
  if (/^scan$/i.test(name)) return args.at(-1) !== "100000" || Number(args[0]) ** 2 > 0;
  return /^p?expire$/i.test(name) && Number(args[1]) > 0 && Number(args[1]) < 1e4;
}

export const normalise = {
  keys: (reply) => sorted(reply),
  scan: (reply) => sortedScan(reply),
  randomkey: shape,
  ttl: roughly(1000, false),
  pttl: roughly(1, false),
  expiretime: roughly(1000, true),
  pexpiretime: roughly(1, true),
};
