/** A queue that loses no job while its server is killed again and again. */

import { Queue, Worker } from "bullmq";
import { assert } from "../../support/assert.ts";
import { freePort } from "../../support/port.ts";
import { spawnServer } from "../../support/process.ts";
import { RespClient } from "../../support/resp.ts";
import { test } from "../../support/test.ts";
import { until, untilReaches } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";

const JOBS = 10_000;
const KILLS = 4;
const PRODUCERS = 4;
const JOBS_PER_ADD = 20;
/** Producers keep this far ahead of the workers, so that both are busy at every kill. */
const BACKLOG = 1000;

test("every acknowledged job of 10,000 completes, though the server is killed 4 times", async () => {
  using place = temporaryLog();
  const port = freePort();
  const startServer = (life) =>
    spawnServer({
      "resp-addr": `127.0.0.1:${port}`,
      "eviction-policy": "noeviction",
      "wal-path": place.path,
      "threads": life === 1 ? 2 : 1,
    });
  await using opened = new AsyncDisposableStack();
  let server = await startServer(0);
  opened.defer(() => server.kill());

  // The clients report each lost connection as an error, and connect again.
  const keep = (object) => opened.adopt(object.on("error", () => {}), () => object.close(true));
  const connection = {
    host: "127.0.0.1",
    port,
    retryStrategy: () => 20,
    maxRetriesPerRequest: null,
  };
  const queue = keep(new Queue("work", { connection }));
  const ran = new Set();
  // A job whose reply was lost in a kill stays active until its lock lapses.
  const recovery = {
    lockDuration: 2000,
    stalledInterval: 300,
    maxStalledCount: JOBS,
    runRetryDelay: 50,
  };
  for (let worker = 0; worker < 2; worker++) {
    const processor = ({ data }) => ran.add(data.number) && data.number * 2;
    keep(new Worker("work", processor, { connection, concurrency: 16, ...recovery }));
  }

  // Jobs are sent again when a kill cuts their replies short, so each gets an id of its own.
  const job = (number) => ({ name: "double", data: { number }, opts: { jobId: `job${number}` } });
  let next = 0;
  const produced = Promise.all(Array.from({ length: PRODUCERS }, async () => {
    for (let number; (number = next) < JOBS;) {
      next += JOBS_PER_ADD;
      await untilReaches(() => ran.size + BACKLOG, number + 1);
      const jobs = Array.from({ length: JOBS_PER_ADD }, (_, index) => job(number + index));
      await until(() =>
        queue.addBulk(jobs).catch((error) => assert.equal(error.name, "AbortError"))
      );
    }
  }));

  for (let life = 1; life <= KILLS; life++) {
    await Promise.race([produced, untilReaches(() => ran.size, JOBS * life / (KILLS + 2))]);
    if (life % 2 === 0) {
      using admin = await RespClient.connect(port);
      assert.match(await admin.call("BGREWRITEAOF"), /^Background|already in progress/);
    }
    await server.kill();
    server = await startServer(life);
  }
  await produced;
  await untilReaches(() => queue.getCompletedCount(), JOBS);

  const results = (await queue.getCompleted()).map(({ returnvalue }) => returnvalue);
  assert.deepEqual(
    results.sort((left, right) => left - right),
    Array.from({ length: JOBS }, (_, number) => number * 2),
  );
  assert.equal(await queue.getJobCountByTypes("waiting", "active", "delayed", "failed"), 0);
});
