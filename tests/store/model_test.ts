import * as fc from "fast-check";
import {
  EVICTION_POLICIES,
  flushDatabase,
  Key,
  statsOf,
  StoreError,
  swapDatabases,
  sweepShard,
} from "../../lib/store/mod.ts";
import { patchString, setString } from "../../lib/store/types/string/mod.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { byAge, bytes, createTestStore, withKey } from "../support/store.ts";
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
  const held = store.shards.flatMap((shard) =>
    byAge(shard, ({ database, name, value, deadline, flags, version }) => {
      const texts = { name: name.toLatin1(), value: value.toLatin1() };
      return { id: `${database}:${texts.name}`, database, ...texts, deadline, flags, version };
    })
  );
  assert.deepEqual(new Map(held.map((item) => [item.id, item])), model.items);
  const { memoryBytes, evictions } = statsOf(store.shards);
  assert.deepEqual([memoryBytes, evictions], [model.bytesOf(), model.evictions]);
}

/** With `isSkewed`, all but a few of the names are in one shard. */
function chooseNames(store, isSkewed) {
  const names = Array.from({ length: 2000 }, (_, index) => `key\xff${index}`);
  const isInFirst = (name) => new Key(store).point(0, bytes(name)).shard.number === 0;
  return names.filter((name, index) => !isSkewed || index < 5 || isInFirst(name)).slice(0, 60);
}

function run({ isSkewed, ...options }, seed, steps) {
  const random = seededRandom(seed);
  const { store, clock } = createTestStore(options);
  const model = new Model(store.limits, options.evictionPolicy, clock);
  // A version's two halves are kept apart, so the run carries from the one into the other.
  store.raiseVersions(model.version = 2 ** 52 - steps / 4);
  const names = chooseNames(store, isSkewed);
  const evicted = [];
  const quiet = () => {};
  const noteEviction = (key) => evicted.push(`${key.database}:${key.name.toLatin1()}`);
  store.observer = { hit: quiet, missed: quiet, written: quiet, evicted: noteEviction };
  for (let step = 0; step < steps; step++) {
    const [database, name] = [random(2) * 15, names[random(60)]];
    const on = (action) => withKey(store, name, action, database);
    const value = String.fromCharCode(random(256)).repeat(random([8, 100, 2500][random(3)]));
    // No two deadlines are equal, so the order in which keys expire is defined.
    const deadline = random(3) === 0 ? clock.now + (1 + random(20)) * steps + step : 0;
    const choice = random(200);
    if (choice < 80) {
      const flags = random(2) * random(2 ** 32);
      const refusal = on((key) => refusalOf(() => setString(key, bytes(value), deadline, flags)));
      assert.equal(refusal, model.set(database, name, value, deadline, flags, evicted));
    } else if (choice < 100) {
      const append = (key) => patchString(key, key.exists() ? key.contentBytes : 0, bytes(value));
      const refusal = on((key) => refusalOf(() => append(key)));
      assert.equal(refusal, model.append(database, name, value, evicted));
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
    } else if (choice < 198) {
      store.tick();
      for (const { number } of store.shards) sweepShard(store, number, Infinity);
      model.sweep();
    } else if (choice < 199) {
      store.lockAll();
      swapDatabases(store, 0, 15);
      store.unlock();
      model.swap(0, 15);
    } else {
      store.lockAll();
      flushDatabase(store, database);
      store.unlock();
      model.removeWhere((item) => item.database === database);
    }
    if (step % 10 === 9) assertAgrees(store, model);
  }
}

for (const evictionPolicy of EVICTION_POLICIES) {
  test(`under ${evictionPolicy}, the store agrees with a plain model that has no shards`, () => {
    const options = fc.record({
      shards: fc.constantFrom(1, 3, 16),
      maxMemoryBytes: fc.constantFrom(4000, 15_000, 200_000),
      maxValueBytes: fc.constantFrom(2000, 6000),
      itemOverheadBytes: fc.constantFrom(0, 64),
      maxKeys: fc.constantFrom(0, 0, 0, 1, 25),
      singleLock: fc.boolean(),
      isSkewed: fc.boolean(),
    });
    fc.assert(
      fc.property(
        options,
        fc.nat(),
        (chosen, seed) => run({ ...chosen, evictionPolicy }, seed, 600),
      ),
      { seed: 1, numRuns: 12, endOnFailure: true },
    );
  });
}
