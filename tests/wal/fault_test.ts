import { isDeepStrictEqual } from "node:util";
import { Key, sweepShard } from "../../lib/store/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { sleep } from "../../lib/base/timers.ts";
import { FileField } from "../../lib/wal/format/file_header.ts";
import { assert } from "../support/assert.ts";
import { runs } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { DISK_FULL, FaultyDisk, IO_ERROR } from "./faulty_disk.ts";
import { afterUpkeep, openRig, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload } from "./workload.ts";

const failing = (name, cause) => (operation) => operation === name ? cause : null;

/** The failure clears a moment before the compaction that mends it ends, and is counted. */
function untilMended({ log }) {
  return afterUpkeep(() => log.status().failure === null && !log.status().compacting);
}

async function healDisk(disk, rig) {
  disk.fault = () => null;
  await untilMended(rig);
}

for (
  const [title, fault, value, rewrites] of [
    ["a full disk", failing("write", DISK_FULL), "small", 0],
    ["a full disk under a large value", failing("write", DISK_FULL), "x".repeat(100_000), 1],
    ["a failed sync", failing("sync", IO_ERROR), "small", 1],
  ]
) {
  test(`${title} refuses writes with the cause, serves reads, and heals`, async () => {
    using place = temporaryLog();
    const disk = new FaultyDisk(place.path);
    await using rig = await openRig(place.path, { disk, "wal-sync": "always" });
    await rig.set("kept", "1");
    const before = rig.dump();
    disk.fault = fault;
    await assert.rejects(rig.set("unacknowledged", value), /wal-path.*os error/);
    await assert.rejects(rig.set("refused", "1"), { refusal: "log-failing", message: /os error/ });
    assert.ok(withKey(rig.store, "kept", (key) => key.readString()));
    assert.equal(rig.thread.written(), undefined);
    assert.match(rig.log.status().failure, /os error/);
    assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), before);

    await afterUpkeep(() => rig.log.status().failures > 1 || rig.log.status().compactionFailure);
    await healDisk(disk, rig);
    await rig.set("kept", "2");
    assert.equal(rig.log.status().compactions, rewrites);
    assert.equal(rig.dump()["0/refused"], undefined);
    assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), rig.dump());
  });
}

test("what was acknowledged before the disk filled is still synced", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "20ms" });
  await rig.set("kept", "1");
  disk.fault = failing("write", DISK_FULL);
  await assert.rejects(rig.set("lost", "1"));
  rig.timer.nowMs += 20;
  await afterUpkeep(() => rig.log.status().syncAgeMs === 0);
  assert.deepEqual(Object.keys(await replayedImage(disk.afterPowerCut()[0])), ["0/kept"]);
});

test("keys expire in any number while the log is failing, and stay gone", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, shards: 1 });
  for (let index = 0; index < 2000; index++) {
    await rig.set(`${index}`.padEnd(1000), "v", rig.clock.now + 1);
  }
  disk.fault = failing("write", DISK_FULL);
  await assert.rejects(rig.set("a", "1"));
  rig.clock.now += 1;
  rig.store.tick();
  while (sweepShard(rig.store, 0, 10) > 0) await rig.thread.written();
  await healDisk(disk, rig);
  assert.deepEqual(Object.keys(await replayedImage(disk.afterKill())), ["0/a"]);
});

test("a file that takes no more bytes is replaced by one that does", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk });
  disk.fault = (operation, path) => operation === "write" && path === place.path ? IO_ERROR : null;
  await assert.rejects(rig.set("a", "1"));
  await untilMended(rig);
  assert.equal(rig.log.status().compactions, 1);
});

test("a start on a full disk serves reads, and adds nothing to a log that it must rewrite", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path);
    for (const name of ["a", "b", "c"]) await rig.set(name, "1");
  }
  const image = Deno.readFileSync(place.path);
  image[FileField.Checksum]++;
  Deno.writeFileSync(place.path, image);
  for (const full of [/(wal|compacting)$/, /compacting/]) {
    const disk = new FaultyDisk(place.path);
    disk.fault = (operation, path) => operation === "write" && full.test(path) ? DISK_FULL : null;
    await using rig = await openRig(place.path, { disk, repair: true });
    assert.deepEqual(Object.keys(rig.dump()).sort(), ["0/a", "0/b", "0/c"]);
    await assert.rejects(rig.set("d", "1"), /No space/);
  }
  assert.equal(Object.keys(await replayed(place.path, { repair: true })).length, 3);
});

test("after a start on a full disk, room for one record is enough to take writes", async () => {
  using place = temporaryLog();
  const versionOf = (rig) => withKey(rig.store, "a", (key) => key.exists() && key.version);
  {
    await using rig = await openRig(place.path);
    await rig.set("a", "1");
  }
  const disk = new FaultyDisk(place.path);
  disk.fault = failing("write", DISK_FULL);
  let version, image;
  {
    await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
    await assert.rejects(rig.set("a", "2"), /No space/);
    await afterUpkeep(() => rig.log.status().failures > 1);
    await healDisk(disk, rig);
    await rig.set("a", "3");
    assert.equal(rig.log.status().compactions, 0);
    assert.deepEqual(await replayedImage(disk.afterKill()), rig.dump());
    [version, [image]] = [versionOf(rig), disk.afterPowerCut()];
  }
  Deno.writeFileSync(place.path, image);
  await using rig = await openRig(place.path);
  assert.ok(versionOf(rig) > version, "the CAS versions were reserved before the first write");
});

for (let seed = 1; seed <= runs(2); seed++) {
  test(`random disk faults lose nothing that was acknowledged (seed ${seed})`, async () => {
    using place = temporaryLog();
    const disk = new FaultyDisk(place.path);
    const always = seed % 2 === 0;
    await using rig = await openRig(place.path, {
      disk,
      stepMs: 0.5,
      "wal-sync": always ? "always" : "10ms",
    });
    const step = createWorkload(rig, seed, { keys: 5, largeBytes: 150_000 });
    const [random, luck] = [seededRandom(seed), seededRandom(-seed)];
    disk.fault = () => luck(40) === 0 ? [DISK_FULL, IO_ERROR][luck(2)] : null;
    // What the file may hold: the last state acknowledged, or any since.
    let states = [{}];
    for (let unit = 0; unit < 50 || rig.log.status().failures < 3; unit++) {
      if (random(10) === 0) rig.thread.compact();
      const refused = rig.log.status().failure !== null;
      rig.store.tick();
      states.push(rig.dump());
      step();
      states.push(rig.dump());
      const acknowledged = await rig.thread.written()?.then(() => true, () => false);
      if (acknowledged && !refused && rig.log.status().failure === null) states = states.slice(-1);
      if (refused) await sleep(2);
      if (random(3) > 0) continue;
      for (const image of always ? disk.afterPowerCut() : [disk.afterKill()]) {
        const found = await replayedImage(image);
        assert.ok(states.some((state) => isDeepStrictEqual(state, found)), `unit ${unit}`);
      }
    }
    await healDisk(disk, rig);
    await rig.set("last", "1");
    assert.deepEqual(await replayedImage(disk.afterKill()), rig.dump());
    await rig.compact();
    assert.deepEqual(place.names(), ["data.wal"]);
  });
}

test("a stop syncs what was acknowledged, though a thread has stopped with the log's lock", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  let acknowledged;
  {
    await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
    await rig.set("kept", "1");
    acknowledged = rig.dump();
    assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), {});
    // This unit outgrows the queue, so it takes the lock, and it never ends.
    rig.store.lockAll();
    for (let index = 0; index < 4; index++) {
      setString(new Key(rig.store).point(0, bytes(`half${index}`)), bytes("x".repeat(100_000)));
    }
    assert.equal(rig.writer.state.lock.tryAcquire(), false);
  }
  const [image] = disk.afterPowerCut();
  assert.ok(image.length > 100_000);
  assert.deepEqual(await replayedImage(image), acknowledged);
});
