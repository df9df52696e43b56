/** The soak is worth only what its checks can catch. */

import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { Ledger } from "./ledger.ts";

const write = (ledger, value, ttlMs = Infinity, send = () => {}) =>
  ledger.write(() => value, ttlMs, send);

test("the soak catches a stale value, a key that comes back and one that outlives its TTL", async () => {
  const ledger = new Ledger("key");
  await write(ledger, "old");
  await write(ledger, "new");
  await assert.rejects(ledger.check(() => "old"), /should be "new"/);
  assert.equal(await ledger.check(() => null), false);
  await assert.rejects(ledger.check(() => "new"), /came back/);
  await write(ledger, "expired", -60_000);
  await assert.rejects(ledger.check(() => "expired"), /outlived/);
});

test("the soak lets an unacknowledged write go either way, but only once", async () => {
  for (const [seen, other] of [["old", "new"], ["new", "old"]]) {
    const ledger = new Ledger("key");
    await write(ledger, "old");
    await assert.rejects(write(ledger, "new", Infinity, () => Promise.reject(new Error("closed"))));
    assert.equal(await ledger.check(() => seen), true);
    await assert.rejects(ledger.check(() => other), /should be/);
  }
});
