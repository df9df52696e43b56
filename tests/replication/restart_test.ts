/** What a replica keeps when its primary, or it, comes back from a restart. */

import { diagnosed } from "../ops/support.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Relay } from "./relay.ts";
import { assertIdentical, caughtUp, connect, fill, infoOf, untilInfo } from "./support.ts";

const KEYS = 5000;

test("a replica's data and role outlast its primary's loss and its own restarts", async ({ step }) => {
  using directory = temporaryDirectory();
  await using relay = new Relay(null);
  await using running = new AsyncDisposableStack();
  const start = async (options) => {
    const server = running.use(await startTestServer({ "log-level": "fatal", ...options }));
    return Object.assign(running.use(await connect(server)), { server });
  };
  const shipped = { "wal-path": `${directory.path}/replica.wal`, "replica-of": relay.address };
  let [primary, replica] = [await start({}), await start(shipped)];
  const restartReplica = async (changes) => {
    await replica.server.stop();
    replica = await start({ ...shipped, ...changes });
  };
  await fill(primary, "key", KEYS, 100);
  relay.target = primary.server.port("resp-addr");
  await caughtUp(primary, replica);

  await step("it refuses a primary that came back with nothing, even after a restart", async () => {
    relay.target = null;
    await primary.server.stop();
    primary = await start({});
    await primary.call("SET", "since", "the restart");
    await restartReplica();
    relay.target = primary.server.port("resp-addr");
    const { line } = await diagnosed(replica.server, /^FAIL replication: primary lost its data/);
    assert.match(line, /REPLICAOF NO ONE.*REPLICAOF again/);
    assert.equal(await replica.call("DBSIZE"), KEYS);
    assert.equal((await infoOf(replica)).slave_priority, "100");
    assert.equal((await infoOf(primary)).sync_full, "0");
  });

  await step("REPLICAOF accepts it, and the old data is served while the copy comes", async () => {
    await fill(primary, "new", 500, 1000);
    relay.stall(200_000);
    assert.equal(await replica.call("REPLICAOF", "127.0.0.1", relay.port), "OK");
    const info = await untilInfo(replica, "master_sync_read_bytes", /\d{6}/);
    assert.deepEqual([info.loading, info.slave_priority], ["0", "100"]);
    await diagnosed(replica.server, /^WARN replication: copying.*reads may be stale/);
    assert.deepEqual(await replica.call("MGET", "key1", "since"), ["v".repeat(100), null]);
  });

  await step(
    "promoted in the middle of that copy, it has every key, and stays a primary",
    async () => {
      assert.equal(await replica.call("REPLICAOF", "NO", "ONE"), "OK");
      relay.flow();
      assert.equal(await replica.call("SET", "acknowledged", 1), "OK");
      await restartReplica();
      assert.equal((await infoOf(replica)).role, "master");
      assert.equal(await replica.call("DBSIZE"), KEYS + 1);
    },
  );

  await step("a change of replica-of overrules that role", async () => {
    await restartReplica({ "replica-of": `127.0.0.1:${relay.target}` });
    await assertIdentical(primary, replica);
  });
});
