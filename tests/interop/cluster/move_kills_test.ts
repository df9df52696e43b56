/** Either side of a move is killed at each of its steps, and comes back from its log. */

import { ALL_SLOTS, withMoveDone, withoutMove } from "../../../lib/commands/cluster/slot_map.ts";
import { spawnNode } from "../../cluster/node_process.ts";
import { contentsOf, storedKeys, TestCluster } from "../../cluster/support.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";

const PASSED_BYTES = 300_000;
const count = (length, make) => Array.from({ length }, (_, at) => make(at));

/** Passes one link on to `port`, but for what its opener sends after `PASSED_BYTES`. */
function startNarrows(port) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const done = (async () => {
    const near = await listener.accept();
    const far = await Deno.connect({ hostname: "127.0.0.1", port });
    let left = PASSED_BYTES;
    const narrows = new TransformStream({
      transform(bytes, output) {
        if (left > 0) output.enqueue(bytes.subarray(0, left));
        left -= bytes.length;
      },
    });
    await Promise.allSettled([
      near.readable.pipeThrough(narrows).pipeTo(far.writable),
      far.readable.pipeTo(near.writable),
    ]);
  })();
  return {
    port: listener.addr.port,
    async [Symbol.asyncDispose]() {
      listener.close();
      await done;
    },
  };
}

/** Each takes the move that far, and gives the map that the control plane then arrives at. */
const STEPS = {
  async "part of the copy has arrived"({ cluster, move, to, clients, failures, opened }) {
    const { map } = cluster;
    const { port } = opened.use(startNarrows(cluster.nodes[to].port()));
    await cluster.publish({ ...map, nodes: map.nodes.with(to, { ...map.nodes[to], port }) });
    failures.push(assert.rejects(cluster.send(move)));
    await until(async () => await storedKeys(clients[to]) > 0);
    return withoutMove(map, move);
  },

  async "requests are held"({ cluster, move }) {
    await cluster.send(move);
    return withoutMove(cluster.map, move);
  },

  async "the map has flipped, and neither knows"({ cluster, move }) {
    await cluster.send(move);
    return withMoveDone(cluster.map, move);
  },

  async "the source has yet to delete its keys"({ cluster, move, from, clients }) {
    await cluster.send(move);
    await clients[from].call("CLIENT", "PAUSE", 600_000, "WRITE");
    await cluster.publish(withMoveDone(cluster.map, move));
    assert.ok(await storedKeys(clients[from]) > 0);
    return cluster.map;
  },
};

test("a kill at any step of a move leaves every slot with one owner and all its keys", async (context) => {
  using place = temporaryLog();
  const layout = ["a", "b"].map((
    name,
  ) => [{ "wal-path": `${place.directory}/${name}`, threads: 2 }]);
  await using cluster = await TestCluster.start(layout, { serving: 1, start: spawnNode });
  const connectAll = () => Promise.all([0, 1].map((at) => cluster.connect(at)));
  const ownerOf = ({ groups }) => groups.findIndex(({ slots }) => slots.length > 0);
  let clients = await connectAll();
  await clients[0].pipeline([
    ...count(60, (at) => ["SET", `s${at}`, "v".repeat(10_000), "EX", 3600]),
    ["RPUSH", "list", ...count(8000, (at) => `${at}`.repeat(10))],
    ["HSETEX", "hash", "EX", 3600, "FIELDS", 1, "field", 1],
    ["XADD", "stream", "*", "field", 1],
    ["XGROUP", "CREATE", "stream", "group", 0],
    ["XREADGROUP", "GROUP", "group", "reader", "STREAMS", "stream", ">"],
  ]);
  const contents = await contentsOf(clients[0]);

  for (const [step, reach] of Object.entries(STEPS)) {
    for (const side of step.startsWith("the source") ? ["source"] : ["source", "target"]) {
      await context.step(`the ${side}, when ${step}`, async () => {
        await using opened = new AsyncDisposableStack();
        const from = ownerOf(cluster.map);
        const [to, failures] = [1 - from, []];
        const move = await cluster.beginMove(from, to, ALL_SLOTS);
        const map = await reach({ cluster, move, from, to, clients, failures, opened });
        const killed = side === "source" ? from : to;
        await cluster.nodes[killed].restart();
        clients = await connectAll();
        assert.match(await clients[killed].call("GET", "s0"), /^-CLUSTERDOWN/);
        await cluster.publish(map);
        await Promise.all(failures);
        await clients[from].call("CLIENT", "UNPAUSE");
        const owner = ownerOf(map);
        assert.deepEqual(await contentsOf(clients[owner]), contents);
        assert.match(await clients[1 - owner].call("SET", "s0", 1), /^-MOVED/);
        await until(async () => await storedKeys(clients[1 - owner]) === 0);
      });
    }
  }
});
