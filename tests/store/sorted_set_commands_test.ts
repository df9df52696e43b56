/** What comparing replies with Redis's cannot show: limits, versions, recency and random picks. */

import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { withKey } from "../support/store.ts";
import { test } from "../support/test.ts";

const names = (count, prefix = "m") => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
const pairs = (count, prefix) => names(count, prefix).flatMap((name, index) => [index, name]);
const SMALL = { "shards": 1, "max-memory-bytes": "64kb", "max-value-bytes": "1kb" };
const PACKED_AND_LARGE = [5, 300];

test("a leaderboard is ranked, read by range and popped", () => {
  const { call } = createRespHarness();
  assert.equal(call("ZADD", "z", 3, "c", 1.5, "b", 1.5, "a", "-inf", "low"), 4);
  assert.equal(call("ZINCRBY", "z", 0.1, "a"), "1.6");
  assert.deepEqual(call("ZRANGE", "z", 0, -1), ["low", "b", "a", "c"]);
  assert.deepEqual(call("ZRANGE", "z", "(3", "-inf", "BYSCORE", "REV", "LIMIT", 1, 1), ["b"]);
  assert.equal(call("ZREVRANK", "z", "b"), 2);
  assert.deepEqual(call("ZPOPMIN", "z"), ["low", "-inf"]);
  assert.deepEqual(call("ZMPOP", 2, "none", "z", "MAX"), ["z", [["c", "3"]]]);
  assert.equal(call("ZREMRANGEBYSCORE", "z", 0, 2), 2);
  assert.equal(call("EXISTS", "z"), 0);
});

test("a change keeps the TTL, and only a change makes a new version", () => {
  for (const size of PACKED_AND_LARGE) {
    const { call, store } = createRespHarness();
    const version = () => withKey(store, "z", (key) => key.exists() && key.version);
    call("ZADD", "z", ...pairs(size));
    call("EXPIRE", "z", 100);
    const idle = ["ZADD z 1 m1", "ZADD z XX 1 x", "ZADD z GT 0 m1", "ZINCRBY z 0 m1", "ZREM z x"];
    const before = version();
    for (const line of [...idle, "ZPOPMIN z 0", "ZREMRANGEBYSCORE z -2 -1"]) {
      call(...line.split(" "));
      assert.equal(version(), before, line);
    }
    for (const line of ["ZADD z 9 m1", "ZREM z m2", "ZPOPMAX z", `ZADD z ${pairs(200, "n")}`]) {
      const old = version();
      call(...line.split(/[ ,]/));
      assert.notEqual(version(), old, line);
    }
    assert.equal(call("TTL", "z"), 100);
    call("ZRANGESTORE", "z", "z", 0, 1);
    assert.deepEqual([call("ZCARD", "z"), call("TTL", "z")], [2, -1]);
  }
});

test("a write that cannot fit changes nothing, and one that fits is taken", () => {
  const { call, store } = createRespHarness(SMALL);
  assert.match(call("ZADD", "z", ...pairs(1000)), /^-OOM .*max-memory-bytes/);
  assert.match(call("ZADD", "z", 1, "a", 2, "x".repeat(1025)), /max-value-bytes/);
  assert.equal(call("EXISTS", "z"), 0);
  let size = 0;
  while (call("ZADD", "z", size, `m${size}`) === 1) size++;
  assert.ok(store.budget.maxBytes - withKey(store, "z", accountedBytes) < 100);
  assert.match(call("ZADD", "z", -1, "m0", 1, "another"), /^-OOM/);
  assert.equal(call("ZSCORE", "z", "m0"), "0");
  assert.equal(call("ZADD", "z", ...pairs(size)), 0);
  assert.equal(call("ZREM", "z", "m100"), 1);
  assert.equal(call("ZADD", "z", 1, "m100", 2, "m100", 3, "m100"), 1);
  assert.equal(call("ZUNIONSTORE", "z", 2, "z", "z"), size);
  verifyStore(store);
});

function accountedBytes(key) {
  return key.exists() && key.accountedBytes;
}

test("a stored result that cannot fit leaves its target, and one that can outlives its source", () => {
  const { call } = createRespHarness(SMALL);
  call("SET", "target", "kept");
  call("SADD", "plain", ...names(900));
  assert.match(call("ZUNIONSTORE", "target", 1, "plain"), /^-OOM/);
  assert.equal(call("GET", "target"), "kept");
  call("ZADD", "z", ...pairs(500));
  assert.equal(call("ZDIFFSTORE", "target", 1, "z"), 500);
  assert.deepEqual([call("ZCARD", "target"), call("EXISTS", "z")], [500, 0]);
});

test("a command that fails does not save its key from eviction", () => {
  const { call } = createRespHarness({ "max-keys": 2 });
  call("ZADD", "z", "inf", "a");
  call("SET", "text", "value");
  const failing = ["ZINCRBY z -inf a", "ZADD z x a", "ZRANGE z a b", "ZSCAN z 0 COUNT 0"];
  for (const line of [...failing, "ZUNION 2 z text", "ZINTERSTORE d 1 z WEIGHTS x"]) {
    assert.match(call(...line.split(" ")), /^-/, line);
  }
  call("SET", "third", "value");
  assert.equal(call("EXISTS", "z"), 0);
});

test("while the log is failing, every write is refused and changes nothing", () => {
  const { call, store } = createRespHarness();
  call("ZADD", "z", ...pairs(3));
  store.journal = { refusal: () => "the disk is full", commit() {} };
  const writes = ["ZADD z 5 n", "ZADD z XX 5 m0", "ZINCRBY z 1 m0", "ZREM z m0", "ZPOPMIN z"];
  for (const line of [...writes, "ZMPOP 1 z MAX COUNT 9", "ZDIFFSTORE z 2 z z"]) {
    assert.match(call(...line.split(" ")), /^-MISCONF/, line);
  }
  assert.deepEqual(call("ZRANGE", "z", 0, -1, "WITHSCORES"), ["m0", "0", "m1", "1", "m2", "2"]);
});

test("ZRANDMEMBER can pick every member, and repeats one only for a negative count", () => {
  for (const size of PACKED_AND_LARGE) {
    const { call } = createRespHarness();
    call("ZADD", "z", ...pairs(size));
    assert.equal(new Set(call("ZRANDMEMBER", "z", size - 1)).size, size - 1);
    assert.deepEqual(new Set(call("ZRANDMEMBER", "z", -size * 40)), new Set(names(size)));
    const [member, score] = call("ZRANDMEMBER", "z", 1, "WITHSCORES");
    assert.equal(member, `m${score}`);
    assert.equal(call("ZRANDMEMBER", "z", "9223372036854775807").length, size);
    assert.match(call("ZRANDMEMBER", "z", -1e15), /^-ERR/);
  }
});

test("ZSCAN returns each lasting member once while the set grows", () => {
  const { call } = createRespHarness({ "max-memory-bytes": "8mb" });
  call("ZADD", "z", ...pairs(500));
  const seen = [];
  let cursor = "0";
  do {
    const [next, found] = call("ZSCAN", "z", cursor, "MATCH", "m*", "COUNT", 100);
    seen.push(...found.filter((_, index) => index % 2 === 0));
    call("ZADD", "z", ...pairs(100, `n${cursor = next}:`));
  } while (cursor !== "0");
  assert.deepEqual(seen.sort(), names(500).sort());
});

test("naming a large key thousands of times is cheap or refused", () => {
  const { call } = createRespHarness();
  call("ZADD", "z", ...pairs(2000));
  const repeated = [5000, ...Array(5000).fill("z")];
  assert.match(call("ZUNION", ...repeated), /^-ERR input keys are repeated/);
  assert.match(call("ZINTERSTORE", "d", ...repeated), /^-ERR input keys are repeated/);
  assert.equal(call("ZINTERCARD", ...repeated), 2000);
  assert.deepEqual(call("ZDIFF", ...repeated), []);
});
