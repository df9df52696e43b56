/** Valkey GLIDE, and rate-limiter-flexible's store for it, unchanged, against four threads. */

import { Batch, GlideClient, GlideClientConfiguration, Script } from "@valkey/valkey-glide";
import { RateLimiterRes, RateLimiterValkeyGlide } from "rate-limiter-flexible";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";

/** GLIDE's own timeouts are fractions of a second. */
const PATIENT_MS = 60_000;

test("GLIDE works", async (t) => {
  await using server = await startTestServer({ "threads": 4, "auth-token": "sesame" });
  using clients = new DisposableStack();
  const connect = async (options) =>
    clients.adopt(
      await GlideClient.createClient({
        addresses: [{ host: "127.0.0.1", port: server.port() }],
        credentials: { password: "sesame" },
        requestTimeout: PATIENT_MS,
        advancedConfiguration: { connectionTimeout: PATIENT_MS },
        ...options,
      }),
      (client) => client.close(),
    );
  const client = await connect({ databaseId: 2, clientName: "glide" });

  await t.step("with values, transactions and scripts", async () => {
    assert.equal(await client.set("a", "1"), "OK");
    assert.equal(
      await client.set("a", "2", { conditionalSet: "onlyIfEqual", comparisonValue: "0" }),
      null,
    );
    assert.equal(await client.zadd("z", { m: 1.5 }), 1);
    assert.deepEqual(await client.zrankWithScore("z", "m"), [0, 1.5]);
    assert.deepEqual(await client.exec(new Batch(true).incr("a").hset("h", { f: "v" }), true), [
      2,
      1,
    ]);
    assert.deepEqual(await client.hgetall("h"), [{ field: "f", value: "v" }]);
    const script = new Script("return server.call('GET', KEYS[1])");
    assert.equal(await client.invokeScript(script, { keys: ["a"] }), "2");
    assert.match(await client.customCommand(["CLIENT", "INFO"]), / name=glide .* db=2 /);
  });

  await t.step("as a subscriber", async () => {
    const { Exact } = GlideClientConfiguration.PubSubChannelModes;
    const subscriber = await connect({
      pubsubSubscriptions: { channelsAndPatterns: { [Exact]: new Set(["news"]) } },
    });
    await until(async () => await client.publish("hello", "news") === 1);
    assert.equal((await subscriber.getPubSubMessage()).message, "hello");
  });

  await t.step("under rate-limiter-flexible, which grants exactly its points", async () => {
    const attempts = [];
    for (const storeClient of [client, await connect({ databaseId: 2 })]) {
      const limiter = new RateLimiterValkeyGlide({ storeClient, points: 25, duration: 600 });
      for (let attempt = 0; attempt < 20; attempt++) attempts.push(limiter);
    }
    const results = await Promise.allSettled(attempts.map((limiter) => limiter.consume("user")));
    const refusals = results.filter(({ status }) => status === "rejected");
    assert.deepEqual(refusals.filter(({ reason }) => !(reason instanceof RateLimiterRes)), []);
    assert.equal(refusals.length, 15);
    assert.match(await client.info(["commandstats"]), /^cmdstat_fcall:/m);
  });
});
