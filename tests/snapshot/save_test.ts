/** Saving the dump, as clients and operators see that. */

import { Buffer } from "node:buffer";
import { dump } from "../../lib/ops/doctor/dump_check.ts";
import { addressOf, caughtUp, infoOf, untilInfo } from "../replication/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { test } from "../support/test.ts";
import { temporaryLog } from "../wal/rig.ts";
import { during, loadedFile } from "./support.ts";

const opsText = async (server, path) =>
  await (await fetch(`http://127.0.0.1:${server.port("ops-addr")}${path}`)).text();

test("SAVE and BGSAVE write where CONFIG GET says, and a start with no log loads that", async () => {
  using place = temporaryLog();
  const options = { "dump-path": `${place.directory}/a.rdb` };
  await during(options, async (client) => {
    const [, dir, , name] = await client.call("CONFIG", "GET", "dir", "dbfilename");
    await client.pipeline([["MSET", "a", 1, "b", 2], ["DEL", "b"]]);
    assert.equal((await infoOf(client)).rdb_changes_since_last_save, "3");
    assert.equal(await client.call("SAVE"), "OK");
    assert.equal(loadedFile(`${dir}/${name}`).call("GET", "a"), "1");
    assert.equal(Deno.statSync(`${dir}/${name}`).mode & 0o777, 0o600);

    Deno.chmodSync(`${dir}/${name}`, 0o640);
    // The transaction holds every shard, so the save cannot end within it.
    await client.pipeline([["MULTI"], ["DBSIZE"], ["SET", "a", 2], ["BGSAVE"], ["BGSAVE"]]);
    assert.deepEqual((await client.call("EXEC")).slice(2), [
      "Background saving started",
      "-ERR Background save already in progress",
    ]);
    const info = await untilInfo(client, "rdb_bgsave_in_progress", /0/);
    assert.deepEqual(
      [info.rdb_saves, info.rdb_changes_since_last_save, info.rdb_last_bgsave_status],
      ["2", "0", "ok"],
    );
    assert.equal(await client.call("LASTSAVE"), Number(info.rdb_last_save_time));
    assert.equal(Deno.statSync(`${dir}/${name}`).mode & 0o777, 0o640);
  });
  assert.deepEqual(place.names(), ["a.rdb"]);
  assert.equal(await during(options, (client) => client.call("GET", "a")), "2");
});

test("the schedule saves, and so does a stop, unless it is told not to", async () => {
  using place = temporaryLog();
  const options = { "dump-path": `${place.directory}/a.rdb`, "dump-schedule": "3600 1" };
  await during(options, async (client) => {
    await client.pipeline([["SET", "k", "scheduled"], ["CONFIG", "SET", "save", "3600 1 1 1"]]);
    await untilInfo(client, "rdb_saves", /1/);
    await client.pipeline([["CONFIG", "SET", "save", "3600 1"], ["SET", "k", "last"]]);
  });
  await during(options, async (client, server) => {
    assert.equal(await client.call("GETDEL", "k"), "last");
    await client.send("SHUTDOWN", "NOSAVE");
    await server.finished;
  });
  assert.equal(loadedFile(options["dump-path"]).call("GET", "k"), "last");
});

test("a failed save leaves the last good dump, is reported, and refuses a SHUTDOWN", async () => {
  using place = temporaryLog();
  const path = `${place.directory}/a.rdb`;
  await during({ "dump-path": path }, async (client, server) => {
    await client.pipeline([["SET", "k", "good"], ["SAVE"], ["SET", "k", "new"]]);
    const savedAt = await client.call("LASTSAVE");
    Deno.mkdirSync(`${path}.saving/in the way`, { recursive: true });
    assert.match(await client.call("SAVE"), /^-ERR could not save the dump: .*not empty/);
    assert.match(await client.call("SHUTDOWN", "SAVE"), /^-ERR Errors trying to SHUTDOWN/);
    const info = await infoOf(client);
    assert.deepEqual([info.rdb_last_bgsave_status, info.rdb_saves_consecutive_failures], [
      "err",
      "2",
    ]);
    assert.equal(await client.call("LASTSAVE"), savedAt);
    assert.equal(loadedFile(path).call("GET", "k"), "good");
    assert.match(await opsText(server, "/doctor"), /WARN dump: cannot save .*send BGSAVE/);
    assert.match(await opsText(server, "/metrics"), /^minikv_dump_failing 1$/m);

    Deno.removeSync(`${path}.saving`, { recursive: true });
    assert.equal(await client.call("SAVE"), "OK");
    assert.match(await opsText(server, "/doctor"), /OK +dump: ok .saved/);
  });
});

test("with a schedule, a failed save stops writes until one works, and fails a stop", async () => {
  using place = temporaryLog();
  const path = `${place.directory}/a.rdb`;
  await during({ "dump-path": path, "dump-schedule": "3600 1" }, async (client, server) => {
    const obstruct = () => Deno.mkdirSync(`${path}.saving/in the way`, { recursive: true });
    const stopWrites = (word) => client.call("CONFIG", "SET", "stop-writes-on-bgsave-error", word);
    await client.call("SET", "k", 1);
    obstruct();
    assert.match(await client.call("SAVE"), /^-ERR could not save/);
    assert.match(await client.call("INCR", "k"), /^-MISCONF .*dump cannot be saved/);
    assert.equal(await client.call("GET", "k"), "1");
    assert.match(await opsText(server, "/doctor"), /FAIL dump: cannot save .*writes are refused/);
    assert.equal(await server.canStopSafely(), false);
    await stopWrites("no");
    assert.equal(await client.call("INCR", "k"), 2);
    await stopWrites("yes");
    assert.match(await client.call("INCR", "k"), /^-MISCONF/);

    Deno.removeSync(`${path}.saving`, { recursive: true });
    assert.equal(await server.canStopSafely(), true);
    assert.equal(await client.call("INCR", "k"), 3);
    obstruct();
    await server.stop();
    await assert.rejects(server.finished, /stopped without saving the dump: .*not empty/);
  });
});

test("after a flush and a SAVE, no file holds an old value", async () => {
  using place = temporaryLog();
  await during({ "wal-path": place.path }, async (client) => {
    await client.pipeline([["SET", "k", "a secret"], ["SAVE"], ["FLUSHALL"]]);
    const holders = () =>
      place.names().filter((name) =>
        Buffer.from(Deno.readFileSync(`${place.directory}/${name}`)).includes("a secret")
      );
    assert.deepEqual(holders(), ["data.rdb", "data.wal"]);
    assert.equal(await client.call("SAVE"), "OK");
    assert.deepEqual(holders(), []);
  });
});

test("the doctor reports a save that is late, as a failure where there is no log", () => {
  const statusOf = (walPath, overdueMs) => {
    const save = { failure: null, savingMs: 1, unsavedChanges: 1, overdueMs };
    return dump({ settings: { walPath, dumpPath: "", dumpSchedule: "1 1" }, save }).status;
  };
  const statuses = [
    statusOf("a.wal", 9 * 60_000),
    statusOf("a.wal", 11 * 60_000),
    statusOf("", 11 * 60_000),
  ];
  assert.deepEqual(statuses, ["ok", "warn", "fail"]);
});

test("a replica saves its copy, with functions and fields' deadlines, but never the lack of one", async () => {
  using place = temporaryLog();
  const path = `${place.directory}/a.rdb`;
  await during({}, async (primary, server) => {
    await primary.pipeline([
      ["HSETEX", "h", "PXAT", 4102444800000, "FIELDS", 1, "a", 1],
      ["FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() return 7 end)"],
    ]);
    await during({ "dump-path": path, "replica-of": addressOf(server) }, async (replica) => {
      await caughtUp(primary, replica);
      assert.equal(await replica.call("SAVE"), "OK");
    });
  });
  const { call } = loadedFile(path);
  assert.deepEqual(call("HPEXPIRETIME", "h", "FIELDS", 1, "a"), [4102444800000]);
  assert.equal(call("FCALL", "f", 0), 7);

  Deno.removeSync(path);
  const lone = {
    "dump-path": path,
    "dump-schedule": "1 0",
    "replica-of": `127.0.0.1:${freePort()}`,
  };
  assert.match(await during(lone, (replica) => replica.call("SAVE")), /no whole copy/);
  assert.deepEqual(place.names(), []);
});
