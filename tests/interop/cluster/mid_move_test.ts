/** What happens to a move between its copy and its handover. The target's missing replica stops it there. */

import { withMoveDone, withoutMove } from "../../../lib/commands/cluster/slot_map.ts";
import { rangeOf, slotOfKey, storedKeys, TestCluster, untilLinked } from "../../cluster/support.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";

const LARGE = "v".repeat(100_000);

/** A source that has every slot, and a target, each with a replica. */
async function startPair(sourceOptions = {}, targetOptions = {}) {
  const layout = [[sourceOptions, {}], [targetOptions, {}]];
  const cluster = await TestCluster.start(layout, { serving: 1 });
  const [source, sourceReplica, target, targetReplica] = await Promise.all(
    cluster.nodes.map((_, at) => cluster.connect(at)),
  );
  await Promise.all([sourceReplica, targetReplica].map(untilLinked));
  return {
    cluster,
    source,
    sourceReplica,
    target,
    targetReplica,
    [Symbol.asyncDispose]: () => cluster[Symbol.asyncDispose](),
  };
}

/**
 * Moves the slot of "a", and runs `meanwhile` once its keys have arrived. Resolves to the cause if the
 * move was given up, or else null.
 */
async function moveAround({ cluster, source, target }, meanwhile) {
  const { nodes, groups } = cluster.map;
  const absent = { ...nodes[3], id: "c".repeat(40) };
  await until(async () => await storedKeys(target) === 0);
  await cluster.publish({
    ...cluster.map,
    nodes: nodes.with(3, absent),
    groups: groups.with(1, { ...groups[1], replicas: [absent.id] }),
  });
  await until(async () => /connected_slaves:0/.test(await target.call("INFO", "replication")));
  const move = await cluster.beginMove(0, 1, rangeOf("a"));
  const sending = cluster.send(move).then(() => null, (error) => error.message);
  const slotKeys = () => source.call("CLUSTER", "COUNTKEYSINSLOT", slotOfKey("a"));
  await until(async () => await storedKeys(target) >= await slotKeys());
  await meanwhile();
  await cluster.publish({ ...cluster.map, nodes, groups }, [2, 3]);
  const cause = await sending;
  await cluster.publish((cause === null ? withMoveDone : withoutMove)(cluster.map, move));
  return cause;
}

test("deadlines that a long script puts off do not pass on the target", async () => {
  await using pair = await startPair({ threads: 4 }, { "cleanup-interval": "1ms" });
  const { source, target } = pair;
  const deadline = Date.now() + 500;
  await source.call("SET", "a", 1, "PXAT", deadline);
  await source.call("HSETEX", "{a}h", "PXAT", deadline, "FIELDS", 1, "f", 1);
  const script = `local kept, at = redis.call('persist', 'a'), os.clock()
    redis.call('hpersist', '{a}h', 'FIELDS', 1, 'f')
    repeat until os.clock() > at + 1.5
    return kept`;
  const cause = await moveAround(pair, async () => {
    await source.send("EVAL", script, 0);
    // Heartbeats lag by a second.
    await until(() => Date.now() > deadline + 1100);
  });
  // On a slow machine the script comes too late, or outlasts the hold.
  const expected = await source.next() === 1 ? "1" : null;
  const owner = cause === null ? target : source;
  assert.equal(await owner.call("GET", "a"), expected);
  assert.equal(await owner.call("HGET", "{a}h", "f"), expected);
});

test("only the owner saves a moving key, and late libraries and replicas keep up", async () => {
  using place = temporaryLog();
  const dumping = (name) => ({ "dump-path": `${place.directory}/${name}.rdb` });
  await using pair = await startPair(dumping("source"), dumping("target"));
  const { source, sourceReplica, target, targetReplica } = pair;
  const savedKeys = async (name) => {
    assert.equal(await pair[name].call("SAVE"), "OK");
    const text = Deno.readTextFileSync(dumping(name)["dump-path"]);
    return ["{a}moves", "{b}stays"].filter((key) => text.includes(key));
  };
  await source.pipeline([["SET", "{a}moves", 1], ["SET", "{b}stays", 1]]);
  const library = "#!lua name=f\nredis.register_function{function_name = 'f', " +
    "callback = function(keys) return redis.call('get', keys[1]) end, flags = {'no-writes'}}";
  const cause = await moveAround(pair, async () => {
    assert.deepEqual(await savedKeys("source"), ["{a}moves", "{b}stays"]);
    assert.deepEqual(await savedKeys("target"), []);
    await source.call("FUNCTION", "LOAD", library);
    // The source deletes nothing while it is paused.
    await source.call("CLIENT", "PAUSE", 600_000, "WRITE");
  });
  assert.equal(cause, null);
  assert.equal(await storedKeys(source), 2);
  assert.deepEqual(await savedKeys("source"), ["{b}stays"]);
  assert.deepEqual(await savedKeys("target"), ["{a}moves"]);
  await source.call("CLIENT", "UNPAUSE");
  for (const client of [targetReplica, sourceReplica]) await client.call("READONLY");
  for (const client of [target, targetReplica]) {
    assert.equal(await client.call("FCALL_RO", "f", 1, "{a}moves"), "1");
  }
  assert.match(await sourceReplica.call("GET", "{a}moves"), /^-MOVED/);
  await until(async () => await storedKeys(sourceReplica) === 1);
});

test("a move that meets a limit or a flush is given up, and can be tried again", async (context) => {
  await using pair = await startPair({ "replication-backlog-bytes": "1mb" });
  const { cluster, source, target } = pair;
  const grow = (count) =>
    source.pipeline(Array.from({ length: count }, (_, at) => ["SET", `{a}${at}`, LARGE]));
  const setBudget = async (size) =>
    assert.equal(await target.call("CONFIG", "SET", "max-memory-bytes", size), "OK");
  await source.call("SET", "a", 1);

  await context.step("the source is flushed", async () => {
    assert.match(await moveAround(pair, () => source.call("FLUSHALL")), /flushed/);
    assert.equal(await source.call("SET", "a", 1, "NX"), "OK");
  });

  await context.step("the target is flushed", async () => {
    assert.match(await moveAround(pair, () => target.call("FLUSHALL")), /flushed/);
  });

  await context.step("the keys outgrow the target's budget", async () => {
    await setBudget("500kb");
    assert.match(await moveAround(pair, () => grow(8)), /ran out of room/);
    await setBudget("64mb");
  });

  await context.step("writes outrun the backlog", async () => {
    assert.match(await moveAround(pair, () => grow(60)), /replication-backlog-bytes/);
  });

  await cluster.move(0, 1, rangeOf("a"));
  assert.deepEqual([await target.call("DBSIZE"), await target.call("GET", "a")], [61, "1"]);
});
