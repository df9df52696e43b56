/** Function libraries: their bounds, and their way through threads, the log, replicas and snapshots. */

import { Buffer } from "node:buffer";
import { entryName } from "../../lib/scripting/mod.ts";
import { startRig } from "../messaging/support.ts";
import { payload, string } from "../rdb/builder.ts";
import { temporaryFile } from "../rdb/support.ts";
import { addressOf, caughtUp, connect } from "../replication/support.ts";
import { assertReplies } from "../resp/support.ts";
import { snapshotOf } from "../snapshot/support.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { temporaryLog } from "../wal/rig.ts";

/** A library whose functions have these bodies. Those whose names start with `read` may not write. */
function library(name, bodies) {
  const declarations = Object.entries(bodies).map(([name, body]) =>
    `redis.register_function{function_name='${name}', callback=function(keys, args) ${body} end,
      flags={${name.startsWith("read") ? "'no-writes'" : ""}}}`
  );
  return [`#!lua name=${name}`, ...declarations].join("\n");
}

const COUNTERS = library("counters", {
  bump: "return redis.call('INCRBY', keys[1], args[1])",
  read: "return server.call('GET', keys[1])",
});
const dumpOf = (...sources) => payload(0xf5, sources.map((source) => string(source)).join("\xf5"));
const namesOf = (libraries) => libraries.map(([, name]) => name).sort();

test("a load or a restore that fails changes nothing", () => {
  const server = createRespHarness();
  const large = (name) => `${library(name, { [name]: "return 1" })} --`.padEnd(9 * 2 ** 20);
  const other = library("other", { fresh: "return 1" });
  const replace = (source) => ["FUNCTION", "LOAD", "REPLACE", source];
  const restore = (dump) => ["FUNCTION", "RESTORE", dump, "FLUSH"];
  assertReplies(server, [
    [replace(COUNTERS), "counters"],
    [replace(`${library("counters", { bump: "return 0" })} x = 1`), /readonly table/],
    [replace(library("other", { BUMP: "" })), "-ERR Function BUMP already exists"],
    [replace("#!lua name=other\nwhile true do end"), /FUNCTION LOAD timeout/],
    [restore(dumpOf(other, "#!lua name=empty\n")), "-ERR No functions registered"],
    [restore(dumpOf(other, other)), "-ERR Library 'other' already exists"],
    [restore(payload(0xf5, "\x3fshort")), /cut short/],
    [restore(dumpOf(large("a"), large("b"))), /over 16777216 bytes/],
    [replace(large("a")), "a"],
    [replace(large("b")), /^-OOM function libraries may take 16777216 bytes/],
    ["FCALL bump 1 count 2", 2],
    ["FCALL fresh 0", "-ERR Function not found"],
  ]);
  assert.deepEqual(namesOf(server.call("FUNCTION", "LIST")), ["a", "counters"]);
});

test("a stored library that does not load is kept, and the others work", () => {
  const server = createRespHarness();
  const errors = [];
  server.context.logger.error = (_message, { library }) => errors.push(library);
  server.store.registry.set(entryName("broken"), Buffer.from("#!lua name=broken\nx x"));
  assertReplies(server, [[["FUNCTION", "LOAD", COUNTERS], "counters"], ["FCALL bump 1 n 1", 1]]);
  assert.deepEqual(namesOf(server.call("FUNCTION", "LIST")), ["broken", "counters"]);
  assert.deepEqual(errors, ["broken"]);
  assert.match(server.call("INFO", "memory"), /number_of_functions:2\r\nnumber_of_libraries:2/);
});

test("every thread runs the newest library, and can see and end a function that runs on", async () => {
  await using rig = await startRig(4, { "lua-time-limit": 0 });
  const clients = await rig.connectMany(4);
  const onAll = (...command) => Promise.all(clients.map((client) => client.call(...command)));
  for (const [version, client] of clients.entries()) {
    const source = library("a", { version: `return ${version}`, spin: "while true do end" });
    await client.call("FUNCTION", "LOAD", "REPLACE", source);
    assert.deepEqual(await onAll("FCALL", "version", 0), clients.map(() => version));
  }
  const ended = clients[0].call("FCALL", "spin", 1, "key", "");
  const running = async () => (await clients[1].call("FUNCTION", "STATS"))[1];
  await until(running);
  assert.deepEqual((await running()).slice(0, 4), [
    ...["name", "spin"],
    ...["command", ["FCALL", "spin", "1", "key", ""]],
  ]);
  assert.equal(await clients[1].call("FUNCTION", "KILL"), "OK");
  assert.match(await ended, /^-ERR Script killed by user.* script: spin/);
  assert.deepEqual(await onAll("FCALL", "version", 0), [3, 3, 3, 3]);
  await clients[2].call("FUNCTION", "DELETE", "a");
  assert.deepEqual(await onAll("FUNCTION", "LIST"), [[], [], [], []]);
});

test("libraries reach a replica, and outlast a flush, a compaction and a restart", async () => {
  using place = temporaryLog();
  {
    await using server = await startTestServer({ "wal-path": place.path });
    using primary = await connect(server);
    await primary.call("FUNCTION", "LOAD", COUNTERS);
    await primary.call("FUNCTION", "LOAD", library("gone", { gone: "" }));
    await primary.call("FLUSHALL");
    await primary.call("BGREWRITEAOF");
    await until(async () => /aof_rewrites:1/.test(await primary.call("INFO", "persistence")));

    await using follower = await startTestServer({ "replica-of": addressOf(server) });
    using replica = await connect(follower);
    await caughtUp(primary, replica);
    await primary.call("FUNCTION", "DELETE", "gone");
    await primary.call("FUNCTION", "LOAD", library("late", { readLate: "return 'late'" }));
    await primary.call("FCALL", "bump", 1, "count", 7);
    await caughtUp(primary, replica);
    assert.deepEqual(namesOf(await replica.call("FUNCTION", "LIST")), ["counters", "late"]);
    assert.equal(await replica.call("FCALL_RO", "read", 1, "count"), "7");
    assert.match(await replica.call("FCALL", "bump", 1, "count", 1), /^-READONLY/);
    assert.match(await replica.call("FUNCTION", "FLUSH"), /^-READONLY/);
  }
  await using restarted = await startTestServer({ "wal-path": place.path });
  using client = await connect(restarted);
  assert.deepEqual(namesOf(await client.call("FUNCTION", "LIST")), ["counters", "late"]);
  assert.equal(await client.call("FCALL", "bump", 1, "count", 1), 8);
});

test("a snapshot that holds only a library is imported into the log", async () => {
  const source = createRespHarness();
  source.call("FUNCTION", "LOAD", COUNTERS);
  using dump = temporaryFile(snapshotOf(source));
  using place = temporaryLog();
  await (await startTestServer({ "wal-path": place.path, "import-rdb": dump.path })).stop();
  await using server = await startTestServer({ "wal-path": place.path });
  using client = await connect(server);
  assert.equal(await client.call("FCALL", "bump", 1, "count", 1), 1);
});
