/** A full store, and restarts of one, as clients see them. */

import { assert } from "../support/assert.ts";
import { plain, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { temporaryLog } from "./rig.ts";

const QUEUE = { "eviction-policy": "noeviction", "max-memory-bytes": "2mb" };
const ADD_JOB = "redis.call('HSET', 'job:' .. redis.call('INCR', 'id'), 'data', ARGV[1]) return 1";
const JOB = "j".repeat(5000);

async function withServer(options, work) {
  await using server = await startTestServer(options);
  using client = await RespClient.connect(server.port("resp-addr"));
  const send = async (commands) => (await client.pipeline(commands)).map(plain);
  const doctor = async () => {
    return await (await fetch(`http://127.0.0.1:${server.port("ops-addr")}/doctor`)).text();
  };
  return await work({ send, call: async (...words) => (await send([words]))[0], doctor });
}

/** The last script to be admitted takes the store over its budget. */
async function overfill(send) {
  const replies = await send(new Array(450).fill(["EVAL", ADD_JOB, "0", JOB]));
  assert.match(replies.at(-1), /OOM/);
}

for (const threads of [1, 4]) {
  test(`a queue that scripts overfilled restarts whole, on ${threads} threads`, async () => {
    using place = temporaryLog();
    const options = { ...QUEUE, threads, "wal-path": place.path };
    const keys = await withServer(options, async ({ send, call }) => {
      await overfill(send);
      return await call("DBSIZE");
    });
    await withServer(options, async ({ call, doctor }) => {
      assert.equal(await call("DBSIZE"), keys);
      assert.match(await call("SET", "more", "1"), /^-OOM/);
      assert.match(await doctor(), /over budget[^]*delete keys, or raise max-memory-bytes/);
      assert.equal(await call("DEL", "job:1", "job:2"), 2);
      assert.equal(await call("SET", "more", "1"), "OK");
    });
  });
}

test("a restart after an unsaved CONFIG SET stops before it evicts, and says what to do", async () => {
  using place = temporaryLog();
  const options = { "max-memory-bytes": "1mb", "wal-path": place.path };
  await withServer(options, async ({ send, call, doctor }) => {
    assert.equal(await call("CONFIG", "SET", "maxmemory", "4000000"), "OK");
    assert.match(await doctor(), /^OK +wal/m);
    await send(Array.from({ length: 400 }, (_, number) => ["SET", `job:${number}`, JOB]));
    assert.match(await doctor(), /^WARN wal: unsaved limits .*1048576.*CONFIG REWRITE/m);
  });
  const image = Deno.readFileSync(place.path);
  await assert.rejects(
    startTestServer(options),
    /max-memory-bytes is 1048576 but was 4000000.*--evict-to-fit/,
  );
  assert.deepEqual(Deno.readFileSync(place.path), image);
  await withServer({ ...options, "max-memory-bytes": 4_000_000 }, async ({ call }) => {
    assert.equal(await call("DBSIZE"), 400);
  });
  await withServer({ ...options, "evict-to-fit": true }, async ({ call }) => {
    await until(async () => await call("DBSIZE") <= 2 ** 20 / JOB.length);
    assert.equal(await call("GET", "job:399"), JOB);
  });
});

test("a full store refuses for memory only what Redis does", async () => {
  await withServer(QUEUE, async ({ send, call }) => {
    await send([
      ["SADD", "from", "a", "b"],
      ["RPUSH", "list", "a", "b"],
      ["XADD", "stream", "1-1", "f", "v"],
      ["XADD", "stream", "1-2", "f", "v"],
      ["XGROUP", "CREATE", "stream", "group", "0"],
    ]);
    await overfill(send);
    const longName = "n".repeat(6000);
    const taken = [
      ["RENAME", "job:1", longName],
      ["RENAMENX", "job:2", `${longName}2`],
      ["MOVE", "job:3", "1"],
      ["SMOVE", "from", "to", "a"],
      ["EXPIRE", "job:4", "100"],
      ["LPOP", "list"],
      ["XREADGROUP", "GROUP", "group", "ada", "STREAMS", "stream", ">"],
      ["XCLAIM", "stream", "group", "bob", "0", "1-1"],
      ["XAUTOCLAIM", "stream", "group", "eve", "0", "0"],
      ["XDEL", "stream", "1-2"],
      ["EVAL", "return redis.call('RENAME', 'job:5', ARGV[1])", "0", `${longName}5`],
      ["EVAL", "#!lua flags=allow-oom\nreturn redis.call('SET', 'allowed', ARGV[1])", "0", JOB],
    ];
    for (const [index, reply] of (await send(taken)).entries()) {
      assert.doesNotMatch(String(reply), /^-/, taken[index].join(" ").slice(0, 40));
    }
    assert.equal(await call("GET", "allowed"), JOB);
    const refused = [
      ["SET", "more", "1"],
      ["COPY", "job:6", "copy"],
      ["EVAL", "redis.call('DEL', 'missing') return redis.call('SET', 'more', 1)", "0"],
      ["EVAL", "#!lua\nreturn redis.call('SET', 'more', 1)", "0"],
    ];
    for (const reply of await send(refused)) assert.match(reply, /OOM/);
  });
});
