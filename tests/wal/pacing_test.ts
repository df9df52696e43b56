/** How a compaction shares the store and the disk with writers. */

import { setString } from "../../lib/store/types/string/mod.ts";
import { nextTurn } from "../../lib/base/timers.ts";
import { WriteThrottle } from "../../lib/wal/append/write_throttle.ts";
import { Figure, LogState, reserveLogMemory } from "../../lib/wal/append/log_state.ts";
import { assert } from "../support/assert.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { openRig, quickDisk, replayedImage, temporaryLog } from "./rig.ts";

const MIB = 2 ** 20;
const ROOMY = { "shards": 1, "max-memory-bytes": "64mb", "max-value-bytes": "2mb" };

/** A disk that tells its `spy` of each write and sync of a compaction's next file. */
function spyingDisk() {
  const disk = {
    ...quickDisk,
    spy: () => {},
    open(path, options) {
      const file = quickDisk.open(path, options);
      if (!path.endsWith(".compacting")) return file;
      for (const method of ["writeSync", "syncData"]) {
        const real = file[method].bind(file);
        file[method] = (argument) => (disk.spy(method, argument), real(argument));
      }
      return file;
    },
  };
  return disk;
}

async function compactWhile(rig, eachTurn) {
  rig.thread.compact();
  while (rig.log.status().compacting) {
    eachTurn();
    await nextTurn();
  }
  assert.equal(rig.log.status().compactionFailure, null);
  await rig.thread.written();
}

test("fifty writers of large values keep the log near three times the live data", async () => {
  using place = temporaryLog();
  const disk = spyingDisk();
  await using rig = await openRig(place.path, { ...ROOMY, disk, floorBytes: MIB });
  // Time passes only as the compaction writes, to a disk that takes 10 MB a second.
  disk.spy = (method, data) => method === "writeSync" && (rig.timer.nowMs += data.length / 10_000);
  const [keys, value] = [200, "v".repeat(10_000)];
  for (let index = 0; index < keys; index++) await rig.set(`k${index}`, value);
  let peakBytes = 0;
  let writes = 0;
  await Promise.all(Array.from({ length: 50 }, async () => {
    while (rig.log.status().compactions < 4) {
      const reply = rig.set(`k${writes++ % keys}`, value);
      peakBytes = Math.max(peakBytes, rig.log.status().sizeBytes);
      assert.ok(peakBytes < 3.6 * keys * value.length, `${peakBytes} bytes`);
      await reply;
      await nextTurn();
    }
  }));
});

test("writers are slowed for what they added, not for data that has gone", async () => {
  const state = new LogState(reserveLogMemory("", 0).state);
  const throttle = new WriteThrottle(state, () => 0);
  const resize = (sizeBytes) => state.figures[Figure.SizeBytes] = sizeBytes;
  resize(2000);
  throttle.set(2000, 1000);
  throttle.set(200, 100);
  assert.equal(throttle.wait(), undefined);
  resize(2100);
  throttle.set(200, 100);
  const held = throttle.wait();
  assert.ok(held !== undefined);
  resize(150);
  await held;
  throttle.set(200, 100);
  resize(300);
  assert.ok(throttle.wait() !== undefined);
  throttle.release();
  assert.equal(throttle.wait(), undefined);
});

test("a compaction carries over little with the log or a shard locked", async () => {
  using place = temporaryLog();
  const disk = spyingDisk();
  await using rig = await openRig(place.path, { ...ROOMY, disk, floorBytes: Infinity });
  await rig.set("spills", "x".repeat(MIB));
  const value = bytes("v".repeat(MIB / 2));
  const write = () => withKey(rig.store, "hot", (key) => setString(key, value));
  let [bursts, owed, turnBytes, mostBytes] = [0, 0, 0, 0];
  // A burst comes at the start and with the next syncs, and more arrives while it is being carried over.
  disk.spy = (method, data) => {
    if (method === "writeSync") mostBytes = Math.max(mostBytes, turnBytes += data.length);
    if (bursts === 0 || (method === "syncData" && bursts < 3)) [bursts, owed] = [bursts + 1, 2];
  };
  await compactWhile(rig, () => {
    turnBytes = 0;
    if (owed > 0) { for (let count = 0; count < 12; count++) write(); }
    owed--;
  });
  assert.ok(bursts > 2 && mostBytes < 4 * MIB, `${mostBytes} bytes in a turn`);
  assert.deepEqual(await replayedImage(Deno.readFileSync(place.path), ROOMY), rig.dump());
});
