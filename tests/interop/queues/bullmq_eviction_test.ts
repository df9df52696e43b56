/** BullMQ on the default cache, which evicts its jobs while the queue's own keys stay in use. */

import { Queue, Worker } from "bullmq";
import { get, times } from "../../ops/support.ts";
import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";

const PAYLOAD = "x".repeat(10_000);

for (const hasWorker of [false, true]) {
  test(`/doctor tells of evicted jobs, ${hasWorker ? "behind a stuck" : "with no"} worker`, async () => {
    await using server = await startTestServer({ "max-memory-bytes": "1mb" });
    using client = await RespClient.connect(server.port());
    await client.pipeline(times(300, (i) => ["HSET", `user:${i}`, "name", i, "data", PAYLOAD]));
    assert.equal(await client.call("EXISTS", "user:0"), 0);
    assert.match((await get(server, "/doctor")).body, /^OK +memory_pressure/m);

    await using stack = new AsyncDisposableStack();
    const options = { connection: { host: "127.0.0.1", port: server.port() } };
    const queue = stack.adopt(new Queue("mail", options), (queue) => queue.close());
    if (hasWorker) {
      const worker = new Worker("mail", () => new Promise(() => {}), options);
      stack.defer(() => worker.close(true));
      await until(async () => /blocked_clients:1/.test(await client.call("INFO", "clients")));
    }
    for (let count = 0; count < 150; count++) await queue.add("send", PAYLOAD);
    assert.equal(await queue.getJob("2"), undefined);
    assert.match((await get(server, "/doctor")).body, /^WARN memory_pressure: jobs may be lost/m);
  });
}
