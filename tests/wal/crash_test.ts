/** Real processes, real signals and the real disk. */

import { sleep } from "../../lib/timers.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { launchServer, spawnServer } from "../support/process.ts";
import { seededRandom } from "../support/random.ts";
import { plain, RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { temporaryLog } from "./rig.ts";

const CLIENTS = 6;
const FAR_DEADLINE = 4_000_000_000_000;
/** How to read all of a key, by its type. */
const READS = {
  string: ["GET"],
  list: ["LRANGE", 0, -1],
  hash: ["HGETALL"],
  set: ["SMEMBERS"],
  zset: ["ZRANGE", 0, -1, "WITHSCORES"],
};
const TYPES = Object.keys(READS);
const connect = (server) => RespClient.connect(server.port("resp-addr"));
const send = async (client, commands) => (await client.pipeline(commands)).map(plain);
const padded = (count) => `${count}`.padEnd(count % 20 === 0 ? 100_000 : 100, ".");

/** A client's transaction number `count`. Most of it would show if it were applied twice. */
const transaction = (id, count) => [
  ["MULTI"],
  ["INCR", `count${id}`],
  ["APPEND", `text${id}`, "x"],
  ["RPUSH", `list${id}`, count],
  ["HSET", `hash${id}`, count % 10, count],
  ["SADD", `set${id}`, count],
  ["ZINCRBY", `scores${id}`, 0.5, "member"],
  ["SET", `value${id}:${count}`, padded(count), "PXAT", FAR_DEADLINE + count],
  ["DEL", `value${id}:${count - 1}`],
  ["INCR", "total"],
  ["EXEC"],
];

/** Writes until the server dies. `counts` has how many transactions each client saw succeed. */
async function write(client, id, counts) {
  for (;;) {
    const commands = transaction(id, counts[id] + 1);
    const replies = await send(client, commands).catch(() => null);
    if (replies === null) return client.wire.close();
    assert.equal(replies.at(-1)[0], ++counts[id]);
  }
}

async function compactConstantly(client) {
  while (await client.call("BGREWRITEAOF").catch(() => null)) await sleep(10);
  client.wire.close();
}

/** Each client's keys are as of its last acknowledged transaction, or the one in flight. */
async function check(server, counts) {
  using client = await connect(server);
  for (const [id, acknowledged] of counts.entries()) {
    const count = counts[id] = Number(await client.call("GET", `count${id}`));
    assert.ok(count === acknowledged || count === acknowledged + 1, `${count}, ${acknowledged}`);
    if (count === 0) continue;
    const found = await send(client, [
      ["STRLEN", `text${id}`],
      ["LRANGE", `list${id}`, 0, -1],
      ["HGET", `hash${id}`, count % 10],
      ["SCARD", `set${id}`],
      ["ZSCORE", `scores${id}`, "member"],
      ["KEYS", `value${id}:*`],
      ["GET", `value${id}:${count}`],
      ["PEXPIRETIME", `value${id}:${count}`],
    ]);
    assert.deepEqual(found, [
      count,
      Array.from({ length: count }, (_, index) => `${index + 1}`),
      `${count}`,
      count,
      `${count / 2}`,
      [`value${id}:${count}`],
      padded(count),
      FAR_DEADLINE + count,
    ]);
  }
  assert.equal(Number(await client.call("GET", "total")), counts.reduce((sum, each) => sum + each));
}

test("kill -9 under load and compaction loses no acknowledged transaction, and splits none", async () => {
  using place = temporaryLog();
  const random = seededRandom(seed);
  const counts = new Array(CLIENTS).fill(0);
  for (let round = 0;; round++) {
    await using server = await spawnServer({
      "wal-path": place.path,
      "wal-sync": round % 2 ? "always" : "1s",
      "threads": [3, 2, 1][round % 3],
      "shards": [8, 3, 16, 5][round % 4],
    });
    await check(server, counts);
    if (round === runs(3)) break;
    const clients = await Promise.all([...counts, "compactor"].map(() => connect(server)));
    const load = Promise.all([
      compactConstantly(clients.pop()),
      ...clients.map((client, id) => write(client, id, counts)),
    ]);
    const before = [...counts];
    await Promise.race([
      load,
      until(() =>
        server.stderr.includes("compacted") && counts.every((count, id) => count > before[id])
      ),
    ]);
    await sleep(random(300));
    await server.kill();
    await load;
    assert.deepEqual(server.events().filter(({ level }) => level === "error"), []);
  }
});

/** Makes a key of each type with `count` elements, and then edits it in the middle. */
function fillEveryType(prefix, count) {
  const members = Array.from({ length: count }, (_, index) => `\xff\0member ${index}`);
  const [string, list, hash, set, scores] = TYPES.map((type) => `${prefix}:${type}`);
  return [
    ["APPEND", string, members.join()],
    ["SETRANGE", string, 3, "patch"],
    ["RPUSH", list, ...members],
    ["LINSERT", list, "BEFORE", members[2], "inserted"],
    ["LPOP", list],
    ["HSET", hash, ...members.flatMap((member, index) => [member, index])],
    ["HDEL", hash, members[1]],
    ["HINCRBY", hash, members[2], 7],
    ["SADD", set, ...members],
    ["SPOP", set],
    ["ZADD", scores, ...members.flatMap((member, index) => [index % 100 / 3 - 5, member])],
    ["ZINCRBY", scores, "inf", members[2]],
    ["ZPOPMIN", scores],
    ...[string, list, scores].map((name) => ["PEXPIREAT", name, FAR_DEADLINE + count]),
  ];
}

async function readEverything(client) {
  const contents = {};
  for (const name of await client.call("KEYS", "*")) {
    const type = await client.call("TYPE", name);
    const [command, ...rest] = READS[type];
    let value = await client.call(command, name, ...rest);
    if (type === "set") value.sort();
    if (type === "hash") {
      value = value.flatMap((field, at) => at % 2 ? [] : `${field}=${value[at + 1]}`).sort();
    }
    contents[name] = { type, value, deadline: await client.call("PEXPIRETIME", name) };
  }
  return contents;
}

test("every type, small and large, outlasts kill -9 before and after a compaction", async () => {
  using place = temporaryLog();
  let expected = {};
  for (const stage of ["plain", "compacted", "after", "done"]) {
    await using server = await spawnServer({
      "wal-path": place.path,
      "threads": stage === "compacted" ? 2 : 1,
    });
    using client = await connect(server);
    assert.deepEqual(await readEverything(client), expected, stage);
    if (stage === "done") break;
    const replies = await send(client, [
      ...fillEveryType("small", 5),
      ...fillEveryType("large", 3000),
    ]);
    assert.deepEqual(replies.filter((reply) => /^-[A-Z]/.test(reply)), []);
    if (stage === "compacted") {
      await client.call("BGREWRITEAOF");
      await until(() => server.stderr.includes("compacted the log"));
    }
    expected = await readEverything(client);
    assert.equal(Object.keys(expected).length, 2 * TYPES.length);
    await server.kill();
  }
});

test("/readyz is 503 during a replay, while /healthz answers", async () => {
  using place = temporaryLog();
  const fixture = Deno.readFileSync(new URL("../fixtures/wal/version_1.wal", import.meta.url));
  // The fixture starts with a flush, and in its format records can follow themselves any number of times.
  const records = fixture.subarray(24);
  const image = new Uint8Array(24 + records.length * 20_000);
  image.set(fixture);
  for (let at = 24; at < image.length; at += records.length) image.set(records, at);
  Deno.writeFileSync(place.path, image);

  const probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const address = `127.0.0.1:${probe.addr.port}`;
  probe.close();
  const status = (path) =>
    fetch(`http://${address}${path}`).then(
      async (reply) => (await reply.text(), reply.status),
      () => 0,
    );
  await using server = launchServer({ "wal-path": place.path, "ops-addr": address, "shards": 1 });
  await until(async () => await status("/healthz") === 200);
  assert.equal(await status("/readyz"), 503);
  assert.ok(!server.stderr.includes("replayed the log"));
  await until(async () => await status("/readyz") === 200);
  await until(() => server.stderr.includes('"ready"'));
  using wire = await Wire.connect(server.port());
  await wire.expect("get plain\r\n", "VALUE plain 5\r\nvalue\r\nEND\r\n");
});
