import { createLogger } from "../../lib/log.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { sleep } from "../../lib/timers.ts";
import { Health, LogState, Word } from "../../lib/wal/state.ts";
import { Writer } from "../../lib/wal/writer.ts";
import { assert } from "../support/assert.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { DISK_FULL, FaultyDisk } from "./faulty_disk.ts";
import { openRig, replayedImage, temporaryLog } from "./rig.ts";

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
  await until(() => disk.counts.sync === 1);
  assert.deepEqual(await replayedImage(disk.afterPowerCut()[0]), rig.dump());
});

test("with always, a retry at any moment acknowledges nothing that is not synced", async () => {
  const health = Object.getOwnPropertyDescriptor(LogState.prototype, "health");
  for (const looks of [1, 2, 3]) {
    using place = temporaryLog();
    const disk = new FaultyDisk(place.path);
    await using rig = await openRig(place.path, { disk, "wal-sync": "always" });
    const mainThread = new Writer(rig.log.memory, disk, createLogger("info", "json", () => {}));
    disk.fault = (operation) => operation === "write" ? DISK_FULL : null;
    // The main thread's retry falls just before this many looks at the failing log's health.
    let left = looks;
    Object.defineProperty(LogState.prototype, "health", {
      get() {
        if (this.words[Word.Health] === Health.Behind && this.lock.acquire(0)) {
          if (--left === 0) (disk.fault = () => null), mainThread.retry();
          this.lock.release();
        }
        return health.get.call(this);
      },
    });
    const acknowledged = await rig.set("a", "1").then(() => true, () => false);
    const [image] = disk.afterPowerCut();
    Object.defineProperty(LogState.prototype, "health", health);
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
  // Timers fire in the order in which they fall due, however slow the machine.
  await sleep(620);
  const operations = [];
  disk.fault = (operation) => void operations.push(operation);
  words[Word.Swapping] = 0;
  for (let tries = 0; tries < 20 && operations.length === 0; tries++) await sleep(2);
  assert.deepEqual(operations, ["sync"]);
});

test("the sync age counts from the oldest unsynced write, and closing syncs", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  {
    await using rig = await openRig(place.path, { disk, "wal-sync": "1h" });
    assert.equal(rig.log.status().syncAgeMs, 0);
    await rig.set("a", "1");
    await until(() => rig.log.status().syncAgeMs > 20);
    await rig.set("b", "1");
    assert.ok(rig.thread.status().syncAgeMs > 20);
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
        await until(() => disk.counts.sync > syncs);
      }
      await rig.set("a", "lost");
      highest = versionOf(rig);
      [image] = disk.afterPowerCut();
    }
    Deno.writeFileSync(place.path, image);
  }
});
