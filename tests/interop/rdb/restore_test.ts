/** What a start makes of a dump beside a log. Each test takes many starts. */

import { loadInvocation } from "../../../lib/config/mod.ts";
import { startServer } from "../../../lib/server/server.ts";
import { entry, snapshot, string, toBytes } from "../../rdb/builder.ts";
import { caughtUp } from "../../replication/support.ts";
import { during } from "../../snapshot/support.ts";
import { assert } from "../../support/assert.ts";
import { freePort } from "../../support/port.ts";
import { RespClient } from "../../support/resp.ts";
import { test } from "../../support/test.ts";
import { temporaryLog } from "../../wal/rig.ts";

const FOREIGN = toBytes(snapshot([entry(0, "k", string("foreign"))]));

test("any dump but the last stops the start, until --restore-dump loads it and keeps the log", async () => {
  using place = temporaryLog();
  const [options, path] = [{ "wal-path": place.path }, `${place.directory}/data.rdb`];
  const read = (more = {}) => during({ ...options, ...more }, (client) => client.call("GET", "k"));
  const backup = await during(options, async (client) => {
    await client.pipeline([["SET", "k", "backed up"], ["SAVE"]]);
    const bytes = Deno.readFileSync(path);
    await client.pipeline([["SET", "k", "saved"], ["SAVE"], ["SET", "k", "logged"]]);
    await assert.rejects(read({ "restore-dump": true }), /another server has it open/);
    return bytes;
  });
  assert.equal(await read(), "logged");

  for (const bytes of [FOREIGN, backup]) {
    Deno.writeFileSync(path, bytes);
    Deno.utimeSync(path, 1, 1);
    await assert.rejects(read(), /data\.rdb" is not the one .* --restore-dump/);
  }
  Deno.writeFileSync(path, backup.subarray(0, -3));
  await assert.rejects(read({ "restore-dump": true }), /cut short/);
  Deno.removeSync(path);
  await assert.rejects(read({ "restore-dump": true }), /there is no dump/);
  assert.deepEqual([place.names(), await read()], [["data.wal"], "logged"]);

  Deno.writeFileSync(path, backup);
  assert.equal(await read({ "restore-dump": true }), "backed up");
  assert.equal(await read(), "backed up");
  const kept = place.names().find((name) => name.includes("before-restore"));
  assert.equal(await read({ "wal-path": `${place.directory}/${kept}` }), "logged");
});

test("beside an earlier release's log, only a dump that is newer stops the start", async () => {
  using place = temporaryLog();
  const path = `${place.directory}/data.rdb`;
  const read = () => during({ "wal-path": place.path }, (client) => client.call("GET", "k"));
  Deno.copyFileSync(new URL("../../fixtures/wal/version_1.wal", import.meta.url), place.path);
  Deno.writeFileSync(path, FOREIGN);
  Deno.utimeSync(place.path, 1000, 1000);
  await assert.rejects(read(), /--restore-dump/);
  Deno.utimeSync(path, 1, 1);
  for (const _ of [1, 2]) assert.equal(await read(), null);
});

test('redis-server --save "" goes on from the log, and not from the dump that was imported', async () => {
  using place = temporaryLog();
  Deno.writeFileSync(`${place.directory}/dump.rdb`, FOREIGN);
  const swap = async (value, ...flags) => {
    const args =
      `redis-server --port 0 --addr 127.0.0.1:0 --threads 1 --warm-up no --maxmemory 8mb` +
      ` --log-level error --dir ${place.directory}`;
    const server = await startServer(loadInvocation([...args.split(" "), ...flags], {}).settings);
    using client = await RespClient.connect(server.addresses.addr.port);
    const before = await client.call("GETSET", "k", value);
    await client.send("SHUTDOWN", "NOSAVE");
    await server.finished;
    return before;
  };
  assert.equal(await swap("newer"), "foreign");
  assert.equal(await swap("newest", "--save", ""), "newer");
});

test("a replica follows its primary back to a restored dump", async () => {
  using place = temporaryLog();
  const address = `127.0.0.1:${freePort()}`;
  const options = { "wal-path": place.path, "resp-addr": address };
  await during({ "replica-of": address }, async (replica) => {
    await during(options, async (primary) => {
      await primary.pipeline([["SET", "k", "saved"], ["SAVE"], ["SET", "k", "a mistake"]]);
      await caughtUp(primary, replica);
    });
    await during({ ...options, "restore-dump": true }, (primary) => caughtUp(primary, replica));
    assert.equal(await replica.call("GET", "k"), "saved");
  });
});
