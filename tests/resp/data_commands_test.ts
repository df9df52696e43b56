/**
 * Bitmaps, HyperLogLogs, places and sorting: replies taken from Redis, and what a comparison with
 * it cannot show, which is our limits and what goes to the log.
 */

import { Buffer } from "node:buffer";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { assertReplies } from "./support.ts";

const numbered = (count, from = 0) => Array.from({ length: count }, (_, at) => `m${from + at}`);

/** Returns a function that gives how many bytes of values the journal was handed since last asked. */
function meterJournal(store) {
  let bytes = 0;
  const ignore = () => {};
  store.journal = {
    refusal: () => null,
    put: (key) => bytes += key.contentBytes,
    patch: (_key, _offset, patch) => bytes += patch.length,
    edit: (_key, { element }) => bytes += element.length,
    ...{ annotate: ignore, remove: ignore, commit: ignore },
  };
  return () => [bytes, bytes = 0][0];
}

test("strings are written and deleted on a condition, and counted within bounds", () => {
  assertReplies(createRespHarness(), [
    ["MSETEX 2 a hello b 2 NX EX 100", 1],
    ["MSETEX 2 c 3 b 4 NX", 0],
    ["DIGEST a", "9555e8555c62dcfd"],
    ["SET a x IFEQ bye", null],
    ["SET a x IFDEQ 9555e8555c62dcfd KEEPTTL", "OK"],
    ["TTL a", 100],
    ["DELEX a IFNE x", 0],
    ["DELIFEQ a x", 1],
    ["INCREX b BYINT 5 UBOUND 4", [2, 0]],
    ["INCREX b BYINT 5 UBOUND 4 SATURATE EX 9 ENX", [4, 2]],
    ["TTL b", 100],
    ["EXISTS a c", 0],
  ]);
});

test("MSETEX and an XADD with a receipt are refused whole when they do not fit", () => {
  const { call, store } = createRespHarness({
    "max-memory-bytes": "1mb",
    "eviction-policy": "noeviction",
  });
  const large = "x".repeat(600_000);
  assert.match(call("MSETEX", 2, "a", large, "b", large, "EX", 9), /^-OOM/);
  assert.match(call("XADD", "s", "IDMP", "p", large, "*", "f", large), /^-OOM/);
  assert.equal(call("DBSIZE"), 0);
  verifyStore(store);
});

test("arrays, vector sets and modules are refused by name", () => {
  assertReplies(createRespHarness(), [
    ["ARSET a 0 x", "-ERR unknown command 'ARSET': MiniKV has no arrays"],
    ["vadd v", "-ERR unknown command 'vadd': MiniKV has no vector sets"],
    ["JSON.GET j", "-ERR unknown command 'JSON.GET': MiniKV has no modules"],
  ]);
});

test("bits are set, counted, found and combined", () => {
  assertReplies(createRespHarness(), [
    ["SETBIT a 7 1", 0],
    ["SETBIT a 7 1", 1],
    ["SETBIT a 100 0", 0],
    ["GET a", "\x01".padEnd(13, "\0")],
    ["GETBIT a 4294967295", 0],
    ["SET b foobar", "OK"],
    ["BITCOUNT b", 26],
    ["BITCOUNT b 5 30 BIT", 17],
    [["SET", "ones", "\xff".repeat(20)], "OK"],
    ["BITPOS ones 0", 160],
    ["BITPOS ones 0 0 -1", -1],
    ["BITPOS a 1 8 -1 BIT", -1],
    ["BITOP AND b b ones", 20],
    ["GET b", "foobar".padEnd(20, "\0")],
    [["BITOP", "XOR", "b", "a", ...Array(100).fill("ones")], 20],
    ["GET b", "\x01".padEnd(20, "\0")],
    ["BITOP NOT b missing", 0],
    ["EXISTS b", 0],
  ]);
});

test("BITOP and BITCOUNT go through strings of many blocks and unequal lengths", () => {
  const { call } = createRespHarness();
  const random = seededRandom(1);
  const values = [40_001, 16_384, 20_003].map((length) =>
    Buffer.alloc(length).map(() => random(256))
  );
  values.forEach((value, at) => call("SET", at, value.toString("latin1")));
  const operations = { AND: (a, b) => a & b, OR: (a, b) => a | b, XOR: (a, b) => a ^ b };
  for (const [name, operation] of Object.entries(operations)) {
    const expected = values[0].map((_, at) =>
      values.map((value) => value[at] ?? 0).reduce(operation)
    );
    call("BITOP", name, "result", 1, 0, 2);
    assert.ok(call("GET", "result") === expected.toString("latin1"), name);
  }
  call("BITOP", "NOT", "result", 0);
  assert.equal(call("BITCOUNT", "result") + call("BITCOUNT", 0), 40_001 * 8);
});

test("bit fields are exact to 64 bits, and wrap, saturate or fail", () => {
  assertReplies(createRespHarness(), [
    ["BITFIELD f SET i64 3 9223372036854775807 INCRBY i64 3 1", [0, -(2n ** 63n)]],
    ["BITFIELD f OVERFLOW SAT INCRBY i64 3 -1 SET i8 #20 -9223372036854775808", [-(2n ** 63n), 0]],
    ["BITFIELD_RO f GET i8 160 GET u4 2", [-128, 4]],
    ["BITFIELD f OVERFLOW FAIL INCRBY u2 200 4 INCRBY u2 200 3", [null, 3]],
    ["BITFIELD_RO f SET u1 0 1", /only supports the GET/],
  ]);
});

test("a write that is refused leaves its key as it was", () => {
  const harness = createRespHarness({ "max-value-bytes": 100 });
  const tooLarge = /^-ERR value of \d+ bytes is over max-value-bytes \(100\)/;
  harness.call("PFADD", "counter", "a");
  harness.call("SET", "bits", "x");
  harness.call("PFADD", "left", ...numbered(20));
  harness.call("PFADD", "right", ...numbered(20, 20));
  const read = () => harness.call("MGET", "counter", "bits");
  const before = read();
  assertReplies(harness, [
    ["SETBIT bits 800 1", tooLarge],
    ["BITFIELD bits SET u8 0 1 SET u8 793 1", tooLarge],
    ["BITFIELD bits SET u8 0 1 SET u64 0 1", /Invalid bitfield type/],
    [["PFADD", "counter", ...numbered(100)], tooLarge],
    ["PFMERGE counter left right", tooLarge],
    ["PFMERGE counter left bits", /^-WRONGTYPE Key is not a valid HyperLogLog/],
    ["GEOADD places 1 1 a 1 86 b", "-ERR invalid longitude,latitude pair 1.000000,86.000000"],
    ["EXISTS places", 0],
  ]);
  assert.deepEqual(read(), before);
});

test("a sorted result that does not fit leaves its target as it was", () => {
  const harness = createRespHarness({ "max-memory-bytes": "64kb", "max-value-bytes": "16kb" });
  assertReplies(harness, [
    ["RPUSH list 1 1 1 1 1 1 1 1 1 1", 10],
    [["SET", "value:1", "x".repeat(10_000)], "OK"],
    ["SORT list GET value:* STORE list", /^-OOM/],
    ["LLEN list", 10],
  ]);
});

test("a HyperLogLog has Redis's bytes and counts, sparse and dense", () => {
  const harness = createRespHarness();
  assertReplies(harness, [
    ["PFADD small a b c", 1],
    ["PFADD small a", 0],
    ["PFCOUNT small", 3],
    ["GET small", "HYLL\x01\0\0\0\x03\0\0\0\0\0\0\0`\xf3\x80P\xb1\x84K\xfb\x80BZ"],
    [["PFADD", "large", ...numbered(20_000)], 1],
    ["STRLEN large", 12304],
    ["PFCOUNT large", 20160],
    ["PFCOUNT large small missing", 20168],
    ["PFMERGE small large", "OK"],
    ["PFCOUNT small", 20168],
  ]);
  verifyStore(harness.store);
});

test("a damaged HyperLogLog gets an error and stays as it is", () => {
  const { call } = createRespHarness();
  const header = `HYLL\x01${"\0".repeat(10)}\x80`;
  const overlong = "\x7f\xff".repeat(20_000);
  for (const runs of ["", "\x7f", "\x00\x83", "\x7f\xff\x83", "\x7f\xfe\x83", overlong]) {
    call("SET", "bad", header + runs);
    const commands = [["PFCOUNT"], ["PFMERGE"], ["PFADD", ...numbered(3000)]];
    for (const [name, ...args] of commands) {
      assert.match(call(name, "bad", ...args), /^-INVALIDOBJ/);
    }
    assert.equal(call("GET", "bad"), header + runs);
  }
});

test("a change to a few bits or registers logs a few bytes", () => {
  const { call, store } = createRespHarness();
  call("SETBIT", "bits", 800_000, 1);
  call("PFADD", "sparse", ...numbered(1000));
  call("PFADD", "dense", ...numbered(3000));
  const logged = meterJournal(store);
  call("SETBIT", "bits", 900_000, 1);
  call("BITFIELD", "bits", "INCRBY", "u8", 4, 1);
  assert.equal(logged(), 3);
  for (const key of ["sparse", "dense"]) {
    for (const element of numbered(300, 5000)) {
      const changed = call("PFADD", key, element);
      const bytes = logged();
      assert.ok(changed ? bytes > 0 && bytes <= 8 : bytes === 0, `${key} logged ${bytes} bytes`);
    }
  }
});

test("PFCOUNT answers on a store that takes no writes", () => {
  const { call, store } = createRespHarness();
  call("PFADD", "counter", "a", "b");
  const before = call("GET", "counter");
  store.role.isFollower = true;
  assert.equal(call("PFCOUNT", "counter"), 2);
  assert.equal(call("GET", "counter"), before);
});

test("places are stored, measured and searched", () => {
  assertReplies(createRespHarness(), [
    ["GEOADD g 13.361389 38.115556 Palermo 15.087269 37.502669 Catania -179.99 0 West", 3],
    ["ZSCORE g Palermo", "3479099956230698"],
    ["GEOPOS g Palermo nowhere", [["13.361389338970184", "38.1155563954963"], null]],
    ["GEOHASH g Palermo", ["sqc8b49rny0"]],
    ["GEODIST g Palermo Catania km", "166.2742"],
    ["GEORADIUS g 15 37 200 km WITHDIST ASC", [["Catania", "56.4413"], ["Palermo", "190.4424"]]],
    ["GEOSEARCH g FROMLONLAT 179.99 0 BYBOX 10 10 km", ["West"]],
    ["GEOSEARCH g FROMMEMBER West BYRADIUS 30000 km DESC COUNT 1", ["Catania"]],
    ["GEORADIUSBYMEMBER g Palermo 200 km STOREDIST near", 2],
    ["ZRANGE near 1 200 BYSCORE", ["Catania"]],
    ["GEOSEARCHSTORE near g FROMLONLAT 0 0 BYRADIUS 1 m", 0],
    ["EXISTS near", 0],
  ]);
});

test("SORT orders by numbers, bytes or other keys, and stores", () => {
  const harness = createRespHarness({ "shards": 8 });
  assertReplies(harness, [
    ["RPUSH ids 10 9 2 9", 4],
    ["SORT ids", ["2", "9", "9", "10"]],
    ["SORT_RO ids ALPHA DESC LIMIT 1 2", ["9", "2"]],
    ["MSET weight:10 -1 weight:2 5", "OK"],
    ["HSET user:2 name two", 1],
    ["SORT ids BY weight:* DESC GET # GET user:*->name LIMIT 0 2", ["2", "two", "9", null]],
    ["SORT ids BY nosort DESC GET user:*->name STORE ids", 4],
    ["LRANGE ids 0 -1", ["", "two", "", ""]],
    ["SORT ids", "-ERR One or more scores can't be converted into double"],
    [["SORT", "ids", ...Array(1025).fill(["GET", "#"]).flat()], /at most 1024 GET patterns/],
    [["SADD", "many", ...numbered(500)], 500],
    ["SORT many ALPHA LIMIT 3 40", numbered(500).sort().slice(3, 43)],
  ]);
  verifyStore(harness.store);
});

test("LCS finds a subsequence and its places, within a bound", () => {
  assertReplies(createRespHarness(), [
    ["MSET a ohmytext b mynewtext", "OK"],
    ["LCS a b", "mytext"],
    ["LCS a missing LEN", 0],
    ["LCS a b IDX MINMATCHLEN 4 WITHMATCHLEN", ["matches", [[[4, 7], [5, 8], 4]], "len", 6]],
    ["SETRANGE a 12000 x", 12001],
    ["LCS a a", /lengths multiply to at most 134217728/],
  ]);
});

test("OBJECT tells how a key is stored and how long it has been idle, and is no use of it", () => {
  const harness = createRespHarness();
  harness.call("SET", "text", "1");
  harness.call("SADD", "few", "a");
  harness.call("SADD", "many", ...numbered(1000));
  harness.clock.now += 90_000;
  assertReplies(harness, [
    ["OBJECT ENCODING text", "raw"],
    ["OBJECT ENCODING few", "packed"],
    ["OBJECT ENCODING many", "hashtable"],
    ["OBJECT FREQ text", /not tracked/],
    ["OBJECT IDLETIME text", 90],
    ["GET text", "1"],
    ["OBJECT IDLETIME text", 0],
  ]);
});

test("COMMAND LIST names commands and subcommands, by pattern or category", () => {
  const { call } = createRespHarness();
  const counting = ["pfadd", "pfcount", "pfmerge"];
  assert.deepEqual(call("COMMAND", "LIST", "FILTERBY", "ACLCAT", "HyperLogLog"), counting);
  assert.deepEqual(call("COMMAND", "LIST", "FILTERBY", "PATTERN", "PF*"), counting);
  assert.ok(call("COMMAND", "LIST").includes("command|list"));
});
