import { Slice } from "../../lib/memory/bytes.ts";
import { Crc64 } from "../../lib/rdb/crc64.ts";
import { RdbError } from "../../lib/rdb/mod.ts";
import { Input } from "../../lib/rdb/read/input.ts";
import { ValueReader } from "../../lib/rdb/read/value.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { loaded, snapshotOf } from "../snapshot/support.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";
import * as rdb from "./builder.ts";
import { SAMPLE_SNAPSHOT, SAMPLES, VALKEY_SAMPLE } from "./samples.ts";
import { load, readKeyspace, readValue } from "./support.ts";

const { attribute, counted, deadline, entry, length, listpack, little, snapshot, string } = rdb;
const plainKey = (name) => entry(0, name, string("v"));

test("the checksum is CRC-64/REDIS", () => {
  assert.equal(new Crc64().add(Slice.of("123456789").region, 0, 9).value, 0xe9c6d914c4b8d9can);
});

test("every encoding loads, however its bytes are split", async () => {
  for (const pieceBytes of [1, 7, 1000, SAMPLE_SNAPSHOT.length]) {
    const { store, call } = createRespHarness();
    assert.ok(load(store, SAMPLE_SNAPSHOT, pieceBytes));
    for (const { name, value } of SAMPLES) {
      assert.deepEqual(await readValue(call, name), value, name);
    }
    assert.equal(call("DBSIZE"), SAMPLES.length);
    verifyStore(store);
  }
});

test("databases and deadlines are kept, and hints, empty and expired keys are not", async () => {
  const { store, clock, call } = createRespHarness();
  const text = snapshot([
    attribute("redis-ver", "7.4.1"),
    `\xfb${length(9)}${length(2)}\xf4${length(1000)}${length(2)}${length(1)}`,
    `${deadline(clock.now + 5)}\xf8${length(100)}${entry(1, "list", counted(string("a")))}`,
    `\xf9\x05${plainKey("lasting")}`,
    deadline(clock.now) + plainKey("expired"),
    deadline(0) + plainKey("long expired"),
    entry(2, "empty", counted()),
    `\xfe\x0f\xfd${little(2_000_000_000, 4)}${plainKey("lasting")}`,
  ]);
  assert.ok(load(store, text, 3, { dropsExpired: true }));
  assert.equal(call("DBSIZE"), 2);
  assert.deepEqual(await readKeyspace(call), {
    "0/list": { value: ["a"], deadline: clock.now + 5 },
    "0/lasting": { value: "v", deadline: -1 },
    "15/lasting": { value: "v", deadline: 2_000_000_000_000 },
  });
});

test("Redis's versions 6 to 14 and Valkey's 80 load, with or without a checksum", () => {
  for (const version of [6, 7, 8, 9, 10, 11, 12, 13, 14, 80]) {
    const text = snapshot([plainKey("k")], version);
    assert.ok(load(createRespHarness().store, text));
    assert.ok(load(createRespHarness().store, text.slice(0, -8) + little(0, 8)));
  }
});

test("type 22 is read as Valkey means it in Valkey's files and payloads", async () => {
  const { store, call } = createRespHarness();
  const { encoding, bytes, value } = VALKEY_SAMPLE;
  assert.ok(load(store, snapshot([entry(encoding, "loaded", bytes)], 80), 3));
  assert.equal(call("RESTORE", "restored", 0, rdb.payload(encoding, bytes, 80)), "OK");
  for (const key of ["loaded", "restored"]) assert.deepEqual(await readValue(call, key), value);
});

test("a follower keeps a field that is due, since its primary may yet extend it", () => {
  const { store, clock, call } = createRespHarness();
  const due = clock.now - 1;
  assert.ok(load(store, snapshot([entry(25, "h", little(due, 8) + listpack("a", 1, due))])));
  clock.now -= 2;
  assert.deepEqual(call("HPEXPIRETIME", "h", "FIELDS", 1, "a"), [due]);
});

test("a snapshot is in Redis 7.0's version until a field has a deadline", () => {
  const { call, ...harness } = createRespHarness();
  const header = () => snapshotOf(harness).slice(0, 9);
  call("HSET", "h", "a", 1);
  assert.equal(header(), "REDIS0010");
  call("HEXPIRE", "h", 9, "FIELDS", 1, "a");
  assert.equal(header(), "REDIS0012");
});

test("what cannot be held stops the load, with the key and the cause", () => {
  const moduleId = length(0x45e25238df912c03n);
  const cases = [
    [entry(7, "k", moduleId), /^key "k" in database 0: .* module type ReJSON-RL/],
    [`\xf7${moduleId}`, /module type ReJSON-RL/],
    [`\xf5${string("#!js name=mylib\nreturn")}`, /function library.*'js' not found/],
    [entry(0, "k", string("v".repeat(1025))), /^key "k".*1025 bytes is over max-value-bytes/],
    [entry(1, "k", counted(string("a"), length(2 ** 40))), /^key "k".*over max-value-bytes/],
    [`\xfe\x40\x40${plainKey("k\n")}`, /^key "k\\n" in database 64: MiniKV has 64 databases/],
    [plainKey("k".repeat(65_536)), /^key "k{128}"\.\.\. .*name is over 65535 bytes/],
    [entry(2, "k", counted(string("a"), string("a"))), /^key "k".*comes twice/],
    [entry(5, "k", counted(string("a") + rdb.double(NaN))), /^key "k".*not a number/],
    [entry(19, "k", "\x00".repeat(8) + length(2 ** 53)), /^key "k".*stream has a counter over/],
    [entry(28, "k", ""), /^key "k".*MiniKV has no arrays/],
    [`\xf3\x01meta`, /a module's metadata/],
    [entry(29, "k", ""), /^key "k".*29 is not a known type/],
  ];
  for (const [item, cause] of cases) {
    const { store, call } = createRespHarness({ "max-value-bytes": 1024 });
    assert.throws(
      () => load(store, snapshot([plainKey("before"), item]), 5000),
      (error) => error instanceof RdbError && cause.test(error.message),
      `${cause}`,
    );
    assert.deepEqual(call("KEYS", "*"), ["before"]);
    verifyStore(store);
  }
});

test("a file that is no readable snapshot is refused", () => {
  const sound = snapshot([plainKey("k")]);
  for (
    const [text, cause] of [
      ["*2\r\n$6\r\nSELECT\r\n", /does not start with REDIS/],
      [snapshot([], 5), /version 5 .* reads Redis's 6 to 14 and Valkey's 80/],
      [snapshot([], 15), /version 15/],
      ["VALKEY081", /version 81/],
      ["REDIS0080", /version 80/],
      [snapshot([entry(24, "k", "")], 80), /24 is not a known type/],
      [snapshot(["\xf3"], 80), /slot that Valkey was importing/],
      [sound.replace("v", "w"), /checksum is wrong/],
      [snapshot([plainKey("k"), plainKey("k")]), /key "k".*comes twice/],
    ]
  ) assert.throws(() => load(createRespHarness().store, text), cause);
});

test("data that does not fit stops the load", () => {
  const keys = Array.from({ length: 1200 }, (_, n) => entry(0, `k${n}`, string("v".repeat(1000))));
  const text = snapshot(keys);
  for (const options of [{}, { "max-memory-bytes": "4mb", "max-keys": 1199 }]) {
    assert.throws(
      () => load(createRespHarness(options).store, text, 32_768),
      /key "k\d+".*raise max-/,
    );
  }
});

test("a long collection is read through a buffer of constant size", () => {
  const input = new Input(2 ** 20);
  let items = 0;
  const parsing = new ValueReader(input, { listItem: () => items++ }).read(1);
  input.append(rdb.toBytes(length(100_000)));
  const piece = rdb.toBytes(string("item").repeat(1000));
  while (!parsing.next().done) input.append(piece);
  assert.equal(items, 100_000);
  assert.ok(input.region.bytes.length <= 3 * piece.length);
});

test("a snapshot has every encoding that was loaded, and no key that has expired", async () => {
  const { store, clock, call, shared } = createRespHarness({ "max-memory-bytes": "8mb" });
  load(store, SAMPLE_SNAPSHOT);
  call("MOVE", "hash", 3);
  const lasting = await readKeyspace(call);
  call("SET", "expired", "v", "PX", 1);
  clock.now++;
  const text = snapshotOf({ store, shared });
  assert.ok(!text.includes("expired"));
  assert.deepEqual(await readKeyspace(loaded(text).call), lasting);
});
