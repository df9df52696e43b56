/** Real processes, real signals and the real disk. */

import { sleep } from "../../../lib/base/timers.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { spawnServer } from "../../support/process.ts";
import { seededRandom } from "../../support/random.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { temporaryLog } from "../../wal/rig.ts";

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
  ["HSETEX", `timed${id}`, "PXAT", FAR_DEADLINE + count, "FIELDS", 1, count, count],
  ["HPEXPIRE", `timed${id}`, 1, "FIELDS", 1, count - 1],
  ["SADD", `set${id}`, count],
  ["ZINCRBY", `scores${id}`, 0.5, "member"],
  ["SET", `value${id}:${count}`, padded(count), "PXAT", FAR_DEADLINE + count],
  ["DEL", `value${id}:${count - 1}`],
  ["INCR", "total"],
  ["EXEC"],
];

/** The same writes as one script, which gets them as JSON. */
const asScript = (commands) => [[
  "EVAL",
  `local replies = {}
  for at, command in ipairs(cjson.decode(ARGV[1])) do replies[at] = redis.call(unpack(command)) end
  return replies`,
  0,
  JSON.stringify(commands.slice(1, -1)),
]];

/** Writes until the server dies. `counts` has how many transactions each client saw succeed. */
async function write(client, id, counts) {
  for (;;) {
    const commands = transaction(id, counts[id] + 1);
    const replies = await send(client, id % 2 ? asScript(commands) : commands).catch(() => null);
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
      ["HGETALL", `timed${id}`],
      ["HPEXPIRETIME", `timed${id}`, "FIELDS", 1, count],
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
      [`${count}`, `${count}`],
      [FAR_DEADLINE + count],
      count,
      `${count / 2}`,
      [`value${id}:${count}`],
      padded(count),
      FAR_DEADLINE + count,
    ]);
  }
  assert.equal(Number(await client.call("GET", "total")), counts.reduce((sum, each) => sum + each));
}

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
    ["HPEXPIREAT", hash, FAR_DEADLINE + count, "FIELDS", count - 3, ...members.slice(3)],
    ["HPERSIST", hash, "FIELDS", 1, members[3]],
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
      const fields = value.filter((_, at) => at % 2 === 0);
      const deadlines = await client.call("HPEXPIRETIME", name, "FIELDS", fields.length, ...fields);
      value = fields.map((field, at) => `${field}=${value[at * 2 + 1]} ${deadlines[at]}`).sort();
    }
    contents[name] = { type, value, deadline: await client.call("PEXPIRETIME", name) };
  }
  return contents;
}

/** With no compaction, the keys that the round makes and edits are replayed from their edits. */
const ROUNDS = [
  { compacts: true, options: { "threads": 2, "shards": 8, "wal-sync": "1s" } },
  { compacts: false, options: { "threads": 1, "shards": 3, "wal-sync": "always" } },
  { compacts: true, options: { "threads": 1, "shards": 16, "wal-sync": "always" } },
  { compacts: true, options: { "threads": 1, "shards": 5, "wal-sync": "1s" } },
  { compacts: true, options: { "threads": 4, "shards": 5, "wal-sync": "always" } },
];

test("kill -9 under load and compaction loses no type and no acknowledged transaction", async () => {
  using place = temporaryLog();
  const random = seededRandom(seed);
  const counts = new Array(CLIENTS).fill(0);
  let expected = {};
  for (let round = 0;; round++) {
    const { compacts, options } = ROUNDS[round % ROUNDS.length];
    await using server = await spawnServer({ "wal-path": place.path, ...options });
    await check(server, counts);
    using client = await connect(server);
    await client.call("SELECT", 1);
    assert.deepEqual(await readEverything(client), expected, `round ${round}`);
    if (round === runs(2)) break;

    const replies = await send(client, [
      ...fillEveryType("small", 5),
      ...fillEveryType("large", 2500),
      ...fillEveryType(`new${round % ROUNDS.length}`, 5),
    ]);
    assert.deepEqual(replies.filter((reply) => /^-[A-Z]/.test(reply)), []);
    expected = await readEverything(client);
    assert.equal(Object.keys(expected).length, Math.min(round + 3, 7) * TYPES.length);

    const clients = await Promise.all(counts.map(() => connect(server)));
    const load = Promise.all([
      compacts && compactConstantly(await connect(server)),
      ...clients.map((each, id) => write(each, id, counts)),
    ]);
    const before = [...counts];
    await Promise.race([
      load,
      until(() =>
        (!compacts || server.stderr.includes("compacted")) &&
        counts.every((count, id) => count > before[id])
      ),
    ]);
    await sleep(random(100));
    await server.kill();
    await load;
    assert.deepEqual(server.events().filter(({ level }) => level === "error"), []);
  }
});
