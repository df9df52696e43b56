import * as fc from "fast-check";
import { StoreError } from "../../lib/store/core/errors.ts";
import { flushDatabase } from "../../lib/store/keyspace/flush.ts";
import { Key } from "../../lib/store/core/key.ts";
import { sweepShard } from "../../lib/store/keyspace/keyspace.ts";
import { statsOf } from "../../lib/store/core/stats.ts";
import { patchString, setString } from "../../lib/store/types/string/mod.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { Model } from "./model.ts";

function refusalOf(write) {
  try {
    write();
  } catch (error) {
    if (error instanceof StoreError) return error.refusal;
    throw error;
  }
}

function assertAgrees(store, model) {
  verifyStore(store);
  for (const shard of store.shards) {
    const held = [];
    for (let entry = shard.lru.oldest; entry !== 0; entry = shard.lru.newerThan(entry)) {
      const { database, name, value, deadline, flags, version } = shard.keyAt(entry);
      held.push([database, name.toLatin1(), value.toLatin1(), deadline, flags, version]);
    }
    const expected = model.inShard(shard.number)
      .map((
        item,
      ) => [item.database, item.name, item.value, item.deadline, item.flags, item.version]);
    assert.deepEqual(held, expected);
    assert.equal(statsOf([shard]).memoryBytes, model.bytesIn(shard.number));
  }
  assert.equal(statsOf(store.shards).evictions, model.evictions);
}

function run(options, seed, steps) {
  const random = seededRandom(seed);
  const { store, clock } = createTestStore(options);
  const shardOf = (database, name) => new Key(store).point(database, bytes(name)).shard.number;
  const model = new Model(store.limits, clock, shardOf);
  for (let step = 0; step < steps; step++) {
    const [database, name] = [random(2) * 15, `key\xff${random(60)}`];
    const on = (action) => withKey(store, name, action, database);
    const value = String.fromCharCode(random(256)).repeat(random([8, 100, 2500][random(3)]));
    // No two deadlines are equal, so the order in which keys expire is defined.
    const deadline = random(3) === 0 ? clock.now + (1 + random(20)) * steps + step : 0;
    const choice = random(200);
    if (choice < 80) {
      const flags = random(2) * random(2 ** 32);
      const refusal = on((key) => refusalOf(() => setString(key, bytes(value), deadline, flags)));
      assert.equal(refusal, model.set(database, name, value, deadline, flags));
    } else if (choice < 100) {
      const append = (key) => patchString(key, key.exists() ? key.contentBytes : 0, bytes(value));
      assert.equal(on((key) => refusalOf(() => append(key))), model.append(database, name, value));
    } else if (choice < 150) {
      assert.equal(
        on((key) => key.readString() ? key.value.toLatin1() : undefined),
        model.get(database, name)?.value,
      );
    } else if (choice < 165) {
      assert.equal(on((key) => key.remove()), model.remove(database, name));
    } else if (choice < 180) {
      on((key) => key.exists() && key.setDeadline(deadline));
      model.expire(database, name, deadline);
    } else if (choice < 196) {
      clock.now += steps;
    } else if (choice < 199) {
      store.tick();
      sweepShard(store, shardOf(database, name), Infinity);
      model.sweep(shardOf(database, name));
    } else {
      store.lockAll();
      flushDatabase(store, database);
      store.unlock();
      model.removeWhere((item) => item.database === database);
    }
    if (step % 10 === 9) assertAgrees(store, model);
  }
}

test("the store agrees with a plain model on values, versions, eviction order and bytes", async () => {
  const options = fc.record({
    shards: fc.constantFrom(1, 3, 16),
    maxMemoryBytes: fc.constantFrom(6000, 30_000, 200_000),
    maxValueBytes: fc.constantFrom(2000, 6000),
    itemOverheadBytes: fc.constantFrom(0, 64),
    maxKeys: fc.constantFrom(0, 0, 1, 25),
    singleLock: fc.boolean(),
  });
  await fc.assert(
    fc.property(options, fc.nat(), (chosen, seed) => run(chosen, seed, 1000)),
    { seed: 1, numRuns: 30, endOnFailure: true },
  );
});
