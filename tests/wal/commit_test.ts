import { createLogger } from "../../lib/base/logger.ts";
import { BrokenWriteError, Key } from "../../lib/store/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { sleep } from "../../lib/base/timers.ts";
import { Health, LogState, Word } from "../../lib/wal/append/log_state.ts";
import { LogWriter } from "../../lib/wal/append/log_writer.ts";
import { assert } from "../support/assert.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { DISK_FULL, FaultyDisk } from "./faulty_disk.ts";
import { Link } from "./link.ts";
import { afterUpkeep, openRig, replayedImage, temporaryLog } from "./rig.ts";

test("with always, writers that are ready together share one write and one sync", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "always" });
  disk.counts = { write: 0, sync: 0 };
  await Promise.all(Array.from({ length: 50 }, (_, index) => rig.set(`k${index}`, "v")));
  assert.deepEqual(disk.counts, { write: 1, sync: 1 });
  assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), rig.dump());
  assert.equal(rig.log.status().syncAgeMs, 0);
});

test("with an interval, a reply waits for the write alone, and the sync follows", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "50ms" });
  disk.counts = { write: 0, sync: 0 };
  await Promise.all([rig.set("a", "1"), rig.set("b", "2")]);
  assert.deepEqual(disk.counts, { write: 1, sync: 0 });
  assert.deepEqual(await replayedImage(disk.afterKill()), rig.dump());
  rig.timer.nowMs += 50;
  await afterUpkeep(() => disk.counts.sync === 1);
  assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), rig.dump());
});

test("with always, a retry at any moment acknowledges nothing that is not synced", async () => {
  for (const looks of [1, 2, 3]) {
    using place = temporaryLog();
    const disk = new FaultyDisk(place.path);
    await using rig = await openRig(place.path, { disk, "wal-sync": "always" });
    const mainThread = new LogWriter(rig.log.memory, disk, createLogger("info", "json", () => {}));
    disk.fault = (operation) => operation === "write" ? DISK_FULL : null;
    // The main thread's retry falls just before this many looks at the failing log's health.
    let left = looks;
    Object.defineProperty(rig.writer.state, "health", {
      get() {
        if (this.words[Word.Health] === Health.Behind && this.lock.acquire(0)) {
          if (--left === 0) (disk.fault = () => null), mainThread.retry();
          this.lock.release();
        }
        return this.words[Word.Health];
      },
    });
    const acknowledged = await rig.set("a", "1").then(() => true, () => false);
    const [image] = disk.afterPowerCut();
    mainThread.close();
    assert.ok(acknowledged || looks > 1);
    if (acknowledged) assert.deepEqual(await replayedImage(image), rig.dump());
  }
});

test("a sync that falls due during a swap comes at its end, not an interval later", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "600ms" });
  const { words } = new LogState(rig.log.memory.state);
  words[Word.Swapping] = 1;
  await rig.set("a", "1");
  const operations = [];
  disk.fault = (operation) => void operations.push(operation);
  rig.timer.nowMs += 600;
  // Timers fire in the order in which they fall due, however slow the machine.
  await sleep(5);
  assert.deepEqual(operations, []);
  words[Word.Swapping] = 0;
  await afterUpkeep(() => operations.length > 0);
  assert.deepEqual(operations, ["sync"]);
});

test("wal-sync can change while the server runs", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
  const syncedKeys = async () => Object.keys(await replayedImage(disk.afterPowerCut()[0])).length;
  await rig.set("a", "1");
  assert.equal(await syncedKeys(), 0);
  rig.log.setSync("always");
  await rig.set("b", "1");
  assert.equal(await syncedKeys(), 2);
  rig.thread.setSync(50);
  await rig.set("c", "1");
  assert.equal(await syncedKeys(), 2);
  rig.timer.nowMs += 50;
  await afterUpkeep(() => rig.log.status().syncAgeMs === 0);
  assert.equal(await syncedKeys(), 3);
});

test("a save syncs what came before it, or says why it cannot", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
  const [, refusal] = await Promise.all([rig.set("a", "1"), rig.thread.save()]);
  assert.equal(refusal, null);
  assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), rig.dump());
  await rig.set("b", "1");
  disk.fault = () => DISK_FULL;
  assert.match(await rig.thread.save(), /wal-path.*No space/);
});

for (const [name, count] of [["small", 2], ["too large for the queue", 3000]]) {
  test(`nothing of a broken unit is logged or sent, when it is ${name}`, async () => {
    using place = temporaryLog();
    await using rig = await openRig(place.path);
    await using replica = await openRig(null);
    const link = new Link(rig, replica);
    await rig.set("kept", "1");
    await link.catchUp();
    const before = rig.dump();
    const { store, writer } = rig;
    store.lockAll();
    for (let index = 0; index < count; index++) {
      setString(new Key(store).point(0, bytes(`k${index}`)), bytes("v".repeat(400)));
    }
    assert.ok(store.abandon(new Error("a broken invariant")) instanceof BrokenWriteError);
    store.unlock();
    writer.flush();
    const image = Deno.readFileSync(place.path);
    // Any other thread's record would make the unit's own count, so it must not get the lock.
    const isFree = writer.state.lock.tryAcquire();
    writer.state.lock.release();
    assert.equal(isFree, count === 2);
    assert.equal(image.length > 1_000_000, count > 2);
    assert.deepEqual(await replayedImage(image), before);
    while (link.sender.offset < rig.stream.status().offset) await link.pass();
    assert.deepEqual(replica.dump(), before);
  });
}

test("the sync age counts from the oldest unsynced write, and closing syncs", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  {
    await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
    assert.equal(rig.log.status().syncAgeMs, 0);
    await rig.set("a", "1");
    await afterUpkeep(() => rig.log.status().syncAgeMs > 5);
    await rig.set("b", "1");
    assert.ok(rig.thread.status().syncAgeMs > 5);
  }
  assert.equal(Object.keys(await replayedImage(disk.afterPowerCut()[0])).length, 2);
});

test("a read waits only when it may have seen a write that is not in the file", async () => {
  using place = temporaryLog();
  await using rig = await openRig(place.path);
  assert.equal(rig.thread.written(), undefined);
  withKey(rig.store, "a", (key) => setString(key, bytes("1")));
  const writer = rig.thread.written();
  const before = Deno.statSync(place.path).size;
  await rig.thread.written();
  assert.ok(Deno.statSync(place.path).size > before);
  await writer;
  assert.equal(rig.thread.written(), undefined);
});

test("no CAS version comes twice, even after a power cut that lost its write", async () => {
  using place = temporaryLog();
  const versionOf = (rig) => withKey(rig.store, "a", (key) => key.exists() && key.version);
  let highest = 0;
  for (const skip of [0, 2 ** 31 + 5, 2 ** 31 + 5, 0]) {
    const disk = new FaultyDisk(place.path);
    let image;
    {
      await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
      assert.ok(highest === 0 || versionOf(rig) > highest);
      await rig.set("a", "kept");
      await rig.compact();
      for (let times = 0; times < 2 && skip > 0; times++) {
        const syncs = disk.counts.sync;
        rig.store.versions.advanceTo(rig.store.versions.current + skip);
        await afterUpkeep(() => disk.counts.sync > syncs);
      }
      await rig.set("a", "lost");
      highest = versionOf(rig);
      [image] = disk.afterPowerCut();
    }
    Deno.writeFileSync(place.path, image);
  }
});
