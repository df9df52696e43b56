/** Collections that have a heap of their own. With this budget, that is from 128 KiB. */

import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import {
  ALL_DATABASES,
  applyEdit,
  collectionOf,
  describeCollection,
  flushDatabase,
  Key,
  moveKey,
  statsOf,
  sweepMemory,
} from "../../lib/store/mod.ts";
import { hashType } from "../../lib/store/types/hash/mod.ts";
import { drop, End, pushAll } from "../../lib/store/types/list/mod.ts";
import { setType } from "../../lib/store/types/set/mod.ts";
import { Forbid, removeMembers, setScore } from "../../lib/store/types/sorted_set/mod.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { elementsOf } from "./collection_rig.ts";
import { get, has, set, withAllLocked } from "./support.ts";

const BUDGET_BYTES = 2 * 2 ** 20;
const LIMITS = { shards: 16, maxMemoryBytes: BUDGET_BYTES };

const KINDS = {
  list: {
    add: (key, text) => pushAll(key, End.Tail, elementsOf([text])),
    remove: (key) => drop(key, End.Head, 1),
  },
  hash: {
    add: (key, text) => hashType.put(key, bytes(text), bytes("v")),
    remove: (key, text) => hashType.remove(key, bytes(text)),
  },
  set: {
    add: (key, text) => setType.put(key, bytes(text)),
    remove: (key, text) => setType.remove(key, bytes(text)),
  },
  "sorted set": {
    add: (key, text) => setScore(key, bytes(text), text.length, Forbid.Nothing),
    remove: (key, text) => removeMembers(key, elementsOf([text])),
  },
};

const element = (index) => `${index}`.padEnd(index % 100 === 0 ? 900 : 100, ".");

function fill(store, name, { add }, count) {
  for (let index = 0; index < count; index++) {
    withKey(store, name, (key) => add(key, element(index)));
  }
}

const elementsIn = (store, name) =>
  withKey(store, name, (key) => {
    const texts = [];
    if (!key.exists()) return texts;
    describeCollection(key, ({ element }) => texts.push(element.toLatin1()));
    return texts.sort();
  });

const addressesOf = (store, name) =>
  withKey(
    store,
    name,
    (key) =>
      key.exists() &&
      collectionOf(key.type).blobs(key).map((blob) => key.shard.blobs.blockOf(blob)),
  );

const keyOf = (store, name) => new Key(store).point(0, bytes(name));

const rename = (store, from, to) =>
  withAllLocked(store, () => {
    const source = keyOf(store, from);
    assert.ok(source.exists());
    moveKey(source, keyOf(store, to));
  });

function namesInEachShard(store) {
  const names = [];
  for (let index = 0; index < 500; index++) {
    names[keyOf(store, `n${index}`).shard.number] = `n${index}`;
  }
  return names;
}

for (const [type, kind] of Object.entries(KINDS)) {
  test(`a large ${type} is renamed where it lies, and shrinks back into its shard`, () => {
    const { store, clock } = createTestStore({ ...LIMITS, evictionPolicy: "noeviction" });
    const [first, second, third] = namesInEachShard(store);
    fill(store, first, kind, 2500);
    withKey(store, first, (key) => key.exists() && key.setDeadline(clock.now + 9));
    set(store, second, "replaced");
    store.budget.maxBytes = store.budget.usedBytes;
    const [elements, addresses] = [elementsIn(store, first), addressesOf(store, first)];
    rename(store, first, second);
    verifyStore(store);
    assert.deepEqual(addressesOf(store, second), addresses);
    assert.deepEqual([elementsIn(store, first), elementsIn(store, second)], [[], elements]);
    assert.equal(withKey(store, second, (key) => key.keptDeadline()), clock.now + 9);

    for (let index = 0; index < 2300; index++) {
      withKey(store, second, (key) => key.exists() && kind.remove(key, element(index)));
      if (index % 500 === 0) verifyStore(store);
    }
    rename(store, second, third);
    verifyStore(store);
    assert.deepEqual(elementsIn(store, third), elements.filter((text) => parseInt(text) >= 2300));
    assert.ok(statsOf(store.shards).allocatedBytes < BUDGET_BYTES / 8);
  });
}

test("a large key goes at once, whatever removes it, and is taken apart later", () => {
  const removals = {
    deleted: (store) => withKey(store, "k", (key) => key.remove()),
    overwritten: (store) => set(store, "k", "v"),
    expired: (store) => withKey(store, "k", (key) => key.exists() && key.setDeadline(1)),
    evicted: (store) => {
      store.budget.maxBytes = 200_000;
      set(store, "other", "v");
    },
    flushed: (store) => withAllLocked(store, () => flushDatabase(store, ALL_DATABASES)),
  };
  for (const [cause, remove] of Object.entries(removals)) {
    const { store } = createTestStore(LIMITS);
    fill(store, "k", KINDS.set, 3000);
    const { allocatedBytes } = statsOf(store.shards);
    remove(store);
    assert.equal(get(store, "k"), cause === "overwritten" ? "v" : null);
    assert.ok(store.budget.usedBytes < 100, cause);
    assert.ok(statsOf(store.shards).allocatedBytes >= allocatedBytes * 0.9, cause);
    verifyStore(store);
    while (sweepMemory(store, 1));
    assert.ok(statsOf(store.shards).allocatedBytes < allocatedBytes / 3, cause);
    verifyStore(store);
  }
});

test("a journal that cannot log a move is told of every element", () => {
  const [{ store }, { store: copy }] = [createTestStore(LIMITS), createTestStore(LIMITS)];
  for (const each of [store, copy]) fill(each, "old", KINDS.list, 2000);
  const repeat = ({ name }, action) => withKey(copy, name.toLatin1(), action);
  let creations = 0;
  store.journal = {
    refusal: () => null,
    commit() {},
    move: () => false,
    remove: (key) => repeat(key, (twin) => twin.remove()),
    edit(key, edit, isNew) {
      creations += isNew;
      repeat(key, (twin) => applyEdit(twin, key.type, edit));
    },
  };
  rename(store, "old", "new");
  assert.deepEqual([has(copy, "old"), creations], [false, 1]);
  assert.deepEqual(elementsIn(copy, "new"), elementsIn(store, "new"));
});

test("memory passes between shards, as a key of half the budget grows and goes in each", () => {
  const random = seededRandom(3);
  const { store } = createTestStore({ ...LIMITS, shards: 4 });
  let written = 0;
  for (const name of namesInEachShard(store)) {
    // Reading at random scatters the survivors.
    while (store.budget.usedBytes < BUDGET_BYTES - 2000) {
      set(store, `k${written++}`, "v".repeat(500));
    }
    for (let read = 0; read < 2000; read++) get(store, `k${random(written)}`);
    fill(store, name, KINDS.list, 9000);
    assert.ok(withKey(store, name, (key) => key.exists() && key.contentBytes) > BUDGET_BYTES / 2);
    withKey(store, name, (key) => key.remove());
  }
  verifyStore(store);
  const { touchedBytes } = statsOf(store.shards);
  assert.ok(touchedBytes < BUDGET_BYTES * 1.25, `${touchedBytes} bytes touched`);
});
