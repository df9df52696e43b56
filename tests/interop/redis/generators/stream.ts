/** Random commands on streams. Ids lie far in the future, so that `*` does not read the clock. */

import { sorted } from "../normalise.ts";

const FUTURE_MS = 4_000_000_000_000;
const MAX = "18446744073709551615";
const EDGE_HALVES = [
  ...["0", "1", "268435455", "268435456", "4294967295", "4294967296", "9007199254740991"],
  ...["9007199254740993", "9223372036854775808", "18446744073709551614", MAX],
];
const ODD_IDS = ["-", "+", "$", ">", "(", "1-", "1-1-1", "18446744073709551616", "007-+1", "(-"];
/** Idle times are multiples of this, so that how long the test takes does not matter. */
const LONG_MS = 1e9;

/** Moves on with each new id, and starts again for each picker. */
const latest = new WeakMap();

function newMs(pick) {
  latest.set(pick, (latest.get(pick) ?? FUTURE_MS) + pick.oneOf(0, 1, 1));
  return latest.get(pick);
}

function edgeId(pick) {
  return `${pick.oneOf(...EDGE_HALVES)}-${pick.oneOf(...EDGE_HALVES)}`;
}

/** Often that of an entry. */
function id(pick) {
  if (pick.chance(0.06)) return pick.oneOf(edgeId(pick), pick.oneOf(...ODD_IDS));
  const ms = (latest.get(pick) ?? FUTURE_MS) - pick.between(0, pick.oneOf(3, 12, 40));
  return `${ms}${pick.oneOf("", "-0", "-0", "-1", "-2", `-${pick.between(0, 150)}`)}`;
}

function newId(pick) {
  if (pick.chance(0.05)) return pick.oneOf(id(pick), `${pick.oneOf(...EDGE_HALVES)}-*`);
  return `${newMs(pick)}${pick.oneOf("", "-*", "-*", "-1", `-${pick.oneOf(...EDGE_HALVES)}`)}`;
}

const ids = (pick) => pick.some(1, 8, () => id(pick));
const bound = (pick, end) => pick.oneOf(end, end, id(pick), `(${id(pick)}`);
const count = (pick) => pick.oneOf(1, 2, 5, 130, pick.integer(3));
const group = (pick) => pick.oneOf("g", "g", "g", "g", "g", "", "other");
const consumer = (pick) => pick.oneOf("ann", "bob", "", "\xff");
const minIdle = (pick) => pick.oneOf(0, 0, 0, -1, LONG_MS);
const entriesRead = (pick) => pick.chance(0.3) ? ["ENTRIESREAD", pick.between(-2, 9)] : [];
const fields = (pick) =>
  pick.chance(0.6) ? ["f", pick.value()] : pick.some(1, 3, () => [pick.value(4), pick.value()]);
const threshold = (pick) =>
  pick.oneOf(["MAXLEN", pick.oneOf(0, 3, 10, 10, 120, 120)], ["minid", id(pick)]);

const policy = (pick) => pick.maybe(pick.oneOf("KEEPREF", "delref", "ACKED"));
const counted = (list) => ["IDS", list.length, list];
const producer = (pick) => pick.oneOf("p", "p", "q");

/** Unspoiled, since a stream without a last id in the future would take one from the clock. */
function addOnce(pick) {
  const key = pick.key();
  const label = () =>
    pick.oneOf(["IDMP", producer(pick), pick.value()], ["idmpauto", producer(pick)]);
  return {
    commands: [
      ["XADD", key, newMs(pick), "f", "first"],
      ...pick.some(1, 6, () => ["XADD", key, label(), "*", fields(pick)]),
    ],
  };
}

/** Which of two entries is the idler may hang on a millisecond, so all of them are claimed. */
const claiming = (pick) => ({
  commands: [[
    ["XREADGROUP", "GROUP", group(pick), consumer(pick), "CLAIM", minIdle(pick)],
    [pick.maybe("NOACK"), "STREAMS", pick.key(), pick.oneOf(">", ">", 0)],
  ]],
});

function trim(pick) {
  const [strategy, limit] = threshold(pick);
  return [
    strategy,
    pick.maybe("="),
    limit,
    pick.chance(0.05) ? ["LIMIT", count(pick)] : [],
    policy(pick),
  ];
}

/** How much `~` drops is the server's choice, so an exact trim follows. */
function roughTrim(pick, name, ...rest) {
  const [key, [strategy, limit]] = [pick.key(), threshold(pick)];
  return {
    commands: [
      [name, key, strategy, "~", limit, pick.maybe("LIMIT", count(pick)), rest],
      ["XTRIM", key, strategy, "=", limit],
    ],
  };
}

function burst(pick) {
  const key = pick.key();
  return {
    commands: [
      ["XGROUP", "CREATE", key, "g", 0, "MKSTREAM"],
      ["XADD", key, newMs(pick), "f", "first"],
      ...pick.some(1, pick.chance(0.1) ? 150 : 4, () => ["XADD", key, "*", fields(pick)]),
    ],
  };
}

function readArguments(pick, ...specialIds) {
  const keys = pick.some(1, pick.oneOf(1, 3), () => pick.key());
  return [
    pick.maybe("COUNT", count(pick)),
    pick.chance(0.1) ? ["BLOCK", pick.oneOf(1, 1, -1)] : [],
    pick.chance(0.1) ? "NOACK" : [],
    ["STREAMS", keys, keys.map(() => pick.oneOf(id(pick), 0, ...specialIds))],
  ];
}

export const type = "stream";
export const read = (key) => ["XINFO", "STREAM", key, "FULL", "COUNT", 0];

export const commands = {
  xadd(pick) {
    if (pick.chance(0.5)) return burst(pick);
    if (pick.chance(0.3)) return addOnce(pick);
    if (pick.chance(0.1)) return roughTrim(pick, "XADD", newId(pick), fields(pick));
    const options = [pick.chance(0.2) ? "NOMKSTREAM" : [], pick.chance(0.3) ? trim(pick) : []];
    return [pick.key(), pick.chance(0.5) ? options : options.reverse(), newId(pick), fields(pick)];
  },
  xlen: (pick) => [pick.key()],
  xrange: (
    pick,
  ) => [pick.key(), bound(pick, "-"), bound(pick, "+"), pick.maybe("COUNT", count(pick))],
  xrevrange: (
    pick,
  ) => [pick.key(), bound(pick, "+"), bound(pick, "-"), pick.maybe("count", count(pick))],
  xdel: (pick) => [pick.key(), ids(pick)],
  xdelex: (pick) => [pick.key(), policy(pick), counted(ids(pick))],
  xackdel: (pick) => [pick.key(), group(pick), policy(pick), counted(ids(pick))],
  xnack: (pick) => [
    [pick.key(), group(pick), pick.oneOf("SILENT", "fail", "FATAL"), counted(ids(pick))],
    [pick.chance(0.2) ? ["RETRYCOUNT", pick.between(-1, 9)] : [], pick.maybe("FORCE")],
  ],
  xcfgset: (pick) => [
    pick.key(),
    pick.maybe("IDMP-DURATION", pick.oneOf(100, 100, 86_400, 86_401)),
    pick.maybe("idmp-maxsize", pick.oneOf(0, 2, 2, 100)),
  ],
  xidmprecord: (pick) => ({
    commands: [["XIDMPRECORD", pick.key(), pick.oneOf("r", ""), pick.value(), id(pick)]],
  }),
  xtrim: (pick) => pick.chance(0.3) ? roughTrim(pick, "XTRIM") : [pick.key(), trim(pick)],
  xsetid: (pick) => [
    pick.key(),
    pick.oneOf(id(pick), `${newMs(pick)}-0`),
    pick.maybe("ENTRIESADDED", pick.between(-1, 200)),
    pick.maybe("MAXDELETEDID", id(pick)),
  ],
  xread: (pick) => readArguments(pick, "$", "+"),
  xreadgroup: (pick) =>
    pick.chance(0.25)
      ? claiming(pick)
      : ["GROUP", group(pick), consumer(pick), readArguments(pick, ">", ">", ">")],
  xack: (pick) => [pick.key(), group(pick), ids(pick)],
  xpending: (pick) => [
    [pick.key(), group(pick)],
    pick.maybe(
      pick.maybe("IDLE", minIdle(pick)),
      [bound(pick, "-"), bound(pick, "+"), count(pick)],
      pick.maybe(consumer(pick)),
    ),
  ],
  xclaim: (pick) => [
    [pick.key(), group(pick), consumer(pick), minIdle(pick), ids(pick)],
    pick.some(0, 4, () =>
      pick.oneOf(
        ...["FORCE", "FORCE", "justid", ["LASTID", id(pick)], ["RETRYCOUNT", pick.between(-1, 9)]],
        ["IDLE", pick.oneOf(2, -2, 1e6) * LONG_MS],
        ["TIME", pick.oneOf(1000, -5, FUTURE_MS)],
      )),
  ],
  xautoclaim: (pick) => [
    [pick.key(), group(pick), consumer(pick), minIdle(pick), bound(pick, "-")],
    [pick.maybe("COUNT", count(pick)), pick.maybe("JUSTID")],
  ],
  xgroup(pick) {
    const target = [pick.key(), group(pick)];
    const start = [pick.oneOf(0, "$", id(pick)), entriesRead(pick)];
    return pick.oneOf(
      ["CREATE", target, start, pick.maybe("MKSTREAM")],
      ["SETID", target, start],
      ["setid", target, start],
      ["CREATECONSUMER", target, consumer(pick)],
      ["DELCONSUMER", target, consumer(pick)],
      pick.oneOf(["DESTROY", target], ["create", target, start]),
    );
  },
  xinfo: (pick) =>
    pick.oneOf(
      ["STREAM", pick.key(), pick.maybe("FULL", pick.maybe("COUNT", count(pick)))],
      ["GROUPS", pick.key()],
      ["CONSUMERS", pick.key(), group(pick)],
    ),
};

/**
 * A spoiled command may wait for ever, or ask for an idle time of a few milliseconds. And Redis sets
 * memory aside for all of XAUTOCLAIM's count, and fails for a huge one.
 */
export function skip(args) {
  const after = (word) => args.includes(word) ? args[args.indexOf(word) + 1] : undefined;
  const idleMs = Number(/claim$/i.test(args[0]) ? args[4] : after("IDLE"));
  const isHuge = /^xautoclaim$/i.test(args[0]) && after("COUNT") > 1000 && after("COUNT") < 2 ** 59;
  return isHuge || after("BLOCK") === "0" || (idleMs > 0 && idleMs < LONG_MS);
}

const ANY = { value: "any" };
const roughSpan = (ms) => ({ value: ms > 1e12 ? "ages" : `${Math.round(ms / LONG_MS)}` });
const roughTime = ({ value }) => value < 1e12 ? { value } : roughSpan(Date.now() - value);
const mapItems = (reply, change) =>
  Array.isArray(reply.value) ? { ...reply, value: reply.value.map(change) } : reply;

/** Times, and how the entries are indexed. */
function normaliseInfo(reply) {
  return mapItems(reply, (item, at, items) => {
    const name = at % 2 === 1 ? items[at - 1].value : null;
    if (name === "radix-tree-keys" || name === "radix-tree-nodes") return ANY;
    if (name === "idle" || (name === "inactive" && item.value >= 0)) return roughSpan(item.value);
    if (name === "seen-time" || name === "active-time") return roughTime(item);
    if (name !== "pending") return normaliseInfo(item);
    const isTime = (index, row) => index === row.length - 2;
    return mapItems(
      item,
      (row) => mapItems(row, (cell, ...place) => isTime(...place) ? roughTime(cell) : cell),
    );
  });
}

/** CLAIM's entries, in the order of their ids and with rough idle times. */
function normaliseClaimed(reply) {
  const isClaimed = ({ value }) =>
    Array.isArray(value) && value.length === 4 && value[2].type === ":";
  if (isClaimed(reply)) {
    return mapItems(reply, (cell, at) => at === 2 ? roughSpan(cell.value) : cell);
  }
  const items = mapItems(reply, normaliseClaimed);
  return Array.isArray(reply.value) && reply.value.some(isClaimed) ? sorted(items) : items;
}

/** MiniKV keeps the greatest count of deliveries as it is, where Redis counts down from it. */
function withoutVastCounts(reply) {
  if (reply.type === ":" && reply.value > 9e18) return { type: ":", value: `${2n ** 63n - 1n}` };
  return mapItems(reply, withoutVastCounts);
}

export const normalise = {
  xreadgroup: (reply) => normaliseClaimed(withoutVastCounts(reply)),
  xinfo: (reply) => normaliseInfo(withoutVastCounts(reply)),
  xtrim: (reply, args) =>
    reply.type === ":" && args.some((arg) => "~=".includes(arg)) ? ANY : reply,
  xpending: (reply, args) =>
    args.length === 3
      ? reply
      : mapItems(withoutVastCounts(reply), (row) =>
        mapItems(row, (cell, at) =>
          at === 2 && cell.value >= 0 ? roughSpan(cell.value) : cell)),
};
