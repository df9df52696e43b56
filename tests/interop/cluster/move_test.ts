/** Moves of slots between servers in this process. mid_move_test.ts disturbs them, and move_kills_test.ts kills them. */

import { withMoveDone, withoutMove } from "../../../lib/commands/cluster/slot_map.ts";
import { createWorkload } from "../../replication/workload.ts";
import { assert } from "../../support/assert.ts";
import { seededRandom } from "../../support/random.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";
import {
  contentsOf,
  followMoves,
  rangeOf,
  slotOfKey,
  storedKeys,
  TestCluster,
  untilLinked,
} from "../../cluster/support.ts";

const count = (length, make) => Array.from({ length }, (_, at) => make(at));
const connectAll = (cluster) => Promise.all(cluster.nodes.map((_, at) => cluster.connect(at)));

/** Writes of every type, to the keys of one tag, with no deadline that can pass. */
function workloadFor(tag, seed) {
  const workload = createWorkload(seededRandom(seed));
  return (size) =>
    workload(size)
      .filter(([name]) => !/FLUSH|SWAP|SELECT|^MOVE|PUBLISH|MULTI|EXEC/.test(name))
      .filter(([name, ...args]) => !/SET$|EX/.test(name) || !args.slice(0, 4).includes(1))
      .map((command) =>
        command.map((word) => /^[slhezx]\d+$/.test(word) ? `{${tag}}${word}` : word)
      );
}

for (const threads of [1, 4]) {
  test(`keys of every kind move whole while they change, on ${threads} thread(s)`, async () => {
    using place = temporaryLog();
    const node = (name) => ({ threads, "wal-path": `${place.directory}/${name}` });
    await using cluster = await TestCluster.start([[node("a")], [node("b"), {}]], { serving: 1 });
    const [source, target, replica] = await connectAll(cluster);
    const [leaving, staying] = [workloadFor("a", threads), workloadFor("b", 9)];
    await source.pipeline([
      ["RPUSH", "{a}l0", ...count(30_000, String)],
      ["HSET", "{a}h0", ...count(20_000, String)],
      ["ZADD", "{a}z0", ...count(20_000, String)],
      ["HSETEX", "{a}fields", "EX", 3600, "FIELDS", 3000, ...count(6000, String)],
      ...leaving(300),
    ]);
    await untilLinked(replica);
    const move = await cluster.beginMove(0, 1, rangeOf("a"));
    let isSent = false;
    const sending = cluster.send(move).finally(() => isSent = true);
    const writer = await cluster.connect(0);
    const writing = (async () => {
      while (!isSent) await writer.pipeline([...leaving(10), ...staying(10)]);
    })().catch((error) => assert.ok(isSent, error));
    await sending;
    assert.deepEqual([await target.call("DBSIZE"), await target.call("KEYS", "*")], [0, []]);
    assert.equal(await target.call("RANDOMKEY"), null);

    // The two sides go by different maps, so that the test can see what each has.
    const [done, undone] = [withMoveDone(cluster.map, move), withoutMove(cluster.map, move)];
    await cluster.publish(done, [1, 2]);
    const moved = await contentsOf(target);
    await replica.call("READONLY");
    assert.deepEqual(await contentsOf(replica), moved);
    await source.call("CLIENT", "KILL", "TYPE", "normal", "SKIPME", "yes");
    await writing;
    await cluster.publish(undone, [0]);
    const kept = Object.entries(await contentsOf(source)).filter(([key]) => key.startsWith("{a}"));
    assert.ok(kept.length > 20);
    assert.deepEqual(moved, Object.fromEntries(kept));
  });
}

test("no acknowledged write is lost or repeated as slots go back and forth", async () => {
  await using cluster = await TestCluster.start([[{ threads: 4 }], [{ threads: 4 }]], {
    serving: 1,
  });
  const script = "return redis.call('incr', KEYS[1])";
  let isMoving = true;
  const writers = count(6, async (at) => {
    const clients = await connectAll(cluster);
    const command = at % 2 ? ["INCR", `n${at}`] : ["EVAL", script, 1, `n${at}`];
    for (let sum = 1; isMoving; sum++) {
      assert.equal(await followMoves(cluster, clients, command), sum);
    }
  });
  try {
    for (let round = 0; round < 6; round++) await cluster.move(round % 2, 1 - round % 2);
  } finally {
    isMoving = false;
    await Promise.all(writers);
  }
  const [, target] = await connectAll(cluster);
  await until(async () => await storedKeys(target) === 0);
});

test("a move that cannot be done leaves the slots where they were", async (context) => {
  await using cluster = await TestCluster.start([[{}], [{ "max-memory-bytes": "2mb" }]], {
    serving: 1,
  });
  const [source, target] = await connectAll(cluster);
  await source.pipeline(count(300, (at) => ["SET", `{a}${at}`, "v".repeat(10_000)]));
  await source.pipeline([["SET", "b", 1], ["SET", "c", 1]]);

  await context.step("a target without room refuses before any key is sent", async () => {
    await assert.rejects(cluster.move(0, 1), /take \d+ bytes, and it has room for 2097152/);
    assert.equal(await storedKeys(target), 0);
    await cluster.move(0, 1, rangeOf("c"));
    assert.equal(await target.call("GET", "c"), "1");
  });

  await context.step("while the map says nothing, those slots alone are refused", async () => {
    const queued = await cluster.connect(1);
    await queued.pipeline([["MULTI"], ["GET", "c"], ["FLUSHALL"]]);
    const move = await cluster.beginMove(0, 1, rangeOf("b"));
    await cluster.send(move);
    assert.equal(await source.call("STRLEN", "{a}0"), 10_000);
    for (const client of [source, target]) {
      assert.match(await client.call("GET", "b"), /^-TRYAGAIN/);
      assert.match(await client.call("FLUSHALL"), /^-TRYAGAIN/);
    }
    assert.match(await queued.call("EXEC"), /^-TRYAGAIN/);
    assert.match(await source.call("EVAL", "return redis.call('del','b')", 0), /non local key/);
    await cluster.publish(withoutMove(cluster.map, move));
    assert.equal(await source.call("GET", "b"), "1");
    await until(async () => await storedKeys(target) === 1);
  });

  await context.step("an older map, or another cluster's, deletes nothing", async () => {
    const { map } = cluster;
    const groups = map.groups.map((group, at) => ({ ...group, slots: at ? [[0, 16383]] : [] }));
    for (const other of [{ version: 1 }, { clusterId: "other", version: 99 }]) {
      await cluster.publish({ ...map, groups, ...other }, [0]);
      assert.equal(await source.call("DBSIZE"), 0);
    }
    await cluster.publish(map);
    assert.equal(await source.call("CLUSTER", "COUNTKEYSINSLOT", slotOfKey("a")), 300);
  });
});

test("a target keeps keys from outside the cluster, and refuses the move", async () => {
  using place = temporaryLog();
  {
    await using server = await startTestServer({ "wal-path": place.path });
    using client = await RespClient.connect(server.port());
    await client.call("SET", "a", "mine");
  }
  await using cluster = await TestCluster.start([[{}], [{ "wal-path": place.path }]], {
    serving: 1,
  });
  const [, target] = await connectAll(cluster);
  await assert.rejects(cluster.move(0, 1), /1 keys from outside the cluster/);
  assert.equal(await storedKeys(target), 1);
  await target.call("FLUSHALL");
  await cluster.move(0, 1);
});

test("a group that gets slots again runs today's function libraries, not those it left with", async () => {
  await using cluster = await TestCluster.start([[{}], [{}, {}]], { serving: 1 });
  const [first, second, replica] = await connectAll(cluster);
  const load = (name, result) => {
    const code = `#!lua name=${name}\nredis.register_function{function_name = '${name}', ` +
      `callback = function() return ${result} end, flags = {'no-writes'}}`;
    return first.call("FUNCTION", "LOAD", "REPLACE", code);
  };
  await untilLinked(replica);
  await load("changed", 1);
  await load("deleted", 1);
  await cluster.move(0, 1, rangeOf("a"));
  assert.equal(await second.call("FCALL", "changed", 1, "a"), 1);
  await cluster.move(1, 0, rangeOf("a"));
  await load("changed", 2);
  await load("added", 2);
  await first.call("FUNCTION", "DELETE", "deleted");
  await cluster.move(0, 1, rangeOf("a"));
  await replica.call("READONLY");
  for (const client of [second, replica]) {
    const results = ["changed", "added", "deleted"].map((name) => ["FCALL_RO", name, 1, "a"]);
    const replies = (await client.pipeline(results)).map(({ value }) => `${value}`);
    assert.deepEqual(replies, ["2", "2", "ERR Function not found"]);
  }
});

test("a spare that is forced to take a lost group's slots deletes its old group's keys", async () => {
  await using cluster = await TestCluster.start([[{}, {}], [{}]]);
  const [primary, spare] = await connectAll(cluster);
  const { nodes, groups: [kept, lost], version } = cluster.map;
  await primary.call("SET", "b", 1);
  await until(async () => await storedKeys(spare) === 1);
  const publish = (step, members, second) =>
    cluster.publish({
      ...cluster.map,
      version: version + step,
      nodes: members,
      groups: [{ ...kept, replicas: [] }, second],
    });
  await publish(1, nodes.toSpliced(1, 1), lost);
  assert.equal(await storedKeys(spare), 1);
  await publish(2, nodes.slice(0, 2), { ...lost, epoch: version + 2, primary: cluster.id(1) });
  assert.equal(await spare.call("SET", "a", 2), "OK");
  await until(async () => await storedKeys(spare) === 1);
  assert.equal(await spare.call("GET", "a"), "2");
  assert.equal(await primary.call("GET", "b"), "1");
});
