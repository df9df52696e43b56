import { Nodes } from "../../lib/memory/tree/node.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { FieldRecord } from "../../lib/store/types/hash/timed_layout.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { countCalls, numbered } from "./support.ts";

const EXPIRED = 10_000;

test("reading a hash does not walk the expired fields that await removal", () => {
  const { call, clock } = createRespHarness({ "max-memory-bytes": "16mb" });
  const put = (ms, fields) =>
    call("HSETEX", "h", "PX", ms, "FIELDS", fields.length, ...fields.flatMap((name) => [name, 1]));
  const live = numbered("live", 3);
  put(10, numbered("old", EXPIRED));
  put(11, live);
  clock.now += 10;
  const cheaply = (...request) => {
    let [reply, rows] = [null, 0];
    const records = countCalls(FieldRecord, "readLarge", () => {
      rows = countCalls(Nodes, "row", () => reply = call(...request));
    });
    // Each lookup also removes a batch of 128.
    assert.ok(records < 150 && rows < EXPIRED / 2, `${request}: ${records} records, ${rows} rows`);
    return reply;
  };
  assert.equal(cheaply("HLEN", "h"), 3);
  assert.ok(live.includes(cheaply("HRANDFIELD", "h")));
  assert.deepEqual(cheaply("HRANDFIELD", "h", 5).sort(), live);
  assert.deepEqual([...new Set(cheaply("HRANDFIELD", "h", -15))].sort(), live);
  assert.deepEqual(cheaply("HKEYS", "h").sort(), live);
  call("HSET", "h", "lasting", 1);
  assert.equal(cheaply("HLEN", "h"), 4);
  assert.deepEqual(call("HRANDFIELD", "h", 5).sort(), ["lasting", ...live]);
});

for (const request of [["HKEYS", "h"], ["HRANDFIELD", "h"], ["HRANDFIELD", "h", 5]]) {
  test(`${request.join(" ")}, repeated beside a lasting field, pays for each expired one a few times`, () => {
    const { call, clock, store } = createRespHarness({ "max-memory-bytes": "16mb" });
    const fields = numbered("old", EXPIRED).flatMap((name) => [name, 1]);
    call("HSETEX", "h", "PX", 10, "FIELDS", EXPIRED, ...fields);
    call("HSET", "h", "lasting", 1);
    clock.now += 10;
    const records = countCalls(FieldRecord, "readLarge", () => {
      for (let turn = 0; turn < 100; turn++) assert.equal(`${call(...request)}`, "lasting");
    });
    assert.ok(records < 12 * EXPIRED, `${records} records`);
    verifyStore(store);
  });
}
