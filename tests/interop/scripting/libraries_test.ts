/** Locks and rate limiters from npm, unchanged, from several connections to four threads. */

import { Redlock } from "@sesamecare-oss/redlock";
import express from "express";
import { rateLimit } from "express-rate-limit";
import { Redis } from "ioredis";
import { once } from "node:events";
import { RedisStore } from "rate-limit-redis";
import { RateLimiterRedis, RateLimiterRes } from "rate-limiter-flexible";
import { Mutex, Semaphore } from "redis-semaphore";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";

const CONNECTIONS = 8;
const ROUNDS = 10;
/** No lock or window runs out during a test. */
const LONG_MS = 600_000;
const WAITING = { lockTimeout: LONG_MS, acquireTimeout: LONG_MS, retryInterval: 2 };

test("locks and rate limiters work under contention", async (t) => {
  await using server = await startTestServer({ "threads": 4 });
  const port = server.port("resp-addr");
  const clients = Array.from({ length: CONNECTIONS }, () => new Redis(port, "127.0.0.1"));
  try {
    for (const [name, check] of Object.entries(CHECKS)) await t.step(name, () => check(clients));
  } finally {
    await Promise.all(clients.map((client) => client.quit()));
  }
});

/** Has every connection do `work` at once, over and over, and returns all the results. */
async function contend(clients, work) {
  const results = [];
  await Promise.all(clients.map(async (client, index) => {
    for (let round = 0; round < ROUNDS; round++) results.push(await work(client, index));
  }));
  return results;
}

/** Loses counts unless a lock keeps the others out. */
async function addOneUnsafely(client, key) {
  await client.set(key, Number(await client.get(key)) + 1);
}

const CHECKS = {
  async "rate-limiter-flexible admits exactly its points"(clients) {
    const limiters = clients.map((storeClient) =>
      new RateLimiterRedis({ storeClient, points: 30, duration: LONG_MS / 1000 })
    );
    const results = await contend(
      clients,
      (_, index) =>
        limiters[index].consume("user").catch((refusal) => {
          assert.ok(refusal instanceof RateLimiterRes, refusal);
          return null;
        }),
    );
    const remaining = results.filter(Boolean).map(({ remainingPoints }) => remainingPoints);
    assert.deepEqual(remaining.sort((one, other) => one - other), [...Array(30).keys()]);
  },

  async "rate-limit-redis admits exactly its limit, across a SCRIPT FLUSH"(clients) {
    const app = express();
    clients.forEach((client, index) => {
      const store = new RedisStore({ sendCommand: (...args) => client.call(...args) });
      const limiter = rateLimit({ store, limit: 30, windowMs: LONG_MS });
      app.get(`/${index}`, limiter, (_, response) => response.end());
    });
    const site = app.listen(0, "127.0.0.1");
    await once(site, "listening");
    try {
      await Promise.all(clients.map((client) => client.script("FLUSH")));
      const statuses = await contend(clients, async (_, index) => {
        const response = await fetch(`http://127.0.0.1:${site.address().port}/${index}`);
        await response.body.cancel();
        return response.status;
      });
      assert.deepEqual(statuses.sort(), [...Array(30).fill(200), ...Array(50).fill(429)]);
    } finally {
      site.closeAllConnections();
      await once(site.close(), "close");
    }
  },

  async "redlock excludes, extends and releases"(clients) {
    const options = { retryCount: -1, retryDelay: 2, retryJitter: 1 };
    await contend(clients, async (client) => {
      const lock = await new Redlock([client], options).acquire(["left", "right"], LONG_MS);
      await addOneUnsafely(client, "under redlock");
      await (await lock.extend(LONG_MS)).release();
    });
    assert.deepEqual(await clients[0].mget("under redlock", "left", "right"), ["80", null, null]);
  },

  async "redis-semaphore's mutex excludes"(clients) {
    await contend(clients, async (client) => {
      const mutex = new Mutex(client, "mutex", WAITING);
      await mutex.acquire();
      await addOneUnsafely(client, "under mutex");
      await mutex.release();
    });
    assert.equal(await clients[0].get("under mutex"), "80");
  },

  async "redis-semaphore's semaphore admits its limit and no more"(clients) {
    const options = { ...WAITING, acquireAttemptsLimit: 1 };
    const semaphores = clients.map((client) => new Semaphore(client, "seats", 3, options));
    for (let round = 0; round < ROUNDS; round++) {
      const admitted = await Promise.all(semaphores.map((semaphore) => semaphore.tryAcquire()));
      await Promise.all(semaphores.map((semaphore) => semaphore.release()));
      assert.equal(admitted.filter(Boolean).length, 3);
    }
  },
};
