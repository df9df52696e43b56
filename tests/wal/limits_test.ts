/** Replaying under other limits than the log was written with. */

import { StartError } from "../../lib/base/errors.ts";
import { statsOf, ValueType } from "../../lib/store/mod.ts";
import { RecordKind } from "../../lib/wal/format/record.ts";
import { assert } from "../support/assert.ts";
import { withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { recordsOf } from "./records.ts";
import { afterUpkeep, openRig, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload, edit, inUnit } from "./workload.ts";

const MIB = 2 ** 20;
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

test("under noeviction a log that does not fit stops the start, and says what would do", async () => {
  using place = temporaryLog();
  let contents, usedBytes;
  {
    await using rig = await openRig(place.path, NO_EVICTION);
    for (let index = 0; index < 200; index++) await rig.set(`k${index}`, "v".repeat(1000), 2e12);
    for (let index = 0; index < 100; index++) {
      withKey(rig.store, `k${index}`, (key) => key.remove());
    }
    [contents, usedBytes] = [rig.dump(), rig.store.budget.usedBytes];
  }
  const fitting = { ...NO_EVICTION, "max-value-bytes": 1000, "max-memory-bytes": usedBytes };
  const cases = [
    [
      { "max-memory-bytes": usedBytes - 1 },
      new RegExp(`needs ${usedBytes} bytes.*max-memory-bytes`),
    ],
    [{ "max-keys": 99 }, /100 keys, and max-keys is 99/],
    [{ "max-value-bytes": 999 }, /1000 bytes is over max-value-bytes/],
  ];
  for (const [limit, pattern] of cases) {
    assert.match(await refusalOf(place.path, { ...fitting, ...limit }), pattern);
  }
  assert.deepEqual(await replayed(place.path, fitting), contents);
});

test("a log far over the budget says what it needs without being loaded", async () => {
  using place = temporaryLog();
  // Each key counts for far more than it takes, in memory or in the file.
  const options = { ...NO_EVICTION, "item-overhead-bytes": 60_000, "max-memory-bytes": "200mb" };
  {
    await using rig = await openRig(place.path, options);
    for (let index = 0; index < 2000; index++) await rig.set(`k${index}`, "v");
    const isNoted = ({ kind }) => kind === RecordKind.Usage;
    await afterUpkeep(() => recordsOf(Deno.readFileSync(place.path)).some(isNoted));
  }
  const message = await refusalOf(place.path, { ...options, "max-memory-bytes": "8mb" });
  const neededBytes = Number(/needs about (\d+) bytes/.exec(message)[1]);
  assert.ok(neededBytes > 2000 * 60_000 && neededBytes < 130 * MIB, message);
  const contents = await replayed(place.path, { ...options, "max-memory-bytes": neededBytes });
  assert.equal(sizeOf(contents), 2000);
});

test("under a volatile policy, replay drops only keys that have a deadline", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path);
    for (let index = 0; index < 100; index++) {
      await rig.set(`k${index}`, "v".repeat(1000), index < 50 ? 0 : 2e12);
    }
  }
  const options = { "eviction-policy": "volatile-lru", "max-value-bytes": 1000 };
  const tooSmall = { ...options, "max-memory-bytes": 40_000 };
  assert.match(await refusalOf(place.path, tooSmall), /volatile-lru.*needs \d+ bytes/);
  const kept = await replayed(place.path, { ...options, "max-memory-bytes": 70_000 });
  assert.equal(Object.values(kept).filter(({ deadline }) => deadline === 0).length, 50);
  assert.ok(sizeOf(kept) > 50 && sizeOf(kept) < 100);
});
