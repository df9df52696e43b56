/** What a comparison with Redis cannot show about lists, hashes and sets: our limits and rules. */

import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { withKey } from "../support/store.ts";
import { byAge } from "../support/store.ts";
import { test } from "../support/test.ts";

const numbered = (count) => Array.from({ length: count }, (_, index) => `m${index}`);

function oldestFirst({ shards: [shard] }) {
  return byAge(shard, (key) => key.name.toLatin1());
}

test("a huge number of repeated picks is refused, and of distinct ones gives all", () => {
  const { call } = createRespHarness();
  call("SADD", "set", "a");
  call("HSET", "hash", "a", "1");
  for (const command of [["SRANDMEMBER", "set"], ["HRANDFIELD", "hash"]]) {
    assert.match(call(...command, "-9000000000000"), /^-ERR .* at least -100000$/);
    assert.deepEqual(call(...command, "9000000000000"), ["a"]);
    assert.deepEqual(call(...command, -3), ["a", "a", "a"]);
  }
});

for (const size of [20, 500]) {
  test(`picks and scans of a hash of ${size} keep each field with its value`, () => {
    const { call } = createRespHarness();
    const fields = numbered(size);
    call("HSET", "hash", ...fields.flatMap((field) => [field, `${field}!`]));
    assert.ok(fields.includes(call("HRANDFIELD", "hash")));
    const scanned = [];
    let cursor = "0";
    do {
      const step = call("HSCAN", "hash", cursor, "MATCH", "m1*");
      scanned.push(...step[1]);
      cursor = step[0];
    } while (cursor !== "0");
    assert.equal(scanned.length / 2, fields.filter((field) => field.startsWith("m1")).length);
    const flat = [...scanned, ...call("HRANDFIELD", "hash", 10, "WITHVALUES")];
    for (let at = 0; at < flat.length; at += 2) assert.equal(flat[at + 1], `${flat[at]}!`);
  });
}

test("a command that fails refreshes no key", () => {
  const { call, store } = createRespHarness({ "shards": 1, "max-memory-bytes": "64kb" });
  call("RPUSH", "list", "a");
  call("HSET", "hash", "a", "text");
  call("SADD", "set", "a");
  call("SET", "string", "a");
  const wide = ["x", "y"].map((letter) => letter.repeat(40_000));
  for (
    const command of [
      ["LINDEX", "list", "x"],
      ["LSET", "list", 5, "a"],
      ["LMOVE", "list", "string", "LEFT", "LEFT"],
      ["RPUSH", "list", ...wide],
      ["HINCRBY", "hash", "a", 1],
      ["HSCAN", "hash", 0, "COUNT", 0],
      ["HSET", "hash", ...wide],
      ["SINTER", "set", "string"],
      ["SMOVE", "set", "string", "a"],
      ["SRANDMEMBER", "set", -1e6],
      ["SADD", "set", ...wide],
    ]
  ) {
    assert.match(call(...command), /^-(ERR|WRONGTYPE|OOM .*max-memory-bytes)/, command[0]);
    assert.deepEqual(oldestFirst(store), ["list", "hash", "set", "string"], command[0]);
  }
});

test("a pop whose reply is refused takes nothing", () => {
  const { call, context, store } = createRespHarness();
  const wide = "x".repeat(40_000);
  call("RPUSH", "list", wide);
  call("SADD", "set", wide, `${wide}!`);
  context.limits.replyBytes = 32_768;
  for (
    const command of [
      ["LPOP", "list"],
      ["RPOP", "list", 1],
      ["LMPOP", 1, "list", "LEFT"],
      ["RPOPLPUSH", "list", "other"],
      ["SPOP", "set"],
      ["SPOP", "set", 1],
      ["SPOP", "set", 2],
    ]
  ) assert.match(call(...command), /^-ERR reply is over/, command[0]);
  assert.deepEqual([call("LLEN", "list"), call("SCARD", "set"), call("DBSIZE")], [1, 2, 2]);
  verifyStore(store);
});

test("a write that changes nothing keeps the version and still counts as a use", () => {
  const { call, store } = createRespHarness({ "shards": 1 });
  call("RPUSH", "list", "a");
  call("HSET", "hash", "a", "1");
  call("SADD", "set", "a");
  const versionOf = (name) => withKey(store, name, (key) => key.exists() && key.version);
  for (
    const [command, name, ...args] of [
      ["LTRIM", "list", 0, -1],
      ["HINCRBY", "hash", "a", 0],
      ["SADD", "set", "a"],
      ["RPOPLPUSH", "list", "list"],
      ["HSETNX", "hash", "a", "2"],
      ["SMOVE", "set", "set", "a"],
      ["LREM", "list", 0, "b"],
      ["SPOP", "set", 0],
    ]
  ) {
    const version = versionOf(name);
    call(command, name, ...args);
    assert.equal(versionOf(name), version, command);
    assert.equal(oldestFirst(store).at(-1), name, command);
  }
});

test("a move is refused when one of its keys would evict the other", () => {
  const { call } = createRespHarness({ "shards": 1, "max-memory-bytes": "64kb" });
  const name = "k".repeat(30_000);
  call("RPUSH", "list", "a".repeat(40_000), "b");
  assert.match(call("RPOPLPUSH", "list", name), /^-OOM .*max-memory-bytes/);
  assert.equal(call("LLEN", "list"), 2);
  call("SADD", "set", "a".repeat(40_000), "b");
  assert.match(call("SMOVE", "set", name, "b"), /^-OOM .*max-memory-bytes/);
  assert.equal(call("SCARD", "set"), 2);

  const single = createRespHarness({ "max-keys": 1 });
  single.call("RPUSH", "list", "a", "b");
  assert.match(single.call("RPOPLPUSH", "list", "other"), /^-OOM .*max-keys/);
  single.call("LPOP", "list");
  assert.equal(single.call("RPOPLPUSH", "list", "other"), "b");
});

test("a stored result outlives the sources that it displaces", () => {
  const { call } = createRespHarness({ "shards": 1, "max-memory-bytes": "64kb" });
  call("SADD", "source", ...numbered(700));
  assert.equal(call("SUNIONSTORE", "target", "source"), 700);
  assert.deepEqual(call("KEYS", "*"), ["target"]);
});

test("sets combine in linear time, however often or many they are named", () => {
  const { call, store } = createRespHarness({ "max-memory-bytes": "32mb" });
  const members = numbered(3000);
  call("SADD", "large", ...members);
  const small = members.slice(0, 1000);
  for (const member of small) call("SADD", member, member);
  const repeated = Array(1000).fill("large");
  let hashes = 0;
  const hash = store.hasher.hash.bind(store.hasher);
  store.hasher.hash = (...args) => (hashes++, hash(...args));
  assert.equal(call("SUNION", ...repeated).length, 3000);
  assert.equal(call("SINTERCARD", repeated.length, ...repeated), 3000);
  assert.equal(call("SDIFF", "large", ...small).length, 2000);
  assert.ok(hashes < 20_000, `${hashes} hashes`);
});
