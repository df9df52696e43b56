import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";

const NAMES = Array.from({ length: 10_000 }, (_, index) => `name:${index}`);

test("commands of many keys give each its own value, on both sides of every group that is fetched", () => {
  const { call } = createRespHarness({ "max-memory-bytes": "16mb" });
  call("MSET", ...NAMES.flatMap((name) => [name, `of ${name}`]));
  for (const count of [15, 16, 17, 19, 33, 1023, 1024, 1025, 1043, 10_000]) {
    const names = NAMES.slice(0, count).map((name, at) => at % 7 === 3 ? `no ${name}` : name);
    const values = names.map((name) => name.startsWith("no ") ? null : `of ${name}`);
    assert.deepEqual(call("MGET", ...names), values);
    assert.equal(call("EXISTS", ...names), values.filter(Boolean).length);
  }
  assert.equal(call("DEL", ...NAMES, ...NAMES), NAMES.length);
});

test("the last arguments of a long request reach a transaction, WATCH and any other command", () => {
  const { call } = createRespHarness({ "max-memory-bytes": "16mb" });
  assert.equal(call("MSETNX", ...NAMES.flatMap((name) => [name, `of ${name}`])), 1);
  assert.equal(call("RPUSH", "list", ...NAMES), NAMES.length);
  assert.deepEqual(call("LRANGE", "list", 0, -1), NAMES);

  const backwards = NAMES.toReversed();
  for (const request of [["MULTI"], ["MGET", ...NAMES], ["MGET", ...backwards]]) call(...request);
  assert.deepEqual(call("EXEC"), [NAMES, backwards].map((all) => all.map((name) => `of ${name}`)));

  for (const [changed, reply] of [["unwatched", []], [NAMES.at(-1), null]]) {
    for (const request of [["WATCH", ...NAMES], ["SET", changed, 1], ["MULTI"]]) call(...request);
    assert.deepEqual(call("EXEC"), reply);
  }
});

test("an MGET whose first values promise a reply over the limit is answered all the same", () => {
  const { call } = createRespHarness({ "max-memory-bytes": "16mb" });
  call("SET", "long", "x".repeat(1000));
  const reply = call("MGET", ...Array(1024).fill("long"), ...Array(70_000).fill("none"));
  assert.deepEqual([reply.length, reply[1023].length, reply[1024]], [71_024, 1000, null]);
});
