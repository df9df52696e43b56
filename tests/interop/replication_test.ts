/** Real processes under seeded faults. It starts too many of them for the quick suite. */

import { temporaryDirectory } from "../packaging/support.ts";
import { runs, seed } from "../support/fuzz.ts";
import { spawnServer } from "../support/process.ts";
import { seededRandom } from "../support/random.ts";
import { test } from "../support/test.ts";
import { Relay } from "../replication/relay.ts";
import { assertIdentical, caughtUp, connect } from "../replication/support.ts";
import { createWorkload, settle } from "../replication/workload.ts";

/** A server with a log, in a process that can be killed and started again. */
class Member {
  constructor(options) {
    this.options = { "replication-backlog-bytes": "1mb", "cleanup-interval": "5ms", ...options };
  }

  async start(options = {}) {
    this.server = await spawnServer({ ...this.options, ...options });
    this.client = await connect(this.server);
    this.port = this.server.port("resp-addr");
  }

  async [Symbol.asyncDispose]() {
    this.client?.[Symbol.dispose]();
    await this.server?.kill();
  }
}

test("broken links, restarts, compactions and failovers leave identical keyspaces", async () => {
  const random = seededRandom(seed);
  const workload = createWorkload(random);
  using directory = temporaryDirectory();
  await using relay = new Relay(null);
  await using first = new Member({ "wal-path": `${directory.path}/first`, "threads": 2 });
  await using second = new Member({ "wal-path": `${directory.path}/second`, "shards": 4 });
  let [primary, replica] = [first, second];
  await Promise.all([primary.start(), replica.start({ "replica-of": relay.address })]);
  relay.target = primary.port;

  const faults = {
    cut: () => relay.bytesUntilCut = random(20_000),
    async longBreak() {
      relay.target = null;
      relay.cut();
      await primary.client.pipeline(Array(2).fill(["SET", "large", "v".repeat(600_000)]));
      relay.bytesUntilCut = random(2) ? Infinity : random(20_000);
      relay.target = primary.port;
    },
    compactPrimary: () => primary.client.call("BGREWRITEAOF"),
    compactReplica: () => replica.client.call("BGREWRITEAOF"),
    async restartPrimary() {
      relay.target = null;
      await primary[Symbol.asyncDispose]();
      await primary.start();
      relay.target = primary.port;
    },
    async restartReplica() {
      await replica[Symbol.asyncDispose]();
      await replica.start({ "replica-of": relay.address });
    },
    async failOver() {
      await caughtUp(primary.client, replica.client);
      relay.target = null;
      await replica.client.call("REPLICAOF", "NO", "ONE");
      // The old primary may take writes that the new one never sees.
      if (random(2)) await primary.client.pipeline(workload(20));
      [primary, replica] = [replica, primary];
      relay.target = primary.port;
      await replica.client.call("REPLICAOF", "127.0.0.1", relay.port);
    },
  };

  // Each round has every fault once, in an order of its own.
  for (let round = 0; round < runs(1); round++) {
    const left = [...Object.values(faults), faults.cut, faults.failOver];
    while (left.length > 0) {
      await primary.client.pipeline(workload(100));
      await left.splice(random(left.length), 1)[0]();
      await primary.client.pipeline([...workload(100), ["SET", "left", left.length]]);
      if (random(2) && left.length > 0) continue;
      await settle();
      await assertIdentical(primary.client, replica.client);
    }
  }
});
