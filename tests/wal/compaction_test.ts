import { isDeepStrictEqual } from "node:util";
import { flushDatabase } from "../../lib/store/keyspace/flush.ts";
import { ValueType } from "../../lib/store/core/entry.ts";
import { nextTurn } from "../../lib/base/timers.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { DISK_FULL, FaultyDisk } from "./faulty_disk.ts";
import { afterUpkeep, openRig, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload, edit, inUnit } from "./workload.ts";

for (const limit of [{}, { "max-memory-bytes": 200_000, "max-value-bytes": 10_000 }]) {
  const name = "max-memory-bytes" in limit ? "a full cache" : "a cache";
  test(`compacting ${name} while it changes loses nothing and adds nothing`, async () => {
    using place = temporaryLog();
    await using rig = await openRig(place.path, limit);
    const step = createWorkload(rig, 11, { keys: 1500, largeBytes: 70_000 });
    for (let unit = 0; unit < 1500; unit++) step();
    for (let round = 1; round <= 3; round++) {
      assert.ok(rig.thread.compact() && !rig.thread.compact());
      for (let turn = 0; rig.log.status().compacting; turn++) {
        // A slow machine has more turns, and need not do more work.
        if (turn < 80 || turn % 50 === 0) { for (let unit = 0; unit < 4; unit++) step(); }
        await nextTurn();
      }
      await rig.thread.written();
      assert.equal(rig.log.status().compactions, round);
      assert.deepEqual(await replayedImage(Deno.readFileSync(place.path), limit), rig.dump());
    }
    assert.deepEqual(place.names(), ["data.wal"]);
  });
}

test("a collection larger than the copy buffer is copied, with its name once", async () => {
  using place = temporaryLog();
  await using rig = await openRig(place.path);
  inUnit(rig.store, (key) => {
    const list = key("n".repeat(1000));
    for (let index = 0; index < 8000; index++) {
      edit(list, ValueType.List, 0, { element: `${index}`.padEnd(100) });
    }
    list.setDeadline(2e12);
  });
  await rig.compact();
  assert.ok(rig.log.status().sizeBytes < 8000 * 110);
  assert.deepEqual(await replayedImage(Deno.readFileSync(place.path)), rig.dump());
});

test("a kill or a power cut at any step of a compaction keeps what was acknowledged", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "always" });
  const step = createWorkload(rig, 3, { keys: 4 });
  for (let unit = 0; unit < 50; unit++) step();
  await rig.thread.written();

  const history = [rig.dump()];
  const crashes = new Map();
  const operations = new Set();
  let acknowledged = 0;
  const crash = () => {
    for (const image of [disk.afterKill(), ...disk.afterPowerCut()]) {
      crashes.set(image.join(), { image, acknowledged });
    }
  };
  const begun = Promise.withResolvers();
  disk.fault = (operation, path) => {
    if (!path.endsWith(".compacting") && operations.size === 0) return;
    operations.add(operation);
    crash();
    begun.resolve();
  };
  rig.thread.compact();
  await begun.promise;
  const replies = [];
  for (let after = 0; after < 5; after += Number(!rig.log.status().compacting)) {
    if (history.length < 200) step();
    const unit = history.push(rig.dump()) - 1;
    replies.push(rig.thread.written()?.then(() => (acknowledged = unit, crash())));
    await new Promise((resolve) => setTimeout(resolve, 0));
  }
  await Promise.all(replies);
  disk.fault = () => null;

  assert.ok(operations.has("rename") && operations.has("syncName"));
  assert.ok(crashes.size > 5, `only ${crashes.size} files were left by the crashes`);
  for (const { image, acknowledged } of crashes.values()) {
    const found = await replayedImage(image);
    assert.ok(history.slice(acknowledged).some((state) => isDeepStrictEqual(state, found)));
  }
});

test("the log compacts itself above its floor, and shrinks with the data", async () => {
  using place = temporaryLog();
  await using rig = await openRig(place.path, { floorBytes: 200_000 });
  const isWithin = (sizeBytes) => afterUpkeep(() => rig.log.status().sizeBytes <= sizeBytes);
  const value = "v".repeat(1000);
  for (let index = 0; index < 2000; index++) await rig.set(`k${index % 200}`, value);
  await isWithin(2.1 * 200 * 1000);
  assert.equal(Object.keys(await replayedImage(Deno.readFileSync(place.path))).length, 200);
  inUnit(rig.store, () => flushDatabase(rig.store, 0));
  await isWithin(1000);
  assert.equal(Deno.statSync(place.path).size, rig.log.status().sizeBytes);
});

test("a compaction that fails says why, cleans up, and leaves writes alone", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  {
    await using rig = await openRig(place.path, { disk });
    for (const failing of ["open", "write", "sync", "rename"]) {
      disk.fault = (operation, path) =>
        operation === failing && path.endsWith(".compacting") ? DISK_FULL : null;
      await rig.compact();
      const { compactionFailure, failure, compactions } = rig.log.status();
      assert.deepEqual([compactionFailure, failure, compactions], [DISK_FULL, null, 0]);
      assert.deepEqual(place.names(), ["data.wal"]);
      await rig.set(failing, "1");
    }
    disk.fault = () => null;
    await rig.compact();
    assert.equal(rig.log.status().compactionFailure, null);
  }
  assert.equal(Object.keys(await replayed(place.path)).length, 4);
});

test("closing in the middle of a compaction leaves the log whole", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  {
    await using rig = await openRig(place.path, { disk, shards: 64 });
    await rig.set("a", "1");
    await new Promise((resolve) => {
      disk.fault = (operation) => void (operation === "write" && resolve());
      rig.thread.compact();
    });
  }
  assert.deepEqual(place.names(), ["data.wal"]);
  assert.deepEqual(Object.keys(await replayed(place.path)), ["0/a"]);
});
