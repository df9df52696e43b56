import { Shard } from "../../lib/store/core/shard.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { scanShard } from "../../lib/store/mod.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { countCalls, numbered } from "./support.ts";

const [SMALL, LARGE] = [numbered("k", 100), numbered("k", 10_000)];

/** The small database is selected, and is not the one that its keys were written to. */
function createDatabases() {
  const harness = createRespHarness({ "max-memory-bytes": "16mb" });
  for (const [database, names] of [[3, LARGE], [5, SMALL]]) {
    harness.call("SELECT", database);
    harness.call("MSET", ...names.flatMap((name) => [name, 1]));
  }
  harness.call("SWAPDB", 3, 5);
  harness.call("SELECT", 3);
  return harness;
}

test("work on a small database visits no key of a large one beside it", () => {
  const { call, store } = createDatabases();
  const visits = (work) => countCalls(Shard, "databaseOf", work);
  const scanned = [];
  let [cursor, calls] = ["0", 0];
  do {
    const [next, names] = call("SCAN", cursor);
    scanned.push(...names);
    cursor = next;
    calls++;
  } while (cursor !== "0");
  assert.deepEqual(scanned.sort(), SMALL.toSorted());
  assert.ok(calls <= 11, `${calls} calls`);
  assert.equal(visits(() => assert.equal(call("KEYS", "*").length, 100)), 100);
  assert.equal(visits(() => assert.ok(SMALL.includes(call("RANDOMKEY")))), 1);
  assert.equal(visits(() => call("FLUSHDB")), 100);
  assert.deepEqual([call("DBSIZE"), call("SELECT", 5), call("DBSIZE")], [0, "OK", LARGE.length]);
  verifyStore(store);
});

test("a shard's scan gives the keys of every database in each range of hashes, once", () => {
  const { store } = createDatabases();
  const seen = [];
  store.lockAll();
  for (const shard of store.shards) {
    let cursor = 0;
    do {
      const hashes = [];
      const end = scanShard(shard, cursor, 16, ({ database, name, hash }) => {
        seen.push(`${database} ${name}`);
        hashes.push(hash);
      });
      assert.ok(
        hashes.length < 64 && hashes.every((hash) => hash >= cursor && hash < (end || 2 ** 31)),
      );
      cursor = end;
    } while (cursor !== 0);
  }
  store.unlock();
  const expected = [...SMALL.map((name) => `3 ${name}`), ...LARGE.map((name) => `5 ${name}`)];
  assert.deepEqual(seen.sort(), expected.sort());
});
