/** BullMQ, unchanged, against a server with the settings that docs/queues.md gives. */

import { FlowProducer, Queue, QueueEvents, Worker } from "bullmq";
import { connect } from "../../access/support.ts";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";

/** Each has a queue of its own. `work` starts a worker on it. */
const SCENARIOS = {
  async "a delayed job waits for its time"({ queue, work, events }) {
    const never = await queue.add("never", {}, { delay: 3_600_000 });
    work((job) => Date.now() - job.timestamp);
    const soon = await queue.add("soon", {}, { delay: 60 });
    assert.ok(await soon.waitUntilFinished(events) >= 60);
    assert.equal(await never.getState(), "delayed");
    await never.promote();
    await never.waitUntilFinished(events);
  },

  async "a failing job is retried, up to its attempts"({ queue, work, events }) {
    work(({ attemptsMade, data }) => {
      if (attemptsMade < data.failures) throw new Error(`attempt ${attemptsMade + 1}`);
      return attemptsMade + 1;
    });
    const options = { attempts: 3, backoff: { type: "exponential", delay: 5 } };
    const lucky = await queue.add("lucky", { failures: 2 }, options);
    const doomed = await queue.add("doomed", { failures: 3 }, options);
    assert.equal(await lucky.waitUntilFinished(events), 3);
    await assert.rejects(doomed.waitUntilFinished(events), /attempt 3/);
    assert.deepEqual(await queue.getJobCounts("completed", "failed"), { completed: 1, failed: 1 });
  },

  async "jobs run by priority, and then in order"({ queue, work }) {
    const priorities = { d: 2_097_151, b: 5, c: 5, a: 1 };
    await queue.addBulk(
      Object.entries(priorities).map(([name, priority]) => ({ name, opts: { priority } })),
    );
    const order = [];
    work(({ name }) => order.push(name));
    await until(() => order.length === 4);
    assert.deepEqual(order, ["a", "b", "c", "d"]);
  },

  async "a flow's parents get their children's results"({ queue, work, events, flows }) {
    const node = (value, ...children) => ({
      name: "sum",
      queueName: queue.name,
      data: { value },
      children,
    });
    const { job } = await flows().add(node(1, node(20, node(300), node(4000)), node(50_000)));
    assert.equal(await job.getState(), "waiting-children");
    work(async (job) =>
      Object.values(await job.getChildrenValues()).reduce((sum, each) => sum + each, job.data.value)
    );
    assert.equal(await job.waitUntilFinished(events), 54_321);
  },

  async "a repeatable job repeats up to its limit"({ queue, work }) {
    await queue.upsertJobScheduler("often", { every: 30, limit: 3 }, { data: { kind: "often" } });
    await queue.upsertJobScheduler("rare", { pattern: "0 0 29 2 *" }, { data: { kind: "rare" } });
    const kinds = [];
    work(({ data }) => kinds.push(data.kind));
    await until(async () => await queue.getCompletedCount() === 3);
    assert.deepEqual(kinds, ["often", "often", "often"]);
    assert.equal(await queue.getDelayedCount(), 1);
    assert.equal(await queue.removeJobScheduler("rare"), true);
    assert.equal(await queue.getDelayedCount(), 0);
  },

  async "QueueEvents tells of a job's whole life"({ queue, work, events }) {
    const seen = [];
    for (const name of ["added", "waiting", "active", "progress", "completed"]) {
      events.on(name, ({ data, returnvalue }) => seen.push([name, data ?? returnvalue]));
    }
    await queue.add("job", { text: "h\u00e9llo \u{1f600}" });
    work(async (job) => {
      await job.updateProgress(50);
      return job.data;
    });
    await until(() => seen.length === 5);
    assert.deepEqual(seen.map(([name]) => name), [
      "added",
      "waiting",
      "active",
      "progress",
      "completed",
    ]);
    assert.deepEqual(seen.slice(3).map(([, value]) => value), [50, {
      text: "h\u00e9llo \u{1f600}",
    }]);
  },

  async "a stalled worker's job goes to another"({ queue, work, events }) {
    const stalled = [];
    events.on("stalled", ({ jobId }) => stalled.push(jobId));
    const job = await queue.add("job", {});
    const stuck = work(null, { lockDuration: 30, skipStalledCheck: true });
    assert.equal((await stuck.getNextJob("token")).id, job.id);
    work(() => "rescued", { stalledInterval: 20 });
    assert.equal(await job.waitUntilFinished(events), "rescued");
    await until(() => stalled.length > 0);
    assert.deepEqual(stalled, [job.id]);
  },
};

for (const [threads, user] of [[1, "default"], [4, "default"], [4, "restricted"]]) {
  test(`BullMQ runs on ${threads} thread(s), as the ${user} user`, async (context) => {
    using place = temporaryLog();
    await using server = await startTestServer({
      threads,
      "eviction-policy": "noeviction",
      "wal-path": place.path,
    });
    const connection = { host: "127.0.0.1", port: server.port("resp-addr") };
    using admin = await connect(server);
    if (user === "restricted") {
      await admin.ask("ACL SETUSER queues on >pw ~bull:* +@all -@dangerous +info");
      await admin.ask("ACL SETUSER default off");
      Object.assign(connection, { username: "queues", password: "pw" });
    }
    for (const [index, [title, scenario]] of Object.entries(SCENARIOS).entries()) {
      await context.step(title, async () => {
        const name = `queue${index}`;
        const errors = [];
        await using opened = new AsyncDisposableStack();
        const keep = (object) =>
          opened.adopt(object.on("error", (error) => errors.push(error)), () => object.close());
        const queue = keep(new Queue(name, { connection }));
        await queue.waitUntilReady();
        await scenario({
          queue,
          events: keep(new QueueEvents(name, { connection, lastEventId: "0" })),
          work: (processor, options) =>
            keep(new Worker(name, processor, { connection, ...options })),
          flows: () => keep(new FlowProducer({ connection })),
        });
        assert.deepEqual(errors, []);
      });
    }
    assert.deepEqual(await admin.ask("ACL LOG"), []);
  });
}
