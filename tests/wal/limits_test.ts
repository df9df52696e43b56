/** Replaying under other limits than the log was written with. */

import { StartError } from "../../lib/base/errors.ts";
import { createLogger } from "../../lib/base/logger.ts";
import { resolveSettings } from "../../lib/config/mod.ts";
import { Pool } from "../../lib/memory/allocator/pool.ts";
import { reserveMemory } from "../../lib/store/core/control/layout.ts";
import { statsOf, Store, sweepMemory, ValueType } from "../../lib/store/mod.ts";
import { patchString } from "../../lib/store/types/string/mod.ts";
import { decodeFileHeader, encodeFileHeader } from "../../lib/wal/format/file_header.ts";
import { RecordKind } from "../../lib/wal/format/record.ts";
import { NeedsMoreRoom, openLog } from "../../lib/wal/mod.ts";
import { assert } from "../support/assert.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { recordsOf, withRecords } from "./records.ts";
import { openRig, quickDisk, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload, edit, inUnit } from "./workload.ts";

const MIB = 2 ** 20;
const DEADLINE = 2e12;
const NO_EVICTION = { "eviction-policy": "noeviction" };
const sizeOf = (contents) => Object.keys(contents).length;

/** Returns the message with which the start stops. Not even a repair may touch the file. */
async function refusalOf(path, options) {
  const { size, mtime } = Deno.statSync(path);
  const error = await replayed(path, { ...options, repair: true }).catch((error) => error);
  assert.ok(error instanceof StartError, "the start stops");
  const after = Deno.statSync(path);
  assert.deepEqual([after.size, after.mtime], [size, mtime]);
  return error.message;
}

test("other shards keep all of a full cache, and of a key that takes most of it", async () => {
  const limit = { "max-memory-bytes": 60_000, "max-value-bytes": 500, "shards": 4 };
  using place = temporaryLog();
  await using rig = await openRig(place.path, limit);
  const step = createWorkload(rig, 8, { keys: 2000 });
  for (let unit = 0; unit < 2000; unit++) {
    step();
    if (unit % 20 === 0) await rig.thread.written();
    if (unit % 8 !== 0) continue;
    inUnit(
      rig.store,
      (key) => edit(key("queue", 2), ValueType.List, 0, { element: "j".repeat(150) }),
    );
  }
  await rig.thread.written();
  assert.ok(statsOf(rig.store.shards).evictions > 0 && rig.dump()["2/queue"].items.length > 200);
  const image = Deno.readFileSync(place.path);
  for (const shards of [1, 3, 16]) {
    assert.deepEqual(await replayedImage(image, { ...limit, shards }), rig.dump());
  }
});

/** Writes 100 keys of 1,000 bytes, the second half with a deadline, after a time when it had far more. */
async function fill(path, options) {
  await using rig = await openRig(path, options);
  for (let index = 0; index < 300; index++) {
    await rig.set(`k${index}`, "v".repeat(1000), index < 50 ? 0 : DEADLINE);
  }
  for (let index = 100; index < 300; index++) {
    withKey(rig.store, `k${index}`, (key) => key.remove());
  }
  return { contents: rig.dump(), usedBytes: rig.store.budget.usedBytes };
}

/** What the store holds once its sweep has had time. */
async function settled(path, options) {
  await using rig = await openRig(path, options);
  while (sweepMemory(rig.store, 100));
  return rig.dump();
}

test("lower limits that the data fits keep all of it, whatever the log's history", async () => {
  using place = temporaryLog();
  const { contents, usedBytes } = await fill(place.path);
  const exact = { "max-memory-bytes": usedBytes, "max-keys": 100, "max-value-bytes": 10 };
  assert.deepEqual(await settled(place.path, exact), contents);
});

for (
  const [limit, pattern] of [
    [
      { "max-memory-bytes": 70_000 },
      /take 106690 bytes, and max-memory-bytes is 70000 but was 8388608/,
    ],
    [{ "max-keys": 70 }, /100 keys, and max-keys is 70 but was 0/],
    [{ "item-overhead-bytes": 65_000, "max-memory-bytes": "4mb" }, /is 65000 but was 64/],
  ]
) {
  test(`a start at which ${Object.keys(limit)[0]} would evict stops, unless told to`, async () => {
    const lower = { ...limit, "max-value-bytes": 1000 };
    for (const policy of ["allkeys-lru", "s3fifo", "volatile-lru", "volatile-ttl"]) {
      using place = temporaryLog();
      const options = { ...lower, "eviction-policy": policy };
      const { contents } = await fill(place.path, { "eviction-policy": policy });
      const message = await refusalOf(place.path, options);
      assert.match(message, pattern);
      assert.match(message, /--evict-to-fit/);
      const kept = await settled(place.path, { ...options, evictToFit: true });
      assert.ok(sizeOf(kept) > 50 && sizeOf(kept) < 100);
      for (const name in kept) assert.deepEqual(kept[name], contents[name]);
      if (policy.startsWith("volatile")) {
        assert.equal(Object.values(kept).filter(({ deadline }) => deadline === 0).length, 50);
      }
      assert.deepEqual(await settled(place.path, options), kept, "the flag is needed once");
    }
  });
}

test("under noeviction lower limits keep every key, until another policy would not", async () => {
  using place = temporaryLog();
  const { contents } = await fill(place.path);
  const lower = { "max-memory-bytes": 500, "max-keys": 5, "max-value-bytes": 10 };
  {
    await using rig = await openRig(place.path, { ...lower, ...NO_EVICTION });
    assert.deepEqual(rig.dump(), contents);
    assert.match(rig.event(/keeping every key/).cause, /max-memory-bytes is 500 but was 8388608/);
    await assert.rejects(rig.set("more", "1"), { refusal: "out-of-memory" });
  }
  assert.match(await refusalOf(place.path, lower), /policy is allkeys-lru but was noeviction/);
});

test("keys that have expired since the last run do not stop a start", async () => {
  using place = temporaryLog();
  await fill(place.path);
  const kept = await settled(place.path, { "max-keys": 50, "now": DEADLINE });
  assert.deepEqual(Object.values(kept).map(({ deadline }) => deadline), new Array(50).fill(0));
});

test("limits that were changed while running count, after a compaction too", async () => {
  using place = temporaryLog();
  const small = { "max-memory-bytes": 5000, "max-value-bytes": 1000 };
  await using rig = await openRig(place.path, small);
  rig.store.budget.maxBytes = 50_000;
  rig.thread.noteLimits();
  for (let index = 0; index < 20; index++) await rig.set(`k${index}`, "v".repeat(1000));
  const restart = () => replayedImage(Deno.readFileSync(place.path), small);
  await assert.rejects(restart(), /max-memory-bytes is 5000 but was 50000/);
  await rig.compact();
  await assert.rejects(restart(), /max-memory-bytes is 5000 but was 50000/);
});

test("a log of an older format, which has no limits, opens whole if a crash explains its excess", async () => {
  using place = temporaryLog();
  const { contents, usedBytes } = await fill(place.path);
  const image = Deno.readFileSync(place.path);
  const units = recordsOf(image).filter(({ kind }) => kind !== RecordKind.Notes);
  const old = withRecords(encodeFileHeader(decodeFileHeader(image).secret, 2), units);
  const open = (limit) => replayedImage(old, { ...limit, "max-value-bytes": 1000, "threads": 2 });
  assert.deepEqual(await open({ "max-keys": 98 }), contents);
  assert.deepEqual(await open({ "max-memory-bytes": usedBytes - 2000 }), contents);
  await assert.rejects(open({ "max-keys": 97 }), /100 keys, and max-keys is 97\)/);
  await assert.rejects(open({ "max-memory-bytes": usedBytes - 3000 }), /--evict-to-fit/);
});

test("a log far over the budget is refused, or cut down, without being loaded whole", async () => {
  using place = temporaryLog();
  // Each key counts for far more than it takes, in memory or in the file.
  const options = { "item-overhead-bytes": 60_000, "max-memory-bytes": "200mb" };
  const lower = { ...options, "max-memory-bytes": "8mb" };
  let flushed;
  {
    await using rig = await openRig(place.path, options);
    for (let index = 0; index < 2000; index++) await rig.set(`k${index}`, "v");
  }
  const message = await refusalOf(place.path, lower);
  const neededBytes = Number(/take about (\d+) bytes/.exec(message)[1]);
  assert.ok(neededBytes > 2000 * 60_000 && neededBytes < 130 * MIB, message);
  const image = Deno.readFileSync(place.path);
  const kept = await replayedImage(image, { ...lower, evictToFit: true });
  assert.ok(sizeOf(kept) > 100 && sizeOf(kept) * 60_000 < 48 * MIB);
  {
    await using rig = await openRig(place.path, options);
    for (let index = 1; index < 2000; index++) {
      withKey(rig.store, `k${index}`, (key) => key.remove());
    }
    flushed = rig.dump();
  }
  assert.deepEqual(await settled(place.path, lower), flushed);
});

test("a history that outgrows the reserved memory asks for more, and is not taken for damage", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path, { "max-memory-bytes": "16mb" });
    for (let index = 0; index < 12; index++) {
      withKey(rig.store, `k${index}`, (key) => patchString(key, MIB - 1, bytes("x")));
    }
  }
  const image = Deno.readFileSync(place.path);
  const settings = resolveSettings({ "wal-path": place.path, "shards": 1, "repair-wal": true });
  const log = await openLog(settings, createLogger("panic", "json"), quickDisk);
  const store = new Store({ ...reserveMemory(settings), pools: [Pool.reserve(12 * MIB, 2048, 1)] });
  inUnit(store, () => store.shards[0].clear());
  await assert.rejects(log.recover(store, new AbortController().signal), NeedsMoreRoom);
  await log.close();
  assert.deepEqual(Deno.readFileSync(place.path), image);
});
