/** Deadlines on hash fields, through their commands, with a clock that the test sets. */

import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { sweepShard } from "../../lib/store/mod.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness, decode, plain } from "../support/resp.ts";
import { test } from "../support/test.ts";

const counted = (fields) => ["FIELDS", fields.length, ...fields];
const named = (count) => Array.from({ length: count }, (_, index) => `f${index}`);
const fill = (call, key, fields) => call("HSET", key, ...fields.flatMap((field) => [field, "v"]));

function sweep(store, limit = 1e6) {
  store.tick();
  return store.shards.reduce((sum, { number }) => sum + sweepShard(store, number, limit), 0);
}

/** Maps each key to a map from its fields to their values and deadlines, of which 0 is none. */
class Model extends Map {
  hash(key) {
    if (!this.has(key)) this.set(key, new Map());
    return this.get(key);
  }

  advanceTo(now) {
    for (const [key, hash] of this) {
      for (const [field, [, deadline]] of hash) if (deadline && deadline <= now) hash.delete(field);
      if (hash.size === 0) this.delete(key);
    }
  }
}

function check({ call, store }, model) {
  assert.deepEqual(call("KEYS", "*").sort(), [...model.keys()].sort());
  for (const [key, hash] of model) {
    const fields = [...hash.keys()];
    assert.equal(call("HLEN", key), hash.size);
    assert.deepEqual(call("HKEYS", key).sort(), fields.toSorted());
    assert.deepEqual(call("HRANDFIELD", key, hash.size + 1).sort(), fields.toSorted());
    const few = call("HRANDFIELD", key, hash.size >> 2);
    assert.equal(new Set(few).size, hash.size >> 2);
    const picks = [call("HRANDFIELD", key), ...few, ...call("HRANDFIELD", key, -9)];
    assert.deepEqual(picks.filter((field) => !hash.has(field)), []);
    assert.deepEqual(call("HMGET", key, ...fields), [...hash.values()].map(([value]) => value));
    const deadlines = [...hash.values()].map(([, deadline]) => deadline || -1);
    assert.deepEqual(call("HPEXPIRETIME", key, ...counted(fields)), deadlines);
  }
  verifyStore(store);
}

for (const [size, steps] of [[8, 1200], [150, 500], [900, 250]]) {
  test(`hashes of up to ${size} fields with deadlines follow their model`, () => {
    const harness = createRespHarness({ "max-memory-bytes": "8mb", "shards": 8 });
    const { call, clock, store } = harness;
    const random = seededRandom(seed + size);
    const model = new Model();
    const someFields = () => Array.from({ length: 1 + random(size) }, () => `f${random(size)}`);
    const value = () => `${random(99)}`.padEnd(random(40) ? 0 : random(6000), "v");
    const write = (hash, fields, deadlineOf) =>
      fields.flatMap((field) => {
        hash.set(field, [value(), deadlineOf(hash.get(field))]);
        return [field, hash.get(field)[0]];
      });
    const setEach = (hash, fields, option, deadlineOf, key) => {
      const pairs = write(hash, fields, deadlineOf);
      assert.equal(call("HSETEX", key, ...option, "FIELDS", fields.length, ...pairs), 1);
    };
    const changes = [
      (key, hash, fields) => {
        const added = new Set(fields.filter((field) => !hash.has(field))).size;
        assert.equal(call("HSET", key, ...write(hash, fields, () => 0)), added);
      },
      (key, hash, fields, time) => setEach(hash, fields, ["PXAT", time], () => time, key),
      (key, hash, fields) => setEach(hash, fields, ["KEEPTTL"], (old) => old?.[1] ?? 0, key),
      (key, hash, fields, time) => {
        const condition = ["NX", "XX", "GT", "LT"][random(4)];
        const expected = fields.map((field) => {
          if (!hash.has(field)) return -2;
          const old = hash.get(field)[1] || Infinity;
          const isMet = {
            NX: old === Infinity,
            XX: old < Infinity,
            GT: time > old,
            LT: time < old,
          };
          if (isMet[condition]) hash.get(field)[1] = time;
          return Number(isMet[condition]);
        });
        assert.deepEqual(call("HPEXPIREAT", key, time, condition, ...counted(fields)), expected);
      },
      (key, hash, fields) => {
        const expected = fields.map((field) => {
          if (!hash.has(field)) return -2;
          return hash.get(field).splice(1, 1, 0)[0] ? 1 : -1;
        });
        assert.deepEqual(call("HPERSIST", key, ...counted(fields)), expected);
      },
      (key, hash, fields) => {
        assert.equal(
          call("HDEL", key, ...fields),
          fields.filter((each) => hash.delete(each)).length,
        );
      },
      (key, hash) => {
        const target = `h${random(4)}`;
        if (hash.size === 0 || target === key) return;
        model.set(target, structuredClone(hash));
        if (random(2)) return assert.equal(call("COPY", key, target, "REPLACE"), 1);
        assert.equal(call("RENAME", key, target), "OK");
        model.delete(key);
      },
      (key, hash) => {
        if (random(4)) return sweep(store, 1 + random(200));
        if (random(2)) assert.equal(call("SET", key, "other"), "OK");
        call("DEL", key);
        hash.clear();
      },
    ];
    for (let step = 1; step <= runs(steps); step++) {
      const key = `h${random(4)}`;
      const time = clock.now + 1 + random(60);
      changes[random(changes.length)](key, model.hash(key), someFields(), time);
      model.advanceTo(clock.now += random(2) * random(random(10) ? 5 : 50));
      if (step % 10 !== 0) continue;
      // A follower removes nothing, and must hide all that has expired.
      store.role.isFollower = true;
      check(harness, model);
      store.role.isFollower = false;
      if (random(4) === 0) check(harness, model);
    }
  });
}

test("fields expire with no client's help, a batch at a time, and raise events", () => {
  const { call, clock, store, connect } = createRespHarness({ "notify-keyspace-events": "Khg" });
  fill(call, "h", ["last", ...named(300)]);
  call("HPEXPIRE", "h", 10, ...counted(named(300)));
  call("HPEXPIRE", "h", 20, ...counted(["last"]));
  assert.match(call("INFO", "keyspace"), /db0:keys=1,expires=0,avg_ttl=0,subexpiry=1/);
  const listener = connect();
  listener.call("SUBSCRIBE", "__keyspace@0__:h");
  clock.now += 9;
  assert.equal(sweep(store), 0);
  clock.now += 1;
  assert.deepEqual([sweep(store, 200), sweep(store, 200), sweep(store, 200)], [200, 100, 0]);
  clock.now += 10;
  assert.equal(sweep(store), 1);
  const [text, cursor, events] = [listener.send("PING\r\n"), { at: 0 }, []];
  while (cursor.at < text.length) events.push(plain(decode(text, cursor))[2]);
  assert.deepEqual(events.filter(Boolean), ["hexpired", "hexpired", "hexpired", "del"]);
  assert.match(call("INFO", "stats"), /expired_keys:0\r\n/);
  assert.match(call("INFO", "stats"), /expired_subkeys:301\r\n/);
  assert.deepEqual([call("DBSIZE"), store.budget.usedBytes], [0, 0]);
  verifyStore(store);
});

test("a field that expires fails a transaction that watches its hash, on a replica too", () => {
  for (const isFollower of [false, true]) {
    const { call, clock, store } = createRespHarness();
    fill(call, "h", ["a", "b"]);
    call("HPEXPIRE", "h", 10, ...counted(["a"]));
    store.role.isFollower = isFollower;
    const watchFor = (ms) => {
      call("WATCH", "h");
      clock.now += ms;
      call("MULTI");
      call("HLEN", "h");
      return call("EXEC");
    };
    assert.deepEqual([watchFor(9), watchFor(1)], [[2], null]);
  }
});

test("HINCRBY and HINCRBYFLOAT keep a field's deadline, and start again once it has passed", () => {
  const { call, clock } = createRespHarness();
  call("HSETEX", "h", "PX", 10, "FIELDS", 1, "n", 5);
  fill(call, "h", ["other"]);
  assert.deepEqual([call("HINCRBY", "h", "n", 1), call("HINCRBYFLOAT", "h", "n", 1)], [6, "7"]);
  assert.deepEqual(call("HPTTL", "h", ...counted(["n"])), [10]);
  clock.now += 10;
  assert.deepEqual([call("HINCRBY", "h", "n", 1), call("HPTTL", "h", ...counted(["n"]))], [1, [
    -1,
  ]]);
});

test("Valkey's conditions are taken too", () => {
  const { call } = createRespHarness();
  const set = (condition) => call("HSETEX", "h", condition, "EX", 10, "FIELDS", 1, "a", 1);
  assert.deepEqual(["XX", "NX", "NX", "XX"].map(set), [0, 1, 0, 1]);
  fill(call, "h", ["b"]);
  assert.deepEqual(call("HEXPIRE", "h", 5, "XX", "LT", ...counted(["a", "b"])), [1, 0]);
});

test("a full store refuses new fields whole, takes deadlines, and has room once those pass", () => {
  const { call, clock, store } = createRespHarness({ "eviction-policy": "noeviction" });
  const add = (index) =>
    call("HSETEX", "h", "EX", 99, "FIELDS", 2, index, "v".repeat(999), -index, 1);
  let count = 0;
  while (add(count + 1) === 1) count++;
  assert.match(add(count + 1), /^-OOM/);
  assert.equal(call("HLEN", "h"), count * 2);
  assert.deepEqual(call("HPEXPIRE", "h", 1, ...counted([1, 2, 3])), [1, 1, 1]);
  clock.now += 1;
  assert.equal(add(count + 1), 1);
  verifyStore(store);
});

test("a field's deadline does not make its key one that a volatile policy evicts", () => {
  const { call } = createRespHarness({ "eviction-policy": "volatile-ttl" });
  call("HSETEX", "h", "EX", 99, "FIELDS", 1, "a", 1);
  for (let index = 0; call("SET", index, "v".repeat(50_000)) === "OK";) index++;
  assert.deepEqual([call("HGET", "h", "a"), call("TTL", "h")], ["1", -1]);
});

test("databases are served up to the setting, and beyond it where they hold keys", () => {
  const { call, context, store } = createRespHarness({ "databases": 64 });
  for (let database = 0; database < 64; database++) {
    call("SELECT", database);
    call("HSETEX", "k", "EX", 99, "FIELDS", 1, "in", database);
  }
  assert.match(call("SELECT", 64), /out of range/);
  assert.deepEqual([call("SWAPDB", 63, 1), call("HGET", "k", "in")], ["OK", "1"]);
  call("FLUSHDB");
  verifyStore(store);
  context.settings.databases = 16;
  assert.deepEqual([call("SELECT", 47), call("HGET", "k", "in")], ["OK", "47"]);
  assert.match(call("SELECT", 63), /out of range/);
});
