import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { counted, double, length, listpack, little, payload, string } from "./builder.ts";
import { SAMPLES } from "./samples.ts";
import { readValue } from "./support.ts";

const VALUE = payload(0, string("v"));
/** A string of 1,057 bytes, compressed. */
const KILOBYTE = `\xc3\x0e${length(1057)}\x00v${"\xe0\xff\x00".repeat(4)}`;

test("RESTORE takes every encoding, and what DUMP then gives", async () => {
  const { store, call } = createRespHarness();
  for (const { name, encoding, bytes, value } of SAMPLES) {
    assert.equal(call("RESTORE", name, 0, payload(encoding, bytes, 14)), "OK", name);
    assert.equal(call("RESTORE", "copy", 0, call("DUMP", name), "REPLACE"), "OK", name);
    assert.deepEqual(await readValue(call, "copy"), value, name);
  }
  assert.equal(call("DUMP", "missing"), null);
  verifyStore(store);
});

test("RESTORE sets a deadline, or none, and removes a key whose deadline has passed", () => {
  const { clock, call } = createRespHarness();
  const list = payload(1, counted(string("a")));
  for (const value of [VALUE, list]) {
    for (const [args, left] of [[[50], 50], [[0], -1], [[clock.now + 9, "ABSTTL"], 9]]) {
      assert.equal(call("RESTORE", "k", args[0], value, "REPLACE", ...args.slice(1)), "OK");
      assert.equal(call("PTTL", "k"), left);
    }
    assert.equal(call("RESTORE", "k", clock.now, value, "ABSTTL", "REPLACE"), "OK");
    assert.equal(call("DBSIZE"), 0);
  }
});

test("a payload needs Redis 7.4 only while a field has a deadline, and loses the fields that are due", () => {
  const { clock, call } = createRespHarness();
  const versionOf = (key) => call("DUMP", key).at(-10).charCodeAt();
  call("HSET", "h", "a", 1, "b", 2);
  call("HPEXPIRE", "h", 5, "FIELDS", 1, "a");
  const dumped = call("DUMP", "h");
  assert.equal(versionOf("h"), 12);
  call("HPERSIST", "h", "FIELDS", 1, "a");
  assert.equal(versionOf("h"), 10);
  clock.now += 5;
  assert.equal(call("RESTORE", "copy", 0, dumped), "OK");
  assert.deepEqual(call("HGETALL", "copy"), ["b", "2"]);
  const allDue = payload(25, little(9, 8) + listpack("a", 1, 9), 12);
  assert.equal(call("RESTORE", "copy", 50, allDue, "REPLACE"), "OK");
  assert.equal(call("EXISTS", "copy"), 0);
});

test("a RESTORE that is refused leaves the old value", () => {
  const { call } = createRespHarness({ "max-value-bytes": 2048 });
  call("SET", "k", "old");
  assert.match(call("RESTORE", "k", 0, VALUE), /^-BUSYKEY/);
  for (
    const [value, error] of [
      ["", /version or checksum/],
      [VALUE.replace("v", "w"), /version or checksum/],
      [payload(0, string("v"), 15), /version or checksum/],
      [payload(1, length(2) + string("a")), /Bad data format.*cut short/],
      [payload(0, `${string("v")}!`), /Bad data format.*after the value/],
      [payload(1, counted()), /Bad data format.*empty/],
      [payload(16, listpack("a", 1, "a", 2)), /Bad data format.*twice/],
      [payload(16, listpack("a", 1, "b")), /Bad data format.*lacks an element/],
      [payload(1, counted(string("a"), string("v".repeat(2049)))), /max-value-bytes/],
      [payload(1, length(1100) + KILOBYTE.repeat(1100)), /^-OOM/],
    ]
  ) {
    assert.match(call("RESTORE", "k", 0, value, "REPLACE"), error);
    assert.equal(call("GET", "k"), "old");
  }
});

test("a collection near the largest size is restored whole or not at all", async () => {
  const shapes = [[1, () => ""], [2, () => ""], [4, () => string("value")], [5, double], [
    22,
    () => string("value") + little(2 ** 45, 8),
  ]];
  for (const [encoding, rest] of shapes) {
    for (const nameBytes of [3, 200]) {
      const { call } = createRespHarness({ "max-memory-bytes": "32kb", "shards": 1 });
      let elements = "";
      let reply = "OK";
      for (let count = 0; reply === "OK";) {
        const before = await readValue(call, "k");
        for (const end = count + 1 + (count >> 3); count < end; count++) {
          elements += string(count.toString(36).padStart(nameBytes)) + rest(count);
        }
        reply = call("RESTORE", "k", 0, payload(encoding, length(count) + elements, 80), "REPLACE");
        if (reply !== "OK") assert.deepEqual(await readValue(call, "k"), before);
      }
      assert.match(reply, /^-OOM/);
    }
  }
});
