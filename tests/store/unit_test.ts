/** What the store reports of a unit, and what it does in each role. */

import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import {
  BrokenWriteError,
  flushDatabase,
  randomKey,
  statsOf,
  Store,
  sweepShard,
} from "../../lib/store/mod.ts";
import { setType } from "../../lib/store/types/set/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { assert } from "../support/assert.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { get, set, withAllLocked } from "./support.ts";

test("a listener hears of every change, with the cause of each removal", () => {
  const { store, clock } = createTestStore({ maxMemoryBytes: 200 });
  const heard = [];
  store.listener = {
    changed: (key, isNew) => heard.push(`${isNew ? "new" : "changed"} ${key.name}`),
    removed: (key, cause) => heard.push(`${cause} ${key.name}`),
    missed: (key) => heard.push(`missed ${key.name}`),
    flushed: (database) => heard.push(`flushed ${database}`),
    committed: () => heard.push("|"),
  };
  set(store, "a", "v");
  withKey(store, "a", (key) => key.exists() && key.setDeadline(++clock.now, true));
  get(store, "a");
  withKey(store, "s", (key) => setType.put(key, bytes("m")) && setType.remove(key, bytes("m")));
  set(store, "b", "v");
  set(store, "c", "v".repeat(100));
  withKey(store, "c", (key) => key.remove());
  withAllLocked(store, () => flushDatabase(store, 2));
  assert.equal(
    heard.join(" "),
    "new a | changed a | expired a missed a | new s emptied s | new b | new c evicted b | " +
      "deleted c | flushed 2 |",
  );
});

test("a fault after a change commits nothing and keeps the locks; one before it is harmless", () => {
  const { store } = createTestStore({ shards: 1 });
  let commits = 0;
  store.journal = { refusal: () => null, put() {}, commit: () => commits++ };
  const fault = new TypeError("a bug");
  assert.equal(withKey(store, "k", () => store.abandon(fault)), fault);
  assert.equal(commits, 1);
  const broken = withKey(store, "k", (key) => {
    setString(key, bytes("half"));
    return store.abandon(fault);
  });
  assert.ok(broken instanceof BrokenWriteError && /a bug/.test(broken.message));
  assert.equal(commits, 1);
  assert.equal(new Store(store.memory).lockShard(0, 0), false);
  assert.throws(() => get(store, "k"), BrokenWriteError);
});

test("a follower hides expired keys, removes nothing, and takes writes only from an applier", () => {
  const { store, clock } = createTestStore({ shards: 1, maxMemoryBytes: 1000 });
  const applier = Store.openApplier(store.memory, () => clock.now);
  store.role.isFollower = true;
  assert.throws(() => set(store, "k", "v"), { refusal: "read-only" });
  set(applier, "k", "v", ++clock.now);
  assert.deepEqual([get(store, "k"), sweepShard(store, 0, 9), get(applier, "k")], [null, 0, "v"]);
  assert.equal(withAllLocked(store, () => randomKey(store, 0)), null);
  for (const name of ["a", "b"]) set(applier, name, "v".repeat(600));
  set(applier, "c", "v");
  assert.equal(statsOf(store.shards).items, 4);
  verifyStore(store);

  // A promotion in the middle of a command must not store the hidden key twice.
  withKey(store, "k", (key) => {
    assert.equal(key.exists(), false);
    store.role.isFollower = false;
    assert.throws(() => setString(key, bytes("again")), { refusal: "read-only" });
  });
  assert.equal(withAllLocked(store, () => store.evictToBudget()), true);
  assert.deepEqual([get(store, "k"), get(store, "a"), get(store, "b").length], [null, null, 600]);
});

test("a full store takes the writes of an exempt command or unit, and only those", () => {
  const { store } = createTestStore({ maxMemoryBytes: 300, evictionPolicy: "noeviction" });
  const refusal = { refusal: "out-of-memory" };
  const overfill = (key) => setString(key, bytes("v".repeat(400)));
  withKey(store, "a", (key) => {
    store.exemptFromBudget("command");
    store.settle();
    assert.throws(() => overfill(key), refusal);
    store.exemptFromBudget("command");
    overfill(key);
  });
  withKey(store, "b", (key) => {
    store.exemptFromBudget("unit");
    store.exemptFromBudget("command");
    store.settle();
    overfill(key);
  });
  assert.throws(() => set(store, "c", "v"), refusal);
  assert.equal(statsOf(store.shards).items, 2);
  verifyStore(store);
});

test("a primary that lacks replicas refuses writes, and versions pass a floor", () => {
  const { store } = createTestStore();
  store.role.lacksReplicas = true;
  assert.throws(() => set(store, "k", "v"), { refusal: "no-replicas" });
  store.role.lacksReplicas = false;
  store.raiseVersions(2 ** 40);
  set(store, "k", "v");
  assert.equal(withKey(store, "k", (key) => key.exists() && key.version), 2 ** 40 + 1);
});
