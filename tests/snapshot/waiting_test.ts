/** Changes that no client asked for leave a huge key to the scan, where they could have preserved it. */

import { Pace } from "../../lib/snapshot/pace.ts";
import { CommandRunner } from "../../lib/replication/redis/command_runner.ts";
import { CommandStream } from "../../lib/replication/redis/command_stream.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { MomentScan, statsOf, sweepShard, usePreserver } from "../../lib/store/mod.ts";
import { toBytes } from "../rdb/builder.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { Link } from "../wal/link.ts";
import { openRig } from "../wal/rig.ts";

/** Opens a moment. `preserved` lists the keys that writers had to keep. */
function openMoment(store) {
  const preserved = [];
  usePreserver(store.memory, { preserve: ({ name }) => preserved.push(name.toLatin1()) });
  store.lockAll();
  const scan = store.endUnitAfter(() => new MomentScan(store));
  const readAwaited = () => {
    const large = scan.step(() => assert.fail("no key was asked for"));
    assert.equal(large.read(() => true), "finished");
  };
  return { preserved, readAwaited };
}

function withHugeHash(options) {
  const harness = createRespHarness({ "max-memory-bytes": "16mb", "shards": 4, ...options });
  for (let n = 0; n < 12; n++) harness.call("HSET", "huge", n, "v".repeat(100_000));
  return harness;
}

test("expired fields are hidden, and removed once the scan has read their hash", () => {
  const { store, clock, call } = withHugeHash({ shards: 1 });
  call("HPEXPIRE", "huge", 5, "FIELDS", 1, 0);
  const { preserved, readAwaited } = openMoment(store);
  clock.now += 10;
  assert.equal(call("HGET", "huge", 0), null);
  assert.equal(call("HKEYS", "huge").length, 11);
  assert.equal(sweepShard(store, 0, 8), 0);
  readAwaited();
  assert.equal(sweepShard(store, 0, 8), 1);
  assert.deepEqual(preserved, []);
});

for (const policy of ["allkeys-lru", "volatile-lru", "volatile-ttl", "s3fifo"]) {
  test(`${policy} evicts other keys while the scan has yet to read a huge victim`, () => {
    const { store, call } = withHugeHash({ "eviction-policy": policy, "max-keys": 21 });
    // A key that has been written only once is S3-FIFO's first victim too.
    call("COPY", "huge", "victim");
    call("DEL", "huge");
    call("EXPIRE", "victim", 100);
    for (let n = 0; n < 20; n++) call("SET", n, "v", "EX", 200);
    const { preserved, readAwaited } = openMoment(store);
    assert.equal(call("SET", "new", "v"), "OK");
    assert.deepEqual([statsOf(store.shards).evictions, call("EXISTS", "victim")], [1, 1]);
    if (policy !== "s3fifo") {
      readAwaited();
      call("SET", "newer", "v");
      assert.equal(call("EXISTS", "victim"), 0);
    }
    assert.ok(!preserved.includes("victim"));
    verifyStore(store);
  });
}

test("a huge victim goes at once if no other key can", () => {
  const { store, call } = withHugeHash({ "max-keys": 1 });
  const { preserved } = openMoment(store);
  assert.equal(call("SET", "new", "v"), "OK");
  assert.deepEqual([call("KEYS", "*"), preserved], [["new"], ["huge"]]);
});

test("a replica applies its primary's writes up to a huge key, and the rest after the scan", async () => {
  const options = { "max-memory-bytes": "32mb", "max-value-bytes": "2mb" };
  await using primary = await openRig(null, options);
  await using replica = await openRig(null, options);
  await primary.set("small", "old");
  await primary.set("huge", "v".repeat(1_200_000));
  const link = new Link(primary, replica);
  await link.catchUp();
  const { preserved, readAwaited } = openMoment(replica.store);
  for (const name of ["small", "huge", "last"]) {
    await primary.set(name, "new");
    primary.stream.position();
  }
  link.receiver.add(await link.pull());
  const applying = link.receiver.apply();
  assert.ok(link.receiver.hasUnits);
  readAwaited();
  await applying;
  assert.deepEqual(preserved, ["small"]);
  assert.deepEqual(replica.dump(), primary.dump());
  link.close();
});

test("a followed Redis's transaction waits if it writes to a huge key", () => {
  const { store, context } = withHugeHash();
  const { readAwaited } = openMoment(store);
  const awaits = (...commands) => {
    const stream = new CommandStream(1024);
    stream.append(toBytes(commands.map(encode).join("")));
    assert.ok(stream.nextUnit());
    store.lockAll();
    return store.endUnitAfter(() => new CommandRunner(context).awaitsSnapshot(stream));
  };
  const transaction = [["MULTI"], ["SET", "a", 1], ["HDEL", "huge", 0], ["EXEC"]];
  assert.deepEqual([awaits(["SET", "a", 1]), awaits(...transaction)], [false, true]);
  readAwaited();
  assert.equal(awaits(...transaction), false);
});

test("the scan's steps start small, grow while they are quick, and shrink when they are not", () => {
  const pace = new Pace(new AbortController().signal);
  const after = (count, durationMs) => {
    for (let step = 0; step < count; step++) pace.noteStep(durationMs);
    return pace.pieceBytes / 1024;
  };
  assert.deepEqual([after(0), after(50, 0.1), after(2, 3), after(50, 3)], [1, 32, 8, 1]);
});
