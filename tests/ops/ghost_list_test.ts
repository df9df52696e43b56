import { Buffer } from "node:buffer";
import { compare, replay } from "../../bench/traces.ts";
import { ghostListBytes } from "../../lib/ops/insights/ghost_list.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { observedStore, seededFractions, times } from "./support.ts";

function traceOf(length, keyAt) {
  const trace = Buffer.alloc(length * 4);
  for (let index = 0; index < length; index++) trace.writeUInt32BE(keyAt(index), index * 4);
  return trace;
}

const random = seededFractions();
const SKEWED = traceOf(100_000, () => Math.floor(30_000 * random() ** 3));
const WORKLOADS = {
  "skewed reads of small values": [SKEWED, 1, () => 100],
  "skewed reads of mixed sizes": [SKEWED, 4, (key) => key % 10 ? 200 : 6000],
  "a loop that fits twice the budget": [traceOf(60_000, (index) => index % 6900), 4, () => 1000],
};

for (const [name, [trace, mebibytes, valueBytes]] of Object.entries(WORKLOADS)) {
  test(`the estimate is within two points of a larger cache: ${name}`, () => {
    const { row, offPoints } = compare(trace, { budgetBytes: mebibytes * 2 ** 20, valueBytes });
    assert.ok(row[4] - row[0] > 8, `more memory should matter here: ${row}`);
    assert.ok(offPoints < 2, `${row}`);
  });
}

test("the list takes at most 2% of any budget, and gives no estimate where none fits", () => {
  for (const shards of [1, 3, 16, 1000]) {
    for (let maxMemoryBytes = 1024; maxMemoryBytes < 2 ** 40; maxMemoryBytes *= 3) {
      assert.ok(ghostListBytes({ shards, maxMemoryBytes }) <= maxMemoryBytes * 0.02);
    }
  }
  const ratios = replay(SKEWED.subarray(0, 4000), { budgetBytes: 16_384, valueBytes: () => 10 });
  assert.deepEqual([ratios.at_1_5x_budget, ratios.at_2x_budget], [null, null]);
});

/** Holds 100 of these values, few enough that every evicted key is followed. */
const SMALL = { shards: 1, maxMemoryBytes: 100 * (10_000 + 4 + 64) };
const name = (index) => `k${100 + index}`;

test("a miss counts for the budgets that would still have held the key", () => {
  const { write, read, insights } = observedStore(SMALL);
  times(300, (index) => write(name(index), 10_000));
  times(300, (index) => read(name(index)));
  assert.deepEqual(insights.ghosts.extraHits(), { atOneAndAHalf: 50, atDouble: 100 });
});

test("more memory gets no credit for keys that expired, were deleted or were over max-keys", () => {
  const none = { atOneAndAHalf: 0, atDouble: 0 };
  const { write, read, remove, clock, insights } = observedStore(SMALL);
  times(150, (index) => write(name(index), 10_000, index < 40 ? clock.now + 5000 : undefined));
  for (let index = 40; index < 50; index++) {
    write(name(index), 1);
    remove(name(index));
  }
  clock.now += 5000;
  times(50, (index) => read(name(index)));
  assert.deepEqual(insights.ghosts.extraHits(), none);

  const limited = observedStore({ ...SMALL, maxKeys: 10 });
  times(15, (index) => limited.write(name(index), 10));
  times(15, (index) => limited.read(name(index)));
  assert.deepEqual(limited.insights.ghosts.extraHits(), none);
});

test("the estimate follows a change in the size of the values", () => {
  const { write, read, insights } = observedStore({ shards: 1, maxMemoryBytes: 2 ** 20 });
  for (const [length, count] of [[10, 16_000], [20_000, 65], [200, 4800]]) {
    const loop = () =>
      times(count, (i) => read(`${length}:${i}`) || write(`${length}:${i}`, length));
    times(3, loop);
    const before = insights.ghosts.extraHits().atDouble;
    loop();
    const share = (insights.ghosts.extraHits().atDouble - before) / count;
    assert.ok(Math.abs(share - 1) < 0.15, `${share} of the misses on ${length}-byte values`);
  }
});

test("under a policy that a ghost list cannot model, there is no estimate", () => {
  const trace = new Uint8Array(
    Uint32Array.from({ length: 3000 }, (_, index) => index % 1200).buffer,
  );
  const estimate = (policy) =>
    replay(trace, { budgetBytes: 2 ** 20, policy, valueBytes: () => 1024 }).at_2x_budget;
  assert.ok(estimate("allkeys-lru") > 0.5);
  assert.equal(estimate("s3fifo"), null);
});
