import { Counter } from "../../lib/stats/counters.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { assertReplies } from "./support.ts";

const KIB = 1024;
const names = (count) => Array.from({ length: count }, (_, index) => `key:${index}`);
const bufferBytes = ({ context }) => context.counters.values[Counter.BufferBytes];

/** The limits are lowered so that reaching them is quick. */
function createTightHarness() {
  const server = createRespHarness({ "max-memory-bytes": "16mb" });
  Object.assign(server.context.limits, { requestBytes: 256 * KIB, replyBytes: 256 * KIB });
  return server;
}

test("a value over max-value-bytes is refused at once and dropped as it comes", () => {
  const server = createRespHarness({ "max-value-bytes": 1000 });
  const client = server.connect();
  assert.equal(
    client.send("*5\r\n$3\r\nSET\r\n$1\r\na\r\n$5000000\r\n"),
    "-ERR value of 5000000 bytes is over max-value-bytes (1000)\r\n",
  );
  assert.equal(client.send("FLUSHALL\r\n".repeat(499_999)), "");
  assert.ok(bufferBytes(server) <= 128 * KIB);
  assert.equal(client.send("FLUSHALL\r\n\r\n$2\r\nEX\r\n$1\r\n9\r\nPING\r\n"), "+PONG\r\n");
  assert.equal(server.context.counters.values[Counter.OversizedValues], 1);
  assertReplies(client, [
    ["MULTI", "OK"],
    ["SET a 1", "QUEUED"],
    [["SET", "b", "x".repeat(100_000)], /max-value-bytes/],
    ["EXEC", /^-EXECABORT/],
    ["DBSIZE", 0],
  ]);
});

test("a request or a reply over its limit is an error that changes nothing", () => {
  const server = createTightHarness();
  const part = "x".repeat(100 * KIB);
  assertReplies(server, [
    [["MSET", "a", part, "b", part, "c", part], "-ERR request is over 262144 bytes"],
    ["DBSIZE", 0],
    [["SET", "a", part], "OK"],
    ["MGET a a a", "-ERR reply is over 262144 bytes"],
    ["SETRANGE a 300000 x", 300_001],
    ["GETDEL a", /^-ERR reply is over/],
    ["GETSET a new", /^-ERR reply is over/],
    ["GETEX a EX 5", /^-ERR reply is over/],
    ["STRLEN a", 300_001],
    ["TTL a", -1],
  ]);
});

test("a transaction without end is refused, and its memory is given back", () => {
  const server = createTightHarness();
  server.call("MULTI");
  const replies = names(400).map((key) => server.call("SET", key, "x".repeat(KIB)));
  assert.deepEqual(replies.filter((reply) => reply !== "QUEUED"), [
    "-ERR transaction is over 262144 bytes",
  ]);
  assert.ok(bufferBytes(server) <= 16 * KIB);
  assertReplies(server, [["EXEC", /^-EXECABORT/], ["DBSIZE", 0]]);
});

test("watched keys are bounded, and a refused WATCH fails the next EXEC", () => {
  const server = createTightHarness();
  assertReplies(server, [
    [["WATCH", ...names(5000)], "OK"],
    [["WATCH", ...names(5000)], "-ERR watched keys are over 262144 bytes"],
    ["MULTI", "OK"],
    ["EXEC", null],
    [["WATCH", ...names(5000)], "OK"],
    ["MULTI", "OK"],
    ["EXEC", []],
  ]);
});

test("a transaction takes nothing that it cannot give, however long its replies", () => {
  const server = createTightHarness();
  const large = "x".repeat(200 * KIB);
  const transact = (commands) => {
    for (const command of [["MULTI"], ...commands]) server.call(...command);
    return server.call("EXEC");
  };
  for (const name of ["a", "b"]) server.call("RPUSH", "jobs", name + large);
  assert.equal(
    transact([["LRANGE", "jobs", 0, -1], ["DEL", "jobs"]]),
    "-ERR reply is over 262144 bytes",
  );
  assert.equal(server.call("LLEN", "jobs"), 2);

  server.call("SET", "large", large);
  const pop = ["LPOP", "jobs"];
  assert.deepEqual(transact([pop, ["GET", "large"], pop, ["GETDEL", "large"], ["INCR", "count"]]), [
    `a${large}`,
    "-ERR reply is over 262144 bytes",
    `b${large}`,
    "-ERR reply is over 524288 bytes",
    1,
  ]);
  const many = names(12_000).map(() => ["INCR", "count"]);
  const replies = transact([["GETDEL", "large"], ...many]);
  assert.deepEqual([replies[0], replies.at(-1)], [large, 12_001]);
});

test("a script's result may be twice as long as other replies, since its writes stay", () => {
  const server = createTightHarness();
  const jobs = ["a", "b"].map((name) => name.repeat(200 * KIB));
  for (const job of jobs) server.call("RPUSH", "jobs", job);
  const popBoth = "return {redis.call('LPOP', 'jobs'), redis.call('LPOP', 'jobs')}";
  assert.deepEqual(server.call("EVAL", popBoth, 0), jobs);
});

test("every command that takes something keeps it if its reply is too long", () => {
  const server = createTightHarness();
  for (const name of ["a", "b", "c"]) {
    const part = name.repeat(100 * KIB);
    server.call("RPUSH", "list", part);
    server.call("SADD", "set", part);
    server.call("ZADD", "zset", 1, part);
    server.call("APPEND", "string", part);
    server.call("XADD", "stream", "*", "field", part);
  }
  server.call("XGROUP", "CREATE", "stream", "group", 0);
  const state = () =>
    [
      ...[["LLEN", "list"], ["SCARD", "set"], ["ZCARD", "zset"], ["STRLEN", "string"]],
      ["XINFO", "GROUPS", "stream"],
    ].map((command) => server.call(...command));
  const before = state();
  for (
    const command of [
      ...["LPOP list 3", "RPOP list 3", "LMPOP 1 list LEFT COUNT 3", "SPOP set 3"],
      ...["BLMPOP 0 1 list LEFT COUNT 3", "ZPOPMIN zset 3", "ZMPOP 1 zset MAX COUNT 3"],
      ...["BZMPOP 0 1 zset MIN COUNT 3", "SET string new GET", "GETDEL string"],
      "XREADGROUP GROUP group reader STREAMS stream >",
    ]
  ) {
    assertReplies(server, [[command, "-ERR reply is over 262144 bytes"]]);
    assert.deepEqual(state(), before, command);
  }
});

test("an MGET of 10,000 keys works", () => {
  const { call } = createRespHarness({ "max-memory-bytes": "16mb" });
  const keys = names(10_000);
  assert.equal(call("MSET", ...keys.flatMap((key) => [key, key])), "OK");
  assert.deepEqual(call("MGET", ...keys), keys);
  assert.equal(call("MSETNX", "new", 1, ...keys.flatMap((key) => [key, "again"])), 0);
  assert.deepEqual(call("COMMAND", "GETKEYS", "MSET", ...keys.flatMap((key) => [key, 1])), keys);
  for (const command of [["MULTI"], ["GET", "key:5"], ["DEL", ...keys.slice(1)]]) call(...command);
  assert.deepEqual(call("EXEC"), ["key:5", 9999]);
  assert.deepEqual(call("KEYS", "*"), ["key:0"]);
});

test("a command that holds all its keys at once takes fewer than one that does not", () => {
  const client = createRespHarness().connect();
  const send = (name) =>
    client.send(`*131073\r\n$6\r\n${name}\r\n${"$1\r\na\r\n".repeat(131_072)}`);
  assert.equal(send("SUNION"), "-ERR 'sunion' takes at most 131072 arguments\r\n");
  assert.equal(send("EXISTS"), ":0\r\n");
});

test("a pattern that would backtrack without end is answered, and a huge one refused", () => {
  assertReplies(createRespHarness(), [
    [["SET", "a".repeat(60_000), 1], "OK"],
    [["KEYS", `${"*a".repeat(2000)}b`], []],
    [["KEYS", "*".repeat(4097)], "-ERR pattern is over 4096 bytes"],
  ]);
});

test("other clients are served while KEYS runs", async () => {
  await using server = await startTestServer();
  using slow = await RespClient.connect(server.port());
  using other = await RespClient.connect(server.port());
  await slow.call("MSET", ...names(300).flatMap((key) => [key + "a".repeat(4000), 1]));
  let isDone = false;
  await slow.wire.send(encode(["KEYS", `${"*a".repeat(2000)}b`]));
  const searched = slow.read().finally(() => isDone = true);
  let served = 0;
  for (; !isDone; served++) await other.call("SET", "other", served);
  assert.deepEqual((await searched).value, []);
  assert.ok(served > 5, `${served} served`);
});

test("a client past max-connections gets Redis's error", async () => {
  await using server = await startTestServer({ "max-connections": 1 });
  using first = await RespClient.connect(server.port("resp-addr"));
  await first.call("PING");
  using second = await RespClient.connect(server.port("resp-addr"));
  assert.equal(await second.wire.readToEnd(), "-ERR max number of clients reached\r\n");
});

test("repeated picks that would add up to a huge reply are refused before any is made", () => {
  assertReplies(createTightHarness(), [
    [["SADD", "s", "x".repeat(10 * KIB)], 1],
    ["SRANDMEMBER s -1000", /^-ERR value is out of range, a negative count must be at least -2\d$/],
  ]);
});

test("a costly pattern is refused in a transaction, where it would hold every lock", () => {
  const client = createRespHarness().connect();
  const keys = encode(["KEYS", "*a".repeat(200)]);
  assert.equal(client.send(keys), "*0\r\n");
  assert.match(client.send(`MULTI\r\n${keys}EXEC\r\n`), /-ERR pattern is too long to match inside/);
});

test("while the log fails, even a write that would change nothing is refused", () => {
  const server = createRespHarness();
  assertReplies(server, [["RPUSH l a", 1], ["SET k v", "OK"]]);
  server.store.journal = { refusal: () => "the disk is full", commit() {} };
  const writes = ["DEL gone", "LTRIM l 0 99", "SREM gone a", "GETDEL k", "SETNX k v"];
  assertReplies(server, [...writes.map((write) => [write, /the disk is full/]), ["GET k", "v"]]);
});

test("a script whose result is too long says whether it has written", () => {
  const { call } = createTightHarness();
  const tooLong = "local s = ('x'):rep(2e5) return {s, s, s}";
  assert.equal(
    call("EVAL", `redis.call('SET', 'k', 'v') ${tooLong}`, 0),
    "-ERR the script's writes stay, but its reply is over 524288 bytes",
  );
  assert.equal(call("GET", "k"), "v");
  assert.equal(call("EVAL", tooLong, 0), "-ERR reply is over 524288 bytes");
});
