/** What comparing with Redis cannot show: time passing, our limits, and the other protocols. */

import { assert } from "../support/assert.ts";
import { createRespHarness, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { assertReplies } from "./support.ts";

test("a key lives until its deadline, and changes in place keep it", () => {
  const server = createRespHarness();
  const deadline = server.clock.now + 2500;
  assertReplies(server, [
    ["SET a 1 PX 2500", "OK"],
    ["INCR a", 2],
    ["APPEND a 0", 2],
    ["INCRBYFLOAT a 0.5", "20.5"],
    ["SET a 7 KEEPTTL", "OK"],
    ["RENAME a b", "OK"],
    ["TTL b", 3],
    ["PEXPIRETIME b", deadline],
  ]);
  server.clock.now = deadline - 1;
  assertReplies(server, [["PTTL b", 1], ["KEYS *", ["b"]]]);
  server.clock.now = deadline;
  assertReplies(server, [["KEYS *", []], ["RANDOMKEY", null], ["TTL b", -2], ["SETNX b 1", 1]]);
});

test("a deadline that has passed deletes the key, even the deadline 0", () => {
  assertReplies(createRespHarness(), [
    ["MSET a 1 b 2 c 3", "OK"],
    ["PEXPIREAT a 0", 1],
    ["SET b new PXAT 1 GET", "2"],
    ["GETEX c EXAT 1", "3"],
    ["DBSIZE", 0],
  ]);
});

test("counters are exact over int64, and floats are Redis's long doubles", () => {
  assertReplies(createRespHarness(), [
    ["INCRBY a 9007199254740991", 9007199254740991],
    ["INCRBY a 2", 9007199254740993n],
    ["SET a 9223372036854775806", "OK"],
    ["INCR a", 9223372036854775807n],
    ["INCR a", "-ERR increment or decrement would overflow"],
    ["DECRBY a 9223372036854775807", 0],
    ["INCRBYFLOAT b 0.1", "0.1"],
    ["INCRBYFLOAT b 0.2", "0.3"],
    ["INCRBYFLOAT b 1000", "1000.29999999999999999"],
    ["INCRBYFLOAT b inf", "-ERR increment would produce NaN or Infinity"],
  ]);
});

test("a write that cannot fit names the setting and changes nothing", () => {
  const server = createRespHarness({
    "shards": 1,
    "max-memory-bytes": 4096,
    "max-value-bytes": 3000,
  });
  const [large, tooLarge] = ["x".repeat(2500), "x".repeat(3001)];
  assertReplies(server, [
    ["SET a old EX 100", "OK"],
    [["SET", "a", tooLarge, "GET"], /^-ERR .*max-value-bytes \(3000\)/],
    [["MSET", "a", "new", "b", tooLarge], /^-ERR .*max-value-bytes/],
    [["MSET", "a", large, "b", large], /^-OOM .*max-memory-bytes/],
    ["SETRANGE a 9007199254740993 x", /^-ERR .*max-value-bytes/],
    [["SET", "k".repeat(65_535), "v"], /^-OOM /],
    ["MGET a b", ["old", null]],
    ["TTL a", 100],
  ]);
});

test("a command that fails does not save its key from eviction", () => {
  assertReplies(createRespHarness({ "max-keys": 2, "max-value-bytes": 4 }), [
    ["MSET old 1 new 2", "OK"],
    ["GETSET old large", /^-ERR/],
    ["SET old large GET", /^-ERR/],
    ["GETEX old EX 0", /^-ERR/],
    ["INCRBYFLOAT old x", /^-ERR/],
    ["SET newest 3", "OK"],
    ["MGET old new", [null, "2"]],
  ]);
});

test("SCAN returns every key that stays, once, while the index grows", () => {
  const { call } = createRespHarness({ "max-memory-bytes": "16mb" });
  const lasting = Array.from({ length: 500 }, (_, index) => `lasting:${index}`);
  call("MSET", ...lasting.flatMap((key) => [key, 1]));
  const seen = [];
  let [cursor, added] = ["0", 0];
  do {
    let keys;
    [cursor, keys] = call("SCAN", cursor, "MATCH", "lasting:*", "COUNT", 50);
    seen.push(...keys);
    if (added < 20_000) call("MSET", ...lasting.flatMap(() => [`new:${added++}`, 1]));
  } while (cursor !== "0");
  assert.ok(added > 5000);
  assert.deepEqual(seen.sort(), lasting.sort());
  assert.deepEqual(call("SCAN", "18446744073709551615"), ["0", []]);
});

test("SCAN of a small database finishes in one call, however many shards there are", () => {
  assertReplies(createRespHarness({ "shards": 64 }), [["SET a 1", "OK"], ["SCAN 0", ["0", ["a"]]]]);
});

test("a string is the same through RESP and the text protocol, on one port", async () => {
  await using server = await startTestServer();
  using redis = await RespClient.connect(server.port("addr"));
  using text = await Wire.connect(server.port("addr"));
  assert.equal(await redis.call("SET", "a", "\x00\xff\r\n"), "OK");
  await text.expect("get a\r\nset b 2\r\n41\r\n", "VALUE a 4\r\n\x00\xff\r\n\r\nEND\r\nSTORED\r\n");
  assert.equal(await redis.call("INCR", "b"), 42);
});
