/** The soak is worth only what its checks can catch. */

import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { KeyHistory } from "./key_history.ts";

const write = (history, value, ttlMs = Infinity, send = () => {}) =>
  history.write(() => value, ttlMs, send);

test("the soak catches a stale value, a key that comes back and one that outlives its TTL", async () => {
  const history = new KeyHistory("key");
  await write(history, "old");
  await write(history, "new");
  await assert.rejects(history.check(() => "old"), /should be "new"/);
  assert.equal(await history.check(() => null), false);
  await assert.rejects(history.check(() => "new"), /came back/);
  await write(history, "expired", -60_000);
  await assert.rejects(history.check(() => "expired"), /outlived/);
});

test("the soak lets an unacknowledged write go either way, but only once", async () => {
  for (const [seen, other] of [["old", "new"], ["new", "old"]]) {
    const history = new KeyHistory("key");
    await write(history, "old");
    await assert.rejects(
      write(history, "new", Infinity, () => Promise.reject(new Error("closed"))),
    );
    assert.equal(await history.check(() => seen), true);
    await assert.rejects(history.check(() => other), /should be/);
  }
});
