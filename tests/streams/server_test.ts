/** What the comparison with Redis does not reach: time, waiting, limits and the log. */

import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, plain, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { temporaryLog } from "../wal/rig.ts";
import { readCommand, toObject } from "./model.ts";

const MAX = "18446744073709551615";

test("automatic ids follow the clock, and never go back with it", () => {
  const { call, clock } = createRespHarness();
  const add = (id = "*") => call("XADD", "s", id, "f", "v");
  const start = clock.now;
  assert.deepEqual([add(), add()], [`${start}-0`, `${start}-1`]);
  clock.now -= 5000;
  assert.equal(add(), `${start}-2`);
  clock.now += 6000;
  assert.equal(add(), `${start + 1000}-0`);
  add(`9007199254740992-${MAX}`);
  assert.equal(add(), "9007199254740993-0");
  add(`${MAX}-18446744073709551614`);
  assert.equal(add(), `${MAX}-${MAX}`);
  assert.match(add(), /exhausted the last possible ID/);
});

test("pending entries and consumers grow idle, and only idle entries are claimed", () => {
  const { call, clock } = createRespHarness();
  call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM");
  for (const id of [1, 2]) {
    call("XADD", "s", id, "f", "v");
    call("XREADGROUP", "GROUP", "g", "ann", "STREAMS", "s", ">");
    clock.now += 100;
  }
  assert.deepEqual(call("XPENDING", "s", "g", "IDLE", 101, "-", "+", 9), [["1-0", "ann", 200, 1]]);
  assert.deepEqual(call("XCLAIM", "s", "g", "bob", 201, 1, 2), []);
  assert.deepEqual(call("XAUTOCLAIM", "s", "g", "bob", 200, 0), ["0-0", [["1-0", ["f", "v"]]], []]);
  clock.now += 7;
  assert.deepEqual(call("XPENDING", "s", "g", "-", "+", 9), [["1-0", "bob", 7, 2], [
    "2-0",
    "ann",
    107,
    1,
  ]]);
  assert.deepEqual(call("XINFO", "CONSUMERS", "s", "g").map((each) => toObject(each).idle), [
    107,
    7,
  ]);
});

test("a producer's retry adds nothing until its receipt lapses, which frees the memory", () => {
  const { call, clock, store } = createRespHarness();
  const add = (name) => call("XADD", "s", "IDMP", "p", name, "*", "f", "v");
  const tracked = () => toObject(call("XINFO", "STREAM", "s"))["pids-tracked"];
  const first = add("a");
  clock.now += 99_999;
  assert.deepEqual([add("a"), tracked()], [first, 1]);
  clock.now += 1;
  assert.equal(tracked(), 0);
  assert.equal(add("a"), `${clock.now}-0`);
  const usage = call("MEMORY", "USAGE", "s");
  clock.now += 100_000;
  call("XADD", "s", "*", "f", "v");
  assert.ok(call("MEMORY", "USAGE", "s") < usage - 400);
  verifyStore(store);
});

test("IDMPAUTO names an entry as Redis does, so receipts that come from one still count", () => {
  const { call } = createRespHarness();
  const id = call("XADD", "s", "*", "any", "thing");
  const name = Uint8Array.fromHex("70beedc10c855ccfdb2e5668457bdd3b");
  call("XIDMPRECORD", "s", "p", String.fromCharCode(...name), id);
  assert.equal(call("XADD", "s", "IDMPAUTO", "p", "*", "gg", "ww", "f", "v"), id);
});

test("a consumer that finds nothing is seen, but is not active", () => {
  const { call, clock } = createRespHarness();
  const poll = (afterMs) => {
    clock.now += afterMs;
    call("XREADGROUP", "GROUP", "g", "ann", "STREAMS", "s", ">");
    const { idle, inactive } = toObject(call("XINFO", "CONSUMERS", "s", "g")[0]);
    return [idle, inactive];
  };
  call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM");
  assert.deepEqual(poll(0), [0, -1]);
  call("XADD", "s", 1, "f", "v");
  assert.deepEqual([poll(5), poll(999), poll(1)], [[0, 0], [999, 999], [0, 1000]]);
});

test("an approximate trim drops whole runs of 100 entries, within its limit", () => {
  const { call } = createRespHarness();
  for (let id = 1; id <= 650; id++) call("XADD", "s", id, "f", "v");
  const trim = (...args) => call("XTRIM", "s", ...args);
  assert.deepEqual([trim("MAXLEN", "~", 551), trim("MAXLEN", "~", 550)], [0, 100]);
  assert.deepEqual([trim("MINID", "~", 200), trim("MINID", "~", 201)], [0, 100]);
  assert.deepEqual([99, 299, 0].map((limit) => trim("MAXLEN", "~", 0, "LIMIT", limit)), [
    0,
    200,
    250,
  ]);
  assert.deepEqual([call("XLEN", "s"), call("TYPE", "s")], [0, "stream"]);
});

test("a refused write leaves a stream as it was, and creates none", () => {
  const { call } = createRespHarness({ "max-value-bytes": 1000 });
  const value = "v".repeat(1000);
  assert.match(call("XADD", "s", "*", "f", `${value}v`), /over max-value-bytes/);
  assert.equal(call("EXISTS", "s"), 0);
  call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM");
  let reply;
  while (!(reply = call("XADD", "s", "*", "f", value)).startsWith("-"));
  assert.match(reply, /^-OOM .*max-memory-bytes/);
  const before = call(...readCommand("s"));
  assert.match(call("XADD", "s", "*", "f", value), /^-OOM/);
  assert.match(call("XGROUP", "CREATE", "s", "g".repeat(5000), 0), /^-OOM/);
  assert.match(
    call("XSETID", "s", MAX, "ENTRIESADDED", 2 ** 53),
    /counters go up to 9007199254740991/,
  );
  assert.deepEqual(call(...readCommand("s")), before);
});

test("under noeviction a stream that fills the budget can still be read by a group, and emptied", () => {
  const { call, store } = createRespHarness({ "eviction-policy": "noeviction" });
  const add = () => call("XADD", "s", "*", "f", "v".repeat(500));
  call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM");
  while (!add().startsWith("-OOM"));
  const length = call("XLEN", "s");
  const [[, entries]] = call("XREADGROUP", "GROUP", "g", "ann", "STREAMS", "s", ">");
  assert.equal(entries.length, length);
  assert.equal(call("XAUTOCLAIM", "s", "g", "bob", 0, 0, "JUSTID")[1].length, 100);
  assert.match(add(), /^-OOM/);
  assert.equal(call("XACK", "s", "g", ...entries.map(([id]) => id)), length);
  assert.equal(call("XTRIM", "s", "MAXLEN", 0), length);
  assert.match(add(), /^\d+-\d+$/);
  verifyStore(store);
});

test("XREADGROUP hands over what it has delivered, when a later stream runs into a limit", () => {
  const { call } = createRespHarness();
  const add = (key) => call("XADD", key, "*", "f", "v".repeat(500));
  for (const key of ["full", "small"]) call("XGROUP", "CREATE", key, "g", 0, "MKSTREAM");
  // Every pending entry counts, so that reading all of these would take the key past the budget.
  while (call("MEMORY", "USAGE", "full") < 0.9 * 2 ** 20) add("full");
  const id = add("small");
  const read = () => call("XREADGROUP", "GROUP", "g", "ann", "STREAMS", "small", "full", ">", ">");
  assert.deepEqual(read(), [["small", [[id, ["f", "v".repeat(500)]]]]]);
  assert.match(read(), /^-OOM/);
  assert.deepEqual(["small", "full"].map((key) => call("XPENDING", key, "g")[0]), [1, 0]);
});

test("each change to a stream is announced as Redis announces it", async () => {
  await using server = await startTestServer({ "notify-keyspace-events": "Kt" });
  using listener = await RespClient.connect(server.port());
  using client = await RespClient.connect(server.port());
  await listener.call("SUBSCRIBE", "__keyspace@0__:s");
  const steps = [
    ["XGROUP CREATE s g 0 MKSTREAM", "xgroup-create"],
    ["XADD s MAXLEN 1 1 f v", "xadd"],
    ["XADD s MAXLEN 1 2 f v", "xadd", "xtrim"],
    ["XREADGROUP GROUP g ann STREAMS s >", "xgroup-createconsumer"],
    ["XCLAIM s g bob 0 2", "xgroup-createconsumer"],
    ["XGROUP CREATECONSUMER s g cat", "xgroup-createconsumer"],
    ...["XGROUP CREATECONSUMER s g cat", "XACK s g 2", "XDEL s 1", "XTRIM s MAXLEN 1"].map((
      quiet,
    ) => [quiet]),
    ["XGROUP DELCONSUMER s g cat", "xgroup-delconsumer"],
    ["XGROUP SETID s g 0", "xgroup-setid"],
    ["XDEL s 2", "xdel"],
    ["XSETID s 9", "xsetid"],
    ["XGROUP DESTROY s g", "xgroup-destroy"],
  ];
  await client.pipeline(steps.map(([command]) => command.split(" ")));
  for (const event of steps.flatMap(([, ...events]) => events)) {
    assert.equal(plain(await listener.read())[2], event);
  }
});

for (const threads of [1, 4]) {
  test(`readers wait for entries, on ${threads} thread(s)`, async () => {
    await using server = await startTestServer({ threads });
    using clients = new DisposableStack();
    using writer = await RespClient.connect(server.port());
    const call = (command) => writer.call(...command.split(" "));
    const waiting = async () =>
      Number((await call("INFO clients")).match(/blocked_clients:(\d+)/)[1]);
    /** Starts each command on a connection of its own, in turn. Returns the promises of the replies. */
    const park = async (...commands) => {
      const replies = [];
      await until(async () => await waiting() === 0);
      for (const command of commands) {
        const reader = clients.use(await RespClient.connect(server.port()));
        replies.push(reader.call(...command.split(" ")));
        await until(async () => await waiting() === replies.length);
      }
      return replies;
    };
    const only = (key, id) => [[key, [[id, ["f", "v"]]]]];
    const asGroup = (name) => `XREADGROUP GROUP ${name} BLOCK 0 STREAMS s >`;

    assert.equal(await call("XREAD BLOCK 1 STREAMS s $"), null);
    await call("XADD s 1 f v");
    for (const name of ["g", "h"]) await call(`XGROUP CREATE s ${name} $`);
    const [later, ann, bob, other, fromNow, missing] = await park(
      "XREAD BLOCK 0 STREAMS s 2",
      ...["g ann", "g bob", "h cat"].map(asGroup),
      "XREAD BLOCK 0 STREAMS t s $ $",
      "XREAD BLOCK 0 STREAMS t $",
    );
    await call("XADD s 2 f v");
    for (const reply of [ann, other, fromNow]) assert.deepEqual(await reply, only("s", "2-0"));
    await call("XADD s 3 f v");
    for (const reply of [later, bob]) assert.deepEqual(await reply, only("s", "3-0"));
    assert.deepEqual(await call("XPENDING s g"), [2, "2-0", "3-0", [["ann", "1"], ["bob", "1"]]]);
    for (const command of ["SET t text", "DEL t", "XADD t 7 f v"]) await call(command);
    assert.deepEqual(await missing, only("t", "7-0"));

    await call("XGROUP SETID s h $");
    const [destroyed, deleted] = await park(asGroup("g ann"), asGroup("h cat"));
    await call("XGROUP DESTROY s g");
    assert.match(await destroyed, /^-NOGROUP No such key 's' or consumer group 'g'/);
    await call("DEL s");
    assert.match(await deleted, /^-NOGROUP No such key 's' or consumer group 'h'/);

    await call("XGROUP CREATE s g 0 MKSTREAM");
    const [last] = await park("XREAD BLOCK 0 STREAMS s +");
    await call("XADD s 1 f v");
    assert.deepEqual(await last, only("s", "1-0"));
    await call("XREADGROUP GROUP g ann STREAMS s >");
    const claiming = (idleMs) => `XREADGROUP GROUP g bob BLOCK 0 CLAIM ${idleMs} STREAMS s >`;
    const [released] = await park(claiming(1e9));
    await call("XNACK s g FAIL IDS 1 1");
    assert.equal((await released)[0][1][0][0], "1-0");
    const [[, [[, , idleMs, deliveries]]]] = await call(claiming(150));
    assert.deepEqual([idleMs >= 150, deliveries], [true, 2]);
  });
}

test("a stream comes back the same from a restart and a compaction, and on a replica", async () => {
  using place = temporaryLog();
  const reads = [readCommand("s"), readCommand("empty"), ["PEXPIRETIME", "empty"]];
  let expected;
  for (const life of ["write", "compact", "replicate"]) {
    await using server = await startTestServer({ "wal-path": place.path });
    using client = await RespClient.connect(server.port());
    if (life === "write") {
      await client.pipeline([
        ...Array.from({ length: 700 }, (_, index) => ["XADD", "s", "*", "f", index]),
        ...[
          "XGROUP CREATE s g 0",
          "XREADGROUP GROUP g ann COUNT 400 STREAMS s >",
          "XAUTOCLAIM s g bob 0 0 COUNT 40",
          "XGROUP CREATECONSUMER s g idle",
          "XADD s IDMP p first * f v",
          "XCFGSET s IDMP-DURATION 86400",
          "XADD s IDMP p second * f v",
          "XADD s IDMPAUTO q * f v",
          "XADD s IDMPAUTO q * f v",
          "XADD s 4000000000000 f v",
          "XADD s 4000000000001 f v",
          "XNACK s g FATAL IDS 2 4000000000001 4000000000000 FORCE",
          "XTRIM s MAXLEN 690 DELREF",
          "XTRIM s MAXLEN 650",
          "XADD empty MAXLEN 0 5-5 f v",
          "PEXPIREAT empty 4000000000000",
        ].map((command) => command.split(" ")),
      ]);
    }
    const found = await client.pipeline(reads);
    assert.equal(JSON.stringify(found), expected ??= JSON.stringify(found));
    const { length, groups, "iids-tracked": receipts } = toObject(plain(found[0]));
    assert.deepEqual([length, receipts, toObject(groups[0])["nacked-count"]], [650, 2, 2]);
    if (life === "replicate") {
      await using replica = await startTestServer({ "replica-of": `127.0.0.1:${server.port()}` });
      using reader = await RespClient.connect(replica.port());
      await until(async () =>
        /master_link_status:up/.test(await reader.call("INFO", "replication"))
      );
      assert.equal(JSON.stringify(await reader.pipeline(reads)), expected);
    }
    if (life !== "compact") continue;
    await client.call("BGREWRITEAOF");
    await until(async () => /aof_rewrites:1\r/.test(await client.call("INFO", "persistence")));
  }
});
