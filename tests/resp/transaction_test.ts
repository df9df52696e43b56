import { assert } from "../support/assert.ts";
import { createRespHarness, plain, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { assertReplies } from "./support.ts";

test("EXEC runs nothing once a watched key has changed in any way", () => {
  const changes = {
    written: ({ call }) => call("SET", "a", "1"),
    deleted: ({ call }) => call("DEL", "a"),
    persisted: ({ call }) => call("PERSIST", "a"),
    flushed: ({ call }) => call("FLUSHALL"),
    expired: ({ clock }) => clock.now += 10_000,
    "made and deleted": ({ call }) => [call("SET", "missing", 1), call("DEL", "missing")],
  };
  for (const [name, change] of Object.entries(changes)) {
    const server = createRespHarness();
    const client = server.connect();
    assertReplies(client, [["SET a 1 EX 10", "OK"], ["WATCH a missing", "OK"], ["SELECT 1", "OK"]]);
    change(server);
    assertReplies(client, [["MULTI", "OK"], [["SET", name, 1], "QUEUED"]]);
    assertReplies(client, [["EXEC", null], [["EXISTS", name], 0]]);
  }
});

test("reads and other keys leave a watch alone", () => {
  const server = createRespHarness();
  const client = server.connect();
  assertReplies(client, [["SET a 1", "OK"], ["WATCH a missing", "OK"]]);
  assertReplies(server, [["GET a", "1"], ["SET b 1", "OK"], ["SELECT 2", "OK"], ["SET a 2", "OK"]]);
  assertReplies(client, [["MULTI", "OK"], ["INCR a", "QUEUED"], ["EXEC", [2]]]);
});

test("a transaction may change database, scan, and evict", () => {
  const server = createRespHarness({ "max-memory-bytes": 4096, "max-value-bytes": 1024 });
  const writes = Array.from({ length: 50 }, (_, index) => ["SET", index, "x".repeat(1000)]);
  for (const command of [["MULTI"], ["SELECT", 3], ...writes, ["KEYS", "49"]]) {
    server.call(...command);
  }
  assert.deepEqual(server.call("EXEC").at(-1), ["49"]);
  assert.equal(server.call("DBSIZE"), 3);
});

test("transfers between shards on 4 threads keep their sum and never deadlock", async () => {
  await using server = await startTestServer({ "threads": 4 });
  const accounts = Array.from({ length: 12 }, (_, index) => `account:${index}`);
  const sum = (balances) => balances.reduce((total, balance) => total + Number(balance), 0);
  using auditor = await RespClient.connect(server.port());
  await auditor.call("MSET", ...accounts.flatMap((account) => [account, 100]));

  const pair = (turn) => [accounts[turn % 12], accounts[(turn % 12 + 1 + turn % 11) % 12]];
  const blindly = async (client, turn) => {
    const transfers = Array.from({ length: 20 }, (_, index) => pair(turn * 20 + index))
      .flatMap(([from, to]) => [["MULTI"], ["DECRBY", from, 3], ["INCRBY", to, 3], ["EXEC"]]);
    const audit = [["MULTI"], ...accounts.map((account) => ["GET", account]), ["EXEC"]];
    const replies = await client.pipeline([...transfers, ["INCRBY", "done", 20], ...audit]);
    assert.equal(sum(plain(replies.at(-1))), 1200);
  };
  const withWatch = async (client, turn) => {
    const [from, to] = pair(turn);
    const [, read] = await client.pipeline([["WATCH", from, to], ["MGET", from, to]]);
    const [left, right] = plain(read).map(Number);
    await client.pipeline([["MULTI"], ["SET", from, left - 1], ["SET", to, right + 1], ["EXEC"]]);
  };
  await Promise.all(Array.from({ length: 16 }, async (_, number) => {
    using client = await RespClient.connect(server.port());
    for (let turn = number; turn < number + 30; turn++) {
      await (number % 2 === 0 ? blindly : withWatch)(client, turn);
      assert.equal(sum(await client.call("MGET", ...accounts)), 1200);
    }
  }));
  assert.equal(await auditor.call("GET", "done"), `${8 * 30 * 20}`);
  assert.notDeepEqual(await auditor.call("MGET", ...accounts), accounts.map(() => "100"));
});

const LARGE = "x".repeat(4000);

for (
  const [limit, options] of Object.entries({
    "a noeviction budget": { "eviction-policy": "noeviction" },
    "a volatile-lru budget": { "eviction-policy": "volatile-lru" },
    "max-keys": { "eviction-policy": "noeviction", "max-keys": 5 },
  })
) {
  test(`a store at ${limit} runs all of a transaction or none, and goes over only once`, () => {
    const { call } = createRespHarness({ "max-memory-bytes": "64kb", ...options });
    const run = (...commands) => {
      for (const command of [["MULTI"], ...commands]) call(...command);
      return call("EXEC");
    };
    const DISCARDED = /^-EXECABORT Transaction discarded because of: OOM .*[.m]$/;
    call("RPUSH", "jobs", 1, 2, 3, 4);
    for (let key = 0; call("SET", key, LARGE) === "OK"; key++);

    assert.match(run(["LLEN", "jobs"], ["SET", "moved", LARGE], ["LPOP", "jobs"]), DISCARDED);
    assert.equal(call("LLEN", "jobs"), 4);
    assert.deepEqual(run(["DEL", "none"], ["SET", "moved", LARGE], ["LPOP", "jobs"]), [
      0,
      "OK",
      "1",
    ]);
    assert.match(run(["LPOP", "jobs"], ["SET", "more", LARGE]), DISCARDED);
    assert.deepEqual(run(["LPOP", "jobs"], ["DEL", "moved"]), ["2", 1]);
    assert.deepEqual(run(["LPOP", "jobs"], ["SET", "more", LARGE]), ["3", "OK"]);
  });
}
