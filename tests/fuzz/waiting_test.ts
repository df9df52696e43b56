/** Commands that wait or push, sent at random by several connections to a real server. */

import * as fc from "fast-check";
import { infoField, startRig } from "../messaging/support.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { plain } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";

const CLIENT_COUNT = 4;
const LISTS = ["list1", "list2"];
const QUEUES = [...LISTS, "zset"];
const GAUGES = [
  ...["blocked_clients", "clients_in_timeout_table", "tracking_clients"],
  ...["pubsub_clients", "pubsub_channels", "pubsub_patterns"],
];

/** Each argument is a word, or an array of choices that may have several words or none. */
const form = (...parts) =>
  fc.tuple(...parts.map((part) => fc.constantFrom(...[part].flat())))
    .map((chosen) => chosen.join(" ").split(" ").filter(Boolean));

const TIMEOUTS = ["0", "0", "0.001", "100", "-1"];
const CHANNELS = ["a", "b", "a b", "a a", "__redis__:invalidate", ""];
const TRACKING = ["", "bcast", "bcast prefix list", "optin", "optout noloop", "redirect OTHER"];
const command = fc.oneof(
  form(["blpop", "brpop"], QUEUES, ["", ...QUEUES], TIMEOUTS),
  form("blmove", QUEUES, LISTS, ["left", "right"], "left", TIMEOUTS),
  form("blmpop", TIMEOUTS, "2", LISTS, QUEUES, "left", ["", "count 2"]),
  form(["bzpopmin", "bzpopmax"], ["zset", "zset list1"], TIMEOUTS),
  form(["xread block 0 streams stream $", "xread block 1 streams stream 0"]),
  form(["subscribe", "ssubscribe", "unsubscribe", "sunsubscribe"], CHANNELS),
  form(["psubscribe", "punsubscribe"], ["*", "[ab]", "__key*", ""]),
  form(["publish", "spublish"], ["a", "b"], "text"),
  form("client tracking", ["on", "on", "off"], TRACKING),
  form(["client caching yes", "client unblock OTHER", "client unblock OTHER error"]),
  form(["llen", "exists", "watch"], QUEUES),
  form(["multi", "exec", "discard", "reset", "monitor", "hello 2", "hello 3", "ping"]),
);
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ from: fc.nat(CLIENT_COUNT - 1), command }) },
  fc.record({ pushTo: fc.constantFrom(...QUEUES, "stream") }),
);
const steps = fc.array(step, { minLength: 30, maxLength: 80 });

/** Clients do not wait for their replies. Returns the jobs that `admin` pushed. */
async function play(admin, clients, steps) {
  await admin.call("FLUSHALL");
  const jobs = [];
  for (const { from, command, pushTo } of steps) {
    const job = `job${jobs.length}`;
    if (command) {
      const other = clients[(from + 1) % clients.length].id;
      await clients[from].send(...command.map((word) => word === "OTHER" ? other : word));
    } else if (pushTo === "stream") {
      assert.match(await admin.call("XADD", pushTo, "*", "field", "value"), /^\d+-\d+$/);
    } else {
      const push = pushTo === "zset" ? ["ZADD", pushTo, 0, job] : ["RPUSH", pushTo, job];
      assert.ok(await admin.call(...push) > 0);
      jobs.push(job);
    }
  }
  return jobs;
}

/** Frees every client from whatever it is in. Returns all the replies and pushes. */
async function finish(admin, clients) {
  const replies = [];
  let isDone = false;
  const reading = Promise.all(clients.map(async (client) => {
    await client.send("RESET");
    await client.send("ECHO", "the end");
    for (let reply; (reply = await client.next()) !== "the end";) replies.push(reply);
  })).finally(() => isDone = true);
  const unblocking = until(async () => {
    await admin.pipeline(clients.map(({ id }) => ["CLIENT", "UNBLOCK", id]));
    return isDone;
  });
  await Promise.all([reading, unblocking]);
  return replies;
}

/** A pop's reply starts with its key. A move's does not, and its job stays in a list. */
function poppedIn(reply) {
  if (!Array.isArray(reply)) return [];
  if (!QUEUES.includes(reply[0])) return reply.flatMap(poppedIn);
  return reply.flat().filter((word) => /^job\d+$/.test(word));
}

async function queuedJobs(admin) {
  const reads = QUEUES.map((key) => [key === "zset" ? "ZRANGE" : "LRANGE", key, 0, -1]);
  return (await admin.pipeline(reads)).flatMap(plain);
}

function disconnect(clients) {
  for (const client of clients) client[Symbol.dispose]();
}

async function raisedGauges(admin) {
  const raised = [];
  for (const name of GAUGES) if (await infoField(admin, name) !== 0) raised.push(name);
  return raised;
}

for (const threads of [1, 4]) {
  test(`random waits lose no job, repeat none and leave nothing behind, at ${threads} thread(s)`, async (t) => {
    await using rig = await startRig(threads, { "notify-keyspace-events": "KEA" });
    const admin = await rig.connect();
    const options = { seed, endOnFailure: true };

    await t.step("when the clients are reset", async () => {
      const clients = await rig.connectMany(CLIENT_COUNT);
      const property = fc.asyncProperty(steps, async (steps) => {
        const jobs = await play(admin, clients, steps);
        const popped = poppedIn(await finish(admin, clients));
        assert.deepEqual([...popped, ...await queuedJobs(admin)].sort(), jobs.sort());
        assert.deepEqual(await raisedGauges(admin), []);
      });
      await fc.assert(property, { ...options, numRuns: runs(10) });
      disconnect(clients);
    });

    await t.step("when they disconnect", async () => {
      const property = fc.asyncProperty(steps, async (steps) => {
        const clients = await rig.connectMany(CLIENT_COUNT);
        await play(admin, clients, steps);
        disconnect(clients);
        await until(async () => await infoField(admin, "connected_clients") === 1);
        await until(async () => (await raisedGauges(admin)).length === 0);
        await admin.call("RPUSH", LISTS[0], "late");
        assert.equal(await admin.call("LINDEX", LISTS[0], -1), "late");
        assert.equal(await admin.call("PUBLISH", "a", "text"), 0);
      });
      await fc.assert(property, { ...options, numRuns: runs(5) });
    });
  });
}
