import * as fc from "fast-check";
import { BlockedRequestRunner } from "../../lib/commands/dispatch/blocked_request.ts";
import { Slice } from "../../lib/memory/bytes.ts";
import { Glob } from "../../lib/memory/glob.ts";
import { OutlineIndex } from "../../lib/messaging/outline_index.ts";
import { PatternIndex } from "../../lib/messaging/pattern_index.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { countCalls, numbered } from "./support.ts";

test("a stream's blocked readers are run again only by a change that could answer them", () => {
  const { call, connect } = createRespHarness();
  call("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM");
  for (const id of [1, 2, 3]) call("XADD", "s", id, "f", "v");
  call("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">");
  const readers = numbered("c", 5).map((name) => {
    const reader = connect();
    reader.send(
      encode(["XREADGROUP", "GROUP", "g", name, "COUNT", 1, "BLOCK", 0, "STREAMS", "s", ">"]),
    );
    return reader;
  });
  const retries = (request) =>
    countCalls(BlockedRequestRunner, "run", () => {
      assert.doesNotMatch(`${call(...request.split(" "))}`, /^-/);
    });
  for (
    const request of [
      "XACK s g 1",
      "XCLAIM s g other 0 2",
      "XAUTOCLAIM s g other 0 0",
      "XREADGROUP GROUP g other STREAMS s 0",
      "XGROUP CREATECONSUMER s g new",
      "XDEL s 1",
      "XTRIM s MAXLEN 1",
      "EXPIRE s 100",
    ]
  ) assert.equal(retries(request), 0, request);
  assert.equal(retries("XADD s 4 f v"), 2);
  assert.match(readers[0].receive(), /4-0/);
  assert.equal(retries("XGROUP SETID s g 3"), 2);
  assert.match(readers[1].receive(), /4-0/);
  assert.equal(retries("XGROUP DESTROY s g"), 3);
  for (const reader of readers.slice(2)) assert.match(reader.receive(), /^-NOGROUP/);
});

test("an entry goes to the oldest consumer of each group, and runs only one more of each", () => {
  const { call, connect } = createRespHarness();
  for (const group of ["g", "h"]) call("XGROUP", "CREATE", "s", group, "$", "MKSTREAM");
  call("XGROUP", "CREATE", "t", "g", "$", "MKSTREAM");
  const block = (request) => {
    const reader = connect();
    reader.send(encode(`XREADGROUP BLOCK 0 GROUP ${request}`.split(" ")));
    return reader;
  };
  const turns = numbered("c", 20).map((name, at) => [
    block(`g ${name} STREAMS ${at === 2 ? "t s > >" : "s >"}`),
    block(`h ${name} STREAMS s >`),
  ]);
  for (const [at, readers] of turns.entries()) {
    const runs = countCalls(BlockedRequestRunner, "run", () => call("XADD", "s", at + 1, "f", "v"));
    assert.ok(runs <= 5, `${runs} runs`);
    for (const reader of readers) assert.ok(reader.receive().includes(`\n${at + 1}-0\r`));
  }
});

test("a push, a flush or a swap runs no request that is blocked in another database", () => {
  const { call, connect } = createRespHarness();
  const waiter = connect();
  waiter.call("SELECT", 1);
  waiter.send(encode(["BLPOP", "q", 0]));
  for (const request of [["FLUSHDB"], ["RPUSH", "q", "job"], ["SWAPDB", 0, 2]]) {
    assert.equal(countCalls(BlockedRequestRunner, "run", () => call(...request)), 0, request[0]);
  }
  call("SWAPDB", 2, 1);
  assert.equal(waiter.receive(), encode(["q", "job"]));
});

test("a message is matched only against patterns whose literal parts its channel has", () => {
  const { call, connect } = createRespHarness();
  const patterns = numbered("", 500).flatMap((id) => [`user:${id}:*`, `*:room:${id}`, `*:${id}:*`]);
  connect().send(encode(["PSUBSCRIBE", ...patterns]));
  const publish = () => assert.equal(call("PUBLISH", "user:7:room:42", "hello"), 3);
  // Once to count the receivers, and once to deliver.
  assert.equal(countCalls(Glob, "matches", publish), 2 * 3);
});

test("a message costs the same however many patterns share a start, an end or a middle", () => {
  const channel = Slice.of("application:production:tenant:7:orders:7");
  for (
    const shape of [
      "application:production:tenant:N:*",
      "application:production:*:N",
      "application:production:*:N:*",
      "application:[op]roduction:tenant:N:*",
      "*:N:orders:7",
      "*:production:*:N:*",
      "*:N:*:M",
    ]
  ) {
    const [few, many] = [100, 900].map((count) => {
      const index = new PatternIndex();
      for (let id = 0; id < count; id++) {
        const [n, m] = shape.includes("M") ? [Math.floor(id / 10), id % 10] : [id, 0];
        const name = shape.replace("N", n).replace("M", m);
        index.add({ name, glob: new Glob(Slice.of(name)) });
      }
      assert.equal(countCalls(Glob, "matches", () => index.matching(channel)), 1, shape);
      return countCalls(OutlineIndex, "follow", () => index.matching(channel));
    });
    assert.equal(many, few, shape);
  }
});

test("a long channel costs a few steps for each byte, however many ways a pattern could match", () => {
  const text = "a".repeat(3000);
  for (const start of ["*a".repeat(500) + "*", "*" + "a".repeat(1000)]) {
    const index = new PatternIndex();
    const pattern = { name: `${start}b`, glob: new Glob(Slice.of(`${start}b`)) };
    index.add(pattern);
    const channel = Slice.of(text);
    const steps = countCalls(String, "charCodeAt", () => index.matching(channel));
    assert.ok(steps <= 2 * 33 * text.length, `${steps}`);
    assert.deepEqual(index.matching(Slice.of(`${text}b`)), [pattern]);
    index.delete(pattern);
  }
});

test("the index of patterns finds just those that match", () => {
  const text = (alphabet) => fc.string({ unit: fc.constantFrom(...alphabet), maxLength: 7 });
  const patterns = fc.uniqueArray(text("aaab**?[]^-\\"), { maxLength: 40, size: "max" });
  fc.assert(
    fc.property(patterns, fc.array(text("aab]\\")), (names, channels) => {
      const index = new PatternIndex();
      const all = names.map((name) => ({ name, glob: new Glob(Slice.of(name)) }));
      for (const pattern of all) index.add(pattern);
      for (const pattern of all.splice(0, all.length / 3)) index.delete(pattern);
      for (const channel of channels.map((name) => Slice.of(name))) {
        const expected = all.filter(({ glob }) => glob.matches(channel));
        const namesOf = (patterns) => patterns.map(({ name }) => name).sort();
        assert.deepEqual(namesOf(index.matching(channel)), namesOf(expected));
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("a write looks at no tracked prefix that its key lacks", () => {
  const { call, connect } = createRespHarness();
  const clients = numbered("", 10).map((id) => {
    const client = connect();
    client.call("HELLO", 3);
    const prefixes = numbered(`${id}:`, 50).flatMap((prefix) => ["PREFIX", `${prefix}:`]);
    assert.equal(client.call("CLIENT", "TRACKING", "ON", "BCAST", ...prefixes), "OK");
    return client;
  });
  assert.ok(countCalls(Slice, "toLatin1", () => call("SET", "3:17:key", 1)) < 10);
  const told = clients.map((client) => client.receive().includes("3:17:key"));
  assert.deepEqual(told, clients.map((_, id) => id === 3));
  clients[3].call("CLIENT", "TRACKING", "OFF");
  call("SET", "3:17:key", 2);
  assert.equal(clients[3].receive(), "");
});

test("a flush runs only the requests of the consumers whose streams it takes", () => {
  for (const [flush, consumerCount] of [["FLUSHDB", 2], ["FLUSHALL", 3]]) {
    const { call, connect } = createRespHarness();
    const block = (request, database = 0) => {
      const client = connect();
      client.call("SELECT", database);
      client.call("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM");
      client.send(encode(request.split(" ")));
      return client;
    };
    const others = ["BLPOP q 0", "BZPOPMIN z 0", "XREAD BLOCK 0 STREAMS s $"].map((request) =>
      block(request)
    );
    const consumers = [0, 0, 1].map((database) =>
      block("XREADGROUP GROUP g c BLOCK 0 STREAMS s >", database)
    );
    assert.equal(countCalls(BlockedRequestRunner, "run", () => call(flush)), consumerCount);
    const ended = consumers.filter((consumer) => consumer.receive().startsWith("-NOGROUP"));
    assert.deepEqual(ended, consumers.slice(0, consumerCount));
    call("RPUSH", "q", "job");
    call("ZADD", "z", 1, "job");
    call("XADD", "s", "*", "f", "job");
    for (const other of others) assert.match(other.receive(), /job/);
  }
});
