/** Clients from npm, unchanged, against a real server. */

import KeyvRedis from "@keyv/redis";
import { RedisStore } from "connect-redis";
import express from "express";
import session from "express-session";
import { Redis } from "ioredis";
import Keyv from "keyv";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createClient } from "redis";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { CA, TLS_OPTIONS } from "../support/tls.ts";
import { until } from "../support/until.ts";

const HOST = "127.0.0.1";
const PASSWORD = "open sesame";
const SECURITIES = {
  "in the clear": {},
  "with a password": { "auth-token": PASSWORD },
  "with a password over TLS": { "auth-token": PASSWORD, ...TLS_OPTIONS },
};

for (const [security, options] of Object.entries(SECURITIES)) {
  test(`node-redis and ioredis work in RESP2 and RESP3, ${security}`, async () => {
    await using server = await startTestServer(options);
    const target = {
      port: server.port(),
      password: options["auth-token"],
      tls: "tls-cert" in options,
    };
    for (const version of [2, 3]) {
      await useNodeRedis(target, version);
      await useIoredis(target, version);
    }
  });
}

async function useNodeRedis({ port, password, tls }, version) {
  const socket = { host: HOST, port, reconnectStrategy: false, ...tls && { tls, ca: CA } };
  const client = await createClient({ socket, password, RESP: version, database: 1, name: "app" })
    .connect();
  try {
    await client.flushDb();
    assert.partialDeepStrictEqual(await client.clientInfo(), { name: "app", db: 1, resp: version });
    assert.equal(await client.set("a", "é", { expiration: { type: "EX", value: 1000 } }), "OK");
    assert.deepEqual(await client.mGet(["a", "missing"]), ["é", null]);
    assert.deepEqual(await client.multi().incr("n").hSet("h", { f: "v" }).exec(), [1, 1]);
    assert.deepEqual({ ...await client.hGetAll("h") }, { f: "v" });
    await client.zAdd("z", [{ score: 1.5, value: "m" }]);
    assert.deepEqual(await client.zRangeWithScores("z", 0, -1), [{ score: 1.5, value: "m" }]);
    await assert.rejects(client.incr("h"), /WRONGTYPE/);
    const keys = (await Array.fromAsync(client.scanIterator({ COUNT: 1 }))).flat();
    assert.deepEqual(keys.sort(), ["a", "h", "n", "z"]);
    await client.watch("n");
    await client.incr("n");
    await assert.rejects(client.multi().incr("n").exec(), /watched keys has been changed/);
  } finally {
    await client.close();
  }
}

async function useIoredis({ port, password, tls }, version) {
  const client = new Redis({
    host: HOST,
    port,
    password,
    username: password && "default",
    protocol: version,
    db: 2,
    retryStrategy: () => null,
    ...tls && { tls: { ca: CA } },
  });
  try {
    await client.flushdb();
    assert.match(await client.client("INFO"), new RegExp(` db=2 .* resp=${version} `));
    const bytes = Buffer.from([0, 255, 13, 10]);
    assert.equal(await client.set("a", bytes, "PX", 100_000, "NX"), "OK");
    assert.deepEqual(await client.getBuffer("a"), bytes);
    assert.deepEqual(await client.multi().rpush("l", 1, 2).sadd("s", "m").lpop("l").exec(), [
      [null, 2],
      [null, 1],
      [null, "1"],
    ]);
    const counts = await client.pipeline(Array.from({ length: 500 }, () => ["incr", "n"])).exec();
    assert.deepEqual(counts.at(-1), [null, 500]);
    assert.deepEqual(await client.smembers("s"), ["m"]);
    assert.equal(await client.eval("return redis.call('GET', KEYS[1])", 1, "n"), "500");
    await assert.rejects(client.call("nonesuch"), /unknown command 'nonesuch'/);
  } finally {
    await Promise.all([once(client, "end"), client.quit()]);
  }
}

test("connect-redis keeps an Express application's sessions", async () => {
  await using server = await startTestServer();
  const client = await createClient({ url: `redis://${HOST}:${server.port()}/1` }).connect();
  const store = new RedisStore({ client });
  const cookie = { maxAge: 600_000 };
  await using web = express()
    .use(session({ store, cookie, secret: "s", resave: false, saveUninitialized: false }))
    .get(
      "/",
      (request, response) => response.json(request.session.n = (request.session.n ?? 0) + 1),
    )
    .get("/out", (request, response) => request.session.destroy(() => response.json("bye")))
    .listen(0, HOST);
  await once(web, "listening");
  const headers = { connection: "close" };
  const visit = async (path) => {
    const response = await fetch(`http://${HOST}:${web.address().port}${path}`, { headers });
    headers.cookie ??= response.headers.get("set-cookie").split(";")[0];
    return await response.json();
  };
  try {
    assert.deepEqual([await visit("/"), await visit("/"), await visit("/")], [1, 2, 3]);
    const [key] = await client.keys("sess:*");
    assert.ok(await client.ttl(key) > 500);
    assert.equal(await store.length(), 1);
    assert.equal(await visit("/out"), "bye");
    assert.equal(await client.dbSize(), 0);
    assert.equal(await visit("/"), 1);
  } finally {
    await client.close();
  }
});

test("@keyv/redis caches, expires and clears its namespace", async () => {
  await using server = await startTestServer();
  using other = await RespClient.connect(server.port());
  await other.call("SET", "foreign", "stays");
  const cache = new Keyv({
    store: new KeyvRedis(`redis://${HOST}:${server.port()}`),
    namespace: "app",
  });
  try {
    await cache.set("user", { name: "Ada" });
    await cache.setMany([{ key: "a", value: 1 }, { key: "brief", value: 2, ttl: 50 }]);
    assert.deepEqual(await cache.getMany(["user", "a", "none"]), [{ name: "Ada" }, 1, undefined]);
    await until(async () => await other.call("DBSIZE") === 3);
    assert.equal(await cache.delete("a"), true);
    assert.deepEqual(await Array.fromAsync(cache.iterator()), [["user", { name: "Ada" }]]);
    await cache.clear();
    assert.deepEqual(await other.call("KEYS", "*"), ["foreign"]);
  } finally {
    await cache.disconnect();
  }
});
