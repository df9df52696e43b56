/** Keys of every type move from a real server by its MIGRATE, and back by ours. */

import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { REFERENCE, startPeer } from "../peers.ts";

const WRITES = [
  `SET string ${"x".repeat(500_000)} EX 100000`,
  "RPUSH list a b 3",
  "SADD set a",
  "HSET hash f v",
  "ZADD zset 1.5 a 2 b",
  "XADD stream 1-1 f v",
  "XGROUP CREATE stream g 0",
  "XREADGROUP GROUP g c STREAMS stream >",
];
const READS = [
  ...["GET string", "LRANGE list 0 -1", "SMEMBERS set", "HGETALL hash"],
  ...["ZRANGE zset 0 -1 WITHSCORES", "XRANGE stream - +", "XPENDING stream g"],
];
const KEYS = ["string", "list", "set", "hash", "zset", "stream"];

const ask = (client, requests) => client.pipeline(requests.map((request) => request.split(" ")));
const migrate = (client, port, ...keys) =>
  client.call("MIGRATE", "127.0.0.1", port, "", 0, 60_000, "AUTH", "sesame", "KEYS", ...keys);

for (const peer of [REFERENCE, "valkey-9.1"]) {
  test(`MIGRATE moves keys from ${peer}, and back`, async () => {
    await using redis = await startPeer(peer, "--requirepass", "sesame");
    await using server = await startTestServer({ "threads": 4, "auth-token": "sesame" });
    using theirs = await RespClient.connect(redis.port);
    using ours = await RespClient.connect(server.port());
    await ours.call("AUTH", "sesame");
    await ask(theirs, ["AUTH sesame", ...WRITES]);
    const expected = await ask(theirs, READS);
    for (const [from, to, port] of [[theirs, ours, server.port()], [ours, theirs, redis.port]]) {
      assert.equal(await migrate(from, port, ...KEYS), "OK");
      assert.equal(await from.call("DBSIZE"), 0);
      assert.deepEqual(await ask(to, READS), expected);
      assert.ok(await to.call("TTL", "string") > 0);
    }
    await ask(theirs, ["HSETEX timed PXAT 9000000000000 FIELDS 1 f v"]);
    assert.equal(await migrate(theirs, server.port(), "timed"), "OK");
    assert.deepEqual(await ours.call("HPEXPIRETIME", "timed", "FIELDS", 1, "f"), [9e12]);
  });
}
