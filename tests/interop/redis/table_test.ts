/** The command table, and the replies that random commands do not reach, beside Redis's. */

import { TABLE } from "../../../lib/commands/table.ts";
import { assert } from "../../support/assert.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { isSame, loadGenerators } from "./differential.ts";
import { Picker } from "./picker.ts";
import { REFERENCE, startPeer } from "../peers.ts";

const BLOCKING = /^b[lrz]/;
const VALUE_GROUPS = [
  "string",
  "list",
  "hash",
  "set",
  "sorted-set",
  "bitmap",
  "hyperloglog",
  "geo",
  "stream",
];
const VALKEY = "valkey-9.1";
const VALKEY_ONLY = ["delifeq"];
/** What the nodes of a cluster send each other. */
const MINIKV_ONLY = ["cluster|import", "cluster|relay", "cluster|vouch"];
/** For testing Redis itself. */
const INTERNAL = ["pfdebug", "pfselftest"];

/** What both peers have and MiniKV leaves out. */
const LEFT_OUT = [
  ...INTERNAL,
  ...["debug", "script|debug", "module|load", "module|loadex", "module|unload"],
  ...["cluster|count-failure-reports", "cluster|links", "cluster|slot-stats", "cluster|syncslots"],
];

/** Sends the commands to both servers, and returns both lists of replies. */
async function askBoth(commands, token = "", peer = REFERENCE) {
  await using redis = await startPeer(peer, "--requirepass", token);
  await using server = await startTestServer({ "auth-token": token });
  using ours = await RespClient.connect(server.port());
  using theirs = await RespClient.connect(redis.port);
  // Redis 8.8.0 loses some pipelined requests that follow a HELLO with AUTH.
  const isPipelined = !commands.some(([name]) => name === "HELLO");
  return await Promise.all([ours, theirs].map(async (client) => {
    if (isPipelined) return await client.pipeline(commands);
    const replies = [];
    for (const command of commands) replies.push(...await client.pipeline([command]));
    return replies;
  }));
}

async function assertSameReplies(requests, token, peer) {
  const commands = requests.map((request) => Array.isArray(request) ? request : request.split(" "));
  const [ours, theirs] = await askBoth(commands, token, peer);
  commands.forEach((command, at) => {
    if (!isSame(ours[at], theirs[at])) assert.deepEqual([command, ours[at]], [command, theirs[at]]);
  });
}

/** Leaves out the subcommands, which are compared by themselves, and the key specs' prose. */
function essentials(row) {
  const specs = row?.[8].map((spec) => spec[0] === "notes" ? spec.slice(2) : spec);
  return row && JSON.stringify([...row.slice(0, 8), specs]);
}

test("every row's arity, flags, categories, tips and key specs are Redis's", async () => {
  const all = TABLE.rows.map(({ fullName }) => fullName).filter((name) =>
    !MINIKV_ONLY.includes(name)
  );
  const rowsOf = async (names, peer) =>
    (await askBoth([["COMMAND", "INFO", ...names]], "", peer))
      .map(([reply]) => plain(reply).map(essentials));
  const [ours, theirs] = await rowsOf(all.filter((name) => !VALKEY_ONLY.includes(name)), REFERENCE);
  assert.deepEqual(...await rowsOf(VALKEY_ONLY, VALKEY));
  assert.deepEqual(
    ours.filter((row) => !theirs.includes(row)),
    theirs.filter((row) => !ours.includes(row)),
  );
});

test("what Redis and Valkey both have is served, apart from a few", async () => {
  const [[ours, redis], [, valkey]] = await Promise.all(
    [REFERENCE, VALKEY].map(async (peer) =>
      (await askBoth([["COMMAND", "LIST"]], "", peer)).map(([reply]) => plain(reply))
    ),
  );
  const missing = redis.filter((name) => valkey.includes(name) && !ours.includes(name));
  assert.deepEqual(missing.sort(), LEFT_OUT.toSorted());
});

test("the keys of a request, and its access to each, are Redis's", async () => {
  await assertSameReplies(
    [
      ...["GET a", "GET", "GET a b", "ECHO a", "x y", "MEMORY", "MEMORY x", "MEMORY USAGE a"],
      ...["SET a 1", "SET a get", "SET a 1 NX GET", "MSET a 1 b 2", "DEL a b", "RENAME a b"],
      ...["BITFIELD a", "BITFIELD a OVERFLOW SAT GET u8 0", "BITFIELD a GET u8 0 SET u8 0 1"],
      ...["BITFIELD a GET u8", "BITOP OR a b c", "SUNIONSTORE d a b", "BLPOP a b 0", "LCS a b"],
      ...["ZUNIONSTORE d 2 a b", "ZUNION 3 a", "ZUNION 0 a", "ZUNION x a", "BLMPOP 0 1 a LEFT"],
      ...["EVAL s 2 a b c", "EVAL s 0", "EVAL s 2 a", "EVAL_RO s 1 a", "WATCH a b", "SPUBLISH a b"],
      ...["SORT a GET store STORE b STORE c", "SORT a", "SORT_RO a BY b*", "PFMERGE d a"],
      ...["GEORADIUS a 0 0 1 m STOREDIST b", "GEORADIUSBYMEMBER a m 1 m STORE b"],
      ...["MSETEX 2 a 1 b 2 NX", "MSETEX 2 a 1", "SET a 1 IFEQ 2", "DELEX a", "DELEX a IFNE 1"],
      ...["MIGRATE h 1 a 0 0", "MIGRATE h 1  0 0 AUTH keys KEYS a b", "MIGRATE h 1  0 0 COPY"],
      ...["XREAD COUNT 1 STREAMS a b 0 0", "XREADGROUP GROUP streams c STREAMS a >"],
    ].flatMap((request) => [`COMMAND GETKEYS ${request}`, `COMMAND GETKEYSANDFLAGS ${request}`]),
  );
});

test("every command on a type of value is served, and has a generator", async () => {
  const [, [docs]] = await askBoth([["COMMAND", "DOCS"]]);
  const entries = plain(docs);
  const groupOf = (fields) => fields[fields.indexOf("group") + 1];
  const names = entries.filter((_, at) =>
    at % 2 === 0 && VALUE_GROUPS.includes(groupOf(entries[at + 1]))
  )
    .filter((name) => !BLOCKING.test(name) && !INTERNAL.includes(name));
  const generated = (await loadGenerators()).flatMap(({ commands }) => Object.keys(commands));
  assert.ok(names.length > 100);
  assert.deepEqual(names.filter((name) => !TABLE.commands.some((row) => row.name === name)), []);
  assert.deepEqual(names.filter((name) => !generated.includes(name)), []);
});

test("commands about the connection and the server get Redis's replies", async () => {
  await assertSameReplies([
    ...["AUTH x", "AUTH default x", "AUTH other x", "AUTH a b c"],
    ...["HELLO 4", "HELLO x", "HELLO 2 AUTH a", "HELLO 3 nonsense", "HELLO 2 SETNAME \n"],
    ...["CLIENT", "CLIENT nonsense", "CLIENT ID 1", "CLIENT GETNAME", "CLIENT SETNAME a\n"],
    ...["CLIENT SETNAME a", "CLIENT GETNAME", "CLIENT SETNAME ", "CLIENT GETNAME"],
    ...["CLIENT LIST TYPE pubsub", "CLIENT LIST TYPE x", "CLIENT LIST ID x", "CLIENT LIST x"],
    ...["CLIENT REPLY x", "CLIENT REPLY ON", "CLIENT NO-EVICT x", "CLIENT NO-EVICT on"],
    ...[
      "MEMORY PURGE",
      "CLIENT NO-TOUCH x",
      "CLIENT NO-TOUCH off",
      "CLIENT KILL MAXAGE x",
      "CLIENT KILL MAXAGE 0",
    ],
    ...["CLIENT KILL MAXAGE 1000 SKIPME no", "LATENCY GRAPH x", "MIGRATE 127.0.0.1 1 a 0 0"],
    ...[
      "MIGRATE h 1 a 0 0 KEYS b",
      "MIGRATE h 1 a 0 0 AUTH",
      "MIGRATE h 1 a x 0",
      "MIGRATE h 1 a 0 0 x",
    ],
    ...["CONFIG", "CONFIG GET", "CONFIG GET databases", "CONFIG GET nothing", "CONFIG GET sav?"],
    ...["MEMORY USAGE a", "MEMORY USAGE a SAMPLES", "MEMORY USAGE a SAMPLES x", "INFO nothing"],
    ...["COMMAND INFO nothing", "COMMAND DOCS nothing"],
    ...["COMMAND LIST x", "COMMAND LIST FILTERBY PATTERN", "COMMAND LIST FILTERBY x y"],
    ...["COMMAND LIST FILTERBY MODULE x", "COMMAND LIST FILTERBY ACLCAT x"],
    ...["COMMAND LIST FILTERBY PATTERN PFM*", "COMMAND LIST FILTERBY PATTERN object|e*"],
    ...["OBJECT", "OBJECT x", "OBJECT ENCODING", "OBJECT ENCODING o", "OBJECT FREQ o"],
    ...["OBJECT IDLETIME o", "SET o text", "OBJECT REFCOUNT o", "OBJECT REFCOUNT o o"],
    ...["EXEC", "DISCARD", "EXEC x", "MULTI", "WATCH a", "MULTI", "CLIENT GETNAME", "EXEC"],
    ...["MULTI", "CLIENT nonsense", "EXEC", "MULTI", "SET a 1", "RESET", "EXEC", "GET a", "QUIT"],
  ]);
});

test("a client without the password gets Redis's replies", async () => {
  await assertSameReplies([
    ...["GET a", "GET", "nonsense", "MULTI", "EXEC", "HELLO", "HELLO 3 AUTH default x", "AUTH x"],
    ...["AUTH other sesame", "AUTH sesame", "AUTH x", "GET a", "RESET", "GET a", "QUIT"],
  ], "sesame");
});

test("what only Valkey has gets Valkey's replies", async () => {
  const pick = new Picker(1);
  const place = (longitude, latitude, spread) =>
    [longitude, latitude].map((degrees) => degrees + (pick.fraction() - 0.5) * spread).join(" ");
  const searches = [[13, 52, 0.1], [0, 0, 20], [-120, -40, 3]].flatMap((area) => [
    ...pick.some(200, 200, (_, member) => `GEOADD g ${place(...area)} ${area[0]}:${member}`),
    ...pick.some(50, 50, () => pick.some(3, 7, () => place(...area)))
      .map((corners) =>
        `GEOSEARCH g BYPOLYGON ${corners.length} ${corners.join(" ")} ASC WITHDIST`
      ),
  ]);
  await assertSameReplies(
    [
      ...["SET a v", "DELIFEQ a w", "BITCOUNT a 0", "BITCOUNT a 1", "DELIFEQ a v", "DELIFEQ a v"],
      ...["ZADD z 1 a", "DELIFEQ z a", "ZSCAN z 0 NOSCORES", "SCAN 0 NOSCORES"],
      ...searches,
      ...[
        "GEOSEARCHSTORE d g BYPOLYGON 3 0 0 9 0 2 9",
        "ZRANGE d 0 -1",
        "GEOSEARCH g BYPOLYGON x 0 0 1",
      ],
      ...["GEOSEARCH g BYPOLYGON 2 0 0 1 1", "GEOSEARCH g BYPOLYGON 4 0 0 3 0 2 4"],
      ...[
        "GEOSEARCH g FROMLONLAT 1 1 BYPOLYGON 3 0 0 3 0 2 4",
        "GEOSEARCH g BYPOLYGON 3 0 0 3 0 2 400",
      ],
    ],
    "",
    VALKEY,
  );
});

test("floats are read, added and written as Redis does", async () => {
  const pick = new Picker(1);
  const digits = (max) => pick.some(1, max, () => pick.between(0, 9)).join("");
  const number = () =>
    pick.oneOf(
      pick.float(),
      pick.junk(),
      `${digits(25)}.${digits(25)}e${pick.oneOf(pick.between(-322, 300), -400)}`,
      `-${digits(4)}.${digits(20)}`,
      `0x${digits(18)}.8p${pick.between(-1150, 20)}`,
      pick.between(1, 2 ** 20) * 2 ** pick.between(-70, 70),
    );
  await assertSameReplies(
    pick.some(3000, 3000, () => [
      ["SET", "sum", number()],
      ["INCRBYFLOAT", "sum", number()],
      ["ZADD", "scores", number(), "member"],
      ["ZSCORE", "scores", "member"],
    ]).flat(),
  );
});

test("patterns match as Redis's do", async () => {
  const pick = new Picker(1);
  const text = (max, letters) => pick.some(0, max, () => pick.oneOf(...letters)).join("");
  const long = "ab".repeat(20);
  const keys = pick.some(200, 200, () => pick.oneOf("", long) + text(3, "ab-]^\\*\xe9"));
  const searches = pick.some(2000, 2000, () => [
    "KEYS",
    pick.oneOf("", "", long, "*".padEnd(33, "?")) + text(6, "ab**??[[]]-^\\\xe9"),
  ]);
  const [ours, theirs] =
    (await askBoth([["MSET", ...keys.flatMap((key) => [key, 1])], ...searches]))
      .map((replies) => replies.slice(1).map((reply) => plain(reply).sort()));
  searches.forEach((search, at) => assert.deepEqual([search, ours[at]], [search, theirs[at]]));
});
