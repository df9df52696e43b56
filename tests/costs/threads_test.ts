import { nextTurn } from "../../lib/base/timers.ts";
import { Lock } from "../../lib/memory/lock.ts";
import { Store } from "../../lib/store/mod.ts";
import { push } from "../../lib/store/types/list/edits.ts";
import { End } from "../../lib/store/types/list/mod.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { countCalls } from "./support.ts";

test("a run of units that need every shard takes each lock once, and gives them all back", () => {
  const { store } = createTestStore({ shards: 8 });
  const other = Store.openApplier(store.memory);
  const freeShards = () =>
    other.shards.filter(({ number }) => {
      const isFree = other.lockShard(number, 0);
      other.release();
      return isFree;
    }).length;
  const runScripts = () => {
    for (let script = 0; script < 100; script++) {
      store.lockAll();
      store.requireAllLocked();
      store.unlock();
    }
  };
  store.beginBatch();
  assert.equal(countCalls(Lock, "tryAcquire", runScripts), 8);
  withKey(store, "k", () => assert.equal(freeShards(), 7));
  runScripts();
  store.endBatch();
  assert.equal(freeShards(), 8);
});

const TAKERS = {
  "LPOP": [[], ["LPOP", "q"], "$-1\r\n"],
  "LMOVE": [[], ["LMOVE", "q", "other", "LEFT", "LEFT"], "$-1\r\n"],
  "a script": [[], ["EVAL", "return redis.call('LPOP', 'q')", 0], "$-1\r\n"],
  "a transaction": [[["MULTI"], ["LPOP", "q"]], ["EXEC"], "*1\r\n$-1\r\n"],
};

for (const [name, [before, request, reply]] of Object.entries(TAKERS)) {
  test(`${name} between a push and the serving of its waiter takes nothing`, async () => {
    const { store, connect } = createRespHarness();
    const [waiter, taker] = [connect(), connect()];
    waiter.send(encode(["BLPOP", "q", 0]));
    for (const each of before) taker.call(...each);
    // A push outside a batch is unlocked and not yet served, as another thread's may be.
    withKey(store, "q", (key) => push(key, End.Tail, bytes("job")));
    let replies = taker.send(encode(request));
    await nextTurn();
    replies += taker.receive();
    assert.deepEqual([waiter.receive(), replies], [encode(["q", "job"]), reply]);
  });
}

test("a new consumer between an XADD and the serving of a blocked one takes nothing", async () => {
  const { call, connect, context: { messaging: { waiters } } } = createRespHarness();
  const [waiter, taker] = [connect(), connect()];
  const read = (...words) => encode(["XREADGROUP", "GROUP", "g", ...words, "STREAMS", "s", ">"]);
  call("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM");
  waiter.send(read("patient", "BLOCK", 0));
  // As if another thread had added the entry, and had yet to serve.
  waiters.serve = () => {};
  call("XADD", "s", 1, "f", "v");
  delete waiters.serve;
  let replies = taker.send(read("new"));
  await nextTurn();
  replies += taker.receive();
  assert.match(waiter.receive(), /1-0/);
  assert.equal(replies, "*-1\r\n");
});
