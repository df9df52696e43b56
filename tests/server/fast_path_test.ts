import * as fc from "fast-check";
import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { resp } from "../../lib/protocols/resp/mod.ts";
import { statsOf } from "../../lib/store/core/stats.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";
import { assertSplitsDoNotMatter, createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";

/** Enough keys for the store to fetch them ahead, and to be evicting. */
const FILLERS = Array.from({ length: 11_000 }, (_, index) => `filler:${index}`);
const OPTIONS = { "max-memory-bytes": "800kb" };

const name = fc.constantFrom("a", "b", "key:1", "key:2", "filler:2000", "k".repeat(120));
const value = fc.constantFrom("", "1", "v".repeat(40), "w".repeat(700), "x".repeat(9999));
const storage = (key, text, seconds = 0) => `set ${key} 0 ${seconds} ${text.length}\r\n${text}\r\n`;

/** Two full caches that are alike: one with the fast path, and one without. */
function createTwins(protocol, singleLock, set) {
  return ["yes", "no"].map((fastPath) => {
    const harness = createHarness(protocol, { ...OPTIONS, "fast-path": fastPath }, { singleLock });
    const client = harness.connect();
    client.send(FILLERS.map((key) => set(key, "1")).join(""));
    assert.ok(harness.store.prefetcher.isWorthwhile);
    return { ...harness, client };
  });
}

function assertAlike(twins) {
  const [together, alone] = twins.map(({ store }) => {
    verifyStore(store);
    const byAge = store.shards.map((shard) => {
      const names = [];
      for (
        let entry = shard.order.main.oldest;
        entry !== 0;
        entry = shard.order.main.newerThan(entry)
      ) {
        names.push(shard.keyAt(entry).name.toLatin1());
      }
      return names;
    });
    return { byAge, stats: statsOf(store.shards) };
  });
  assert.deepEqual(together, alone);
  for (const count of ["hits", "misses", "evictions", "expirations"]) {
    assert.ok(together.stats[count] > 0, count);
  }
}

for (const singleLock of [true, false]) {
  const locks = singleLock ? "one lock" : "a lock for each shard";

  test(`GETs and SETs do the same with the fast path and without, with ${locks}`, () => {
    const twins = createTwins(resp, singleLock, (key, text) => encode(["SET", key, text]));
    const [together, alone] = twins;
    const request = fc.oneof(
      { weight: 20, arbitrary: fc.tuple(fc.constantFrom("GET", "get"), name) },
      { weight: 5, arbitrary: fc.tuple(fc.constantFrom("SET", "sEt"), name, value) },
    );
    const opening = fc.oneof(
      name.map((key) => [["DEL", key], ["RPUSH", key, "x"]]),
      name.map((key) => [["PEXPIRE", key, 1]]),
      fc.constantFrom(0, 0, 1).map((database) => [["SELECT", database]]),
    );
    fc.assert(
      fc.property(opening, fc.array(request, { minLength: 20 }), (first, commands) => {
        for (const { client, clock } of twins) {
          client.send(first.map(encode).join(""));
          clock.now += 2;
        }
        const text = commands.map(encode).join("");
        assert.equal(together.client.send(text), alone.client.send(text));
      }),
      { seed: 1, numRuns: 150 },
    );
    assertAlike(twins);
    const calls = ({ context }) => context.serverStats.commandCounts();
    assert.deepEqual(calls(together), calls(alone));
  });

  test(`a multi-key get does what a get of each key does, with ${locks}`, () => {
    const twins = createTwins(memcached, singleLock, storage);
    const [together, alone] = twins;
    const verb = fc.constantFrom("get", "gets", "gat 3");
    const names = fc.array(name, { minLength: 2, maxLength: 40, size: "max" });
    fc.assert(
      fc.property(name, value, fc.nat(2), verb, names, (key, text, seconds, verb, keys) => {
        for (const { client, clock } of twins) {
          client.send(storage(key, text, seconds));
          clock.now += 600;
        }
        const blocks = keys.map((key) => alone.client.send(`${verb} ${key}\r\n`).slice(0, -5));
        assert.equal(
          together.client.send(`${verb} ${keys.join(" ")} \r\n`),
          `${blocks.join("")}END\r\n`,
        );
      }),
      { seed: 1, numRuns: 150 },
    );
    assertAlike(twins);
  });
}

test("a run stops when its output is full, and counts each of its requests", () => {
  const { connect } = createHarness(resp, { "max-memory-bytes": "16mb" });
  const client = connect();
  const large = "x".repeat(50_000);
  client.send(encode(["SET", "large", large]) + encode(["SET", "small", "1"]));
  client.send(encode(["GET", "small"]).repeat(20));
  assert.equal(client.batch.requests, 20);
  // Three replies fill the output, which leaves one for the last batch.
  assert.equal(client.send(encode(["GET", "large"]).repeat(7)), `$50000\r\n${large}\r\n`.repeat(7));
  assert.equal(client.batch.requests, 1);
});

test("a GET or SET with any one byte changed reads as it does a byte at a time", () => {
  const around = encode(["GET", "0123456789"]);
  for (const request of [around, encode(["SET", "0123456789", "v"])]) {
    for (let at = 0; at < request.length; at++) {
      for (const byte of ["0", "4", ":", "\r", "\n", "\x05"]) {
        const changed = request.slice(0, at) + byte + request.slice(at + 1);
        assertSplitsDoNotMatter(resp, {}, around + changed + around, [1]);
      }
    }
  }
});
