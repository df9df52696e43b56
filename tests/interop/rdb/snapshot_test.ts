/** Snapshots of a real server: under writes, against Redis, and when the process or the disk fails. */

import { existsSync } from "node:fs";
import { readKeyspace, temporaryFile } from "../../rdb/support.ts";
import { connect, infoOf, untilInfo } from "../../replication/support.ts";
import { loadedFile } from "../../snapshot/support.ts";
import { filling, randomChange } from "../../snapshot/workload.ts";
import { assert } from "../../support/assert.ts";
import { seed } from "../../support/fuzz.ts";
import { spawnServer } from "../../support/process.ts";
import { seededRandom } from "../../support/random.ts";
import { plain } from "../../support/resp.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { Wire } from "../../support/wire.ts";
import { temporaryLog } from "../../wal/rig.ts";
import { fill, openMiniKv, openPeer, openRedis, redisCli } from "./support.ts";

const SMALL_COUNT = 100;
/** No change reaches this database, and `readKeyspace` does not read it. */
const BALLAST = 20;

/** Enough for a snapshot to take many turns with the writers. */
const addBallast = (client, count) =>
  client.pipeline([
    ["SELECT", BALLAST],
    ...Array.from({ length: count }, (_, n) => ["SETRANGE", `ballast${n}`, 50_000, "x"]),
    ["SELECT", 0],
  ]);

const RUN_ALL = `local reply
for _, command in ipairs(cjson.decode(ARGV[1])) do reply = redis.pcall(unpack(command)) end
return {reply}`;

/** Both give requests of which only the last is answered with a list, ending in the last command's reply. */
const asTransaction = (commands) => [["MULTI"], ...commands, ["EXEC"]];
const asScript = (
  commands,
) => [["EVAL", RUN_ALL, 0, JSON.stringify(commands.map((words) => words.map(String)))]];

for (const threads of [1, 4]) {
  test(`Redis loads a snapshot taken under writes, and it is one moment (${threads} threads)`, async () => {
    using place = temporaryLog();
    const options = {
      threads,
      "databases": 32,
      "wal-path": place.path,
      "max-memory-bytes": "128mb",
    };
    await using server = await spawnServer(options);
    using client = await connect(server);
    await client.pipeline(filling(SMALL_COUNT));
    await addBallast(client, 600);

    // Each unit takes a number, which puts those of all the writers in their one true order.
    const history = [];
    let isWriting = true;
    const writers = [0, 1, 2, 3].map(async (number) => {
      const random = seededRandom(seed * 100 + threads * 10 + number);
      using writer = await connect(server);
      const asUnit = number % 2 === 0 ? asTransaction : asScript;
      const nextUnit = () => [
        ["SELECT", Number(random(4) === 0)],
        ...randomChange(random, SMALL_COUNT),
        ...[["SELECT", 5], ["INCR", "step"]],
      ];
      while (isWriting) {
        // Scripts that arrive together share one hold of the locks.
        const units = [nextUnit(), nextUnit(), nextUnit()];
        const replies = (await writer.pipeline(units.flatMap(asUnit))).map(plain);
        replies.filter(Array.isArray).forEach((reply, at) => history[reply.at(-1) - 1] = units[at]);
      }
    });
    await until(() => history.length > 20);
    assert.equal(await client.call("SAVE"), "OK");
    using sent = temporaryFile();
    await redisCli({ port: server.port("resp-addr") }, ["--rdb", sent.path]);
    isWriting = false;
    await Promise.all(writers);

    await using model = await openRedis();
    await model.client.pipeline(filling(SMALL_COUNT));
    let replayed = 0;
    for (const [folder, name] of [[place.directory, "data.rdb"], [sent.folder, "dump.rdb"]]) {
      await using redis = await openRedis(
        "--databases",
        "32",
        "--dir",
        folder,
        "--dbfilename",
        name,
      );
      const keyspace = await readKeyspace(redis.call);
      const step = Number(keyspace["5/step"].value);
      await model.client.pipeline([["PING"], ...history.slice(replayed, replayed = step).flat()]);
      assert.deepEqual(keyspace, await readKeyspace(model.call));
      await redis.call("SELECT", BALLAST);
      assert.equal(await redis.call("DBSIZE"), 600);
    }
  });

  test(`a snapshot amid evictions and expiries has the keys of one moment (${threads} threads)`, async () => {
    using place = temporaryLog();
    const options = {
      threads,
      "dump-path": `${place.directory}/dump.rdb`,
      "max-memory-bytes": "15mb",
    };
    await using server = await spawnServer(options);
    using client = await connect(server);
    // Each transaction ends by listing the keys, which is the model of the moment that follows it.
    const listings = [];
    let isWriting = true;
    const writers = [0, 1, 2].map(async (number) => {
      using writer = await connect(server);
      for (let round = 0; isWriting; round++) {
        const names = [0, 1, 2, 3].map((at) => `${number}:${round}:${at}`);
        const writes = names.map((name) => ["SETRANGE", name, 50_000, "x"]);
        const brief = ["SET", `brief${names[0]}`, "x", "PX", 5];
        const commands = [["MULTI"], ...writes, brief, ["INCR", "step"], ["KEYS", "[^b]*"], [
          "EXEC",
        ]];
        const [step, keys] = plain((await writer.pipeline(commands)).at(-1)).slice(-2);
        listings[step] = keys.sort();
      }
    });
    await until(() => listings.length > 100);
    assert.equal(await client.call("SAVE"), "OK");
    isWriting = false;
    await Promise.all(writers);
    await using redis = await openRedis("--dir", place.directory);
    const listing = listings[await redis.call("GET", "step")];
    assert.deepEqual((await redis.call("KEYS", "[^b]*")).sort(), listing);
  });
}

test("kill -9 during a save leaves a whole dump, and a log that knows it", async () => {
  using place = temporaryLog();
  const options = { "databases": 32, "wal-path": place.path, "max-memory-bytes": "128mb" };
  const path = `${place.directory}/data.rdb`;
  for (let round = 0; round < 3; round++) {
    await using server = await spawnServer(options);
    using client = await connect(server);
    if (round === 0) await addBallast(client, 400);
    assert.equal(await client.call("INCR", "k"), 2 * round + 1);
    assert.equal(await client.call("SAVE"), "OK");
    assert.deepEqual(place.names(), ["data.rdb", "data.wal"]);
    await client.pipeline([["INCR", "k"], ["BGSAVE"]]);
    // Each round is killed later in its save or, on a fast machine, after it.
    const sizeBytes = () => Deno.statSync(`${path}.saving`).size;
    await until(async () => {
      try {
        return sizeBytes() >= round * 9_000_000;
      } catch {
        return (await infoOf(client)).rdb_bgsave_in_progress === "0";
      }
    });
    await server.kill();
    assert.ok([1, 2].includes(loadedFile(path).call("GET", "k") - 2 * round));
  }
});

test("a disk that fills during a save leaves the last dump, and the server serving", async () => {
  using place = temporaryLog();
  const path = `${place.directory}/a.rdb`;
  const options = { "databases": 32, "dump-path": path };
  await using server = await spawnServer(options, ["prlimit", `--fsize=${8 * 2 ** 20}`]);
  using client = await connect(server);
  await client.pipeline([["SET", "k", "good"], ["SAVE"], ["SET", "k", "new"]]);
  await addBallast(client, 400);
  await client.call("BGSAVE");
  await untilInfo(client, "rdb_last_bgsave_status", /err/);
  assert.equal(loadedFile(path).call("GET", "k"), "good");
  assert.ok(!existsSync(`${path}.saving`));
  await assert.rejects(
    redisCli({ port: server.port("resp-addr") }, ["--rdb", `${place.directory}/sent.rdb`]),
    /could not take a snapshot: File too large/,
  );

  await client.pipeline([["SELECT", BALLAST], ["FLUSHDB"]]);
  assert.equal(await client.call("SAVE"), "OK");
  assert.equal(loadedFile(path).call("GET", "k"), "new");
});

test("Redis goes on from the directory of a server that was stopped", async () => {
  using place = temporaryLog();
  const path = `${place.directory}/dump.rdb`;
  await using server = await spawnServer({ "dump-path": path, "dump-schedule": "3600 1" });
  using client = await connect(server);
  await client.call("SET", "k", "the last write");
  using wire = await Wire.connect(server.port("memcached-addr"));
  await wire.send("set flagged 7 0 1\r\nv\r\n");
  await wire.readThrough("STORED");
  assert.equal((await server.kill("SIGTERM")).code, 0);
  await using redis = await openRedis("--dir", place.directory);
  assert.deepEqual(await redis.call("MGET", "k", "flagged"), ["the last write", "v"]);
});

test("Valkey takes its directory back, with deadlines on hash fields", async () => {
  await using before = await openPeer("valkey-9.1");
  await fill(before);
  await before.call("SAVE");
  await using minikv = await openMiniKv({ "dump-path": `${before.folder}/dump.rdb` });
  for (const name of ["hash:3", "hash:700"]) {
    assert.deepEqual(await minikv.call("HEXPIRE", name, 1000, "FIELDS", 1, "item 0"), [1]);
  }
  assert.equal(await minikv.call("SAVE"), "OK");
  await using after = await openPeer("valkey-9.1", "--dir", before.folder);
  assert.deepEqual(await readKeyspace(after.call), await readKeyspace(minikv.call));
});
