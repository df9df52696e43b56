/** The log as clients and operators see it. */

import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { createRespHarness, plain, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { temporaryLog } from "./rig.ts";

test("without a log, BGREWRITEAOF says so", () => {
  assert.match(createRespHarness().call("BGREWRITEAOF"), /^-ERR there is no log to .*wal-path/);
});

test("with a log, SAVE syncs it and BGREWRITEAOF compacts it", async () => {
  using place = temporaryLog();
  const startedAt = Math.floor(Date.now() / 1000);
  await using server = await startTestServer({ "wal-path": place.path, "wal-sync": "1h" });
  using client = await RespClient.connect(server.port("resp-addr"));
  const send = async (...commands) => (await client.pipeline(commands)).map(plain);
  const isSynced = async () => {
    const reply = await fetch(`http://127.0.0.1:${server.port("ops-addr")}/metrics`);
    return /^minikv_wal_sync_age_seconds 0$/m.test(await reply.text());
  };

  await client.call("SET", "a", "x".repeat(10_000));
  assert.equal(await isSynced(), false);
  const [, saved, savedAt] = await send(["SET", "a", "1"], ["SAVE"], ["LASTSAVE"]);
  assert.ok(saved === "OK" && savedAt >= startedAt && savedAt <= Date.now() / 1000);
  assert.ok(await isSynced());
  assert.match((await send(["MULTI"], ["SAVE"], ["DISCARD"]))[1], /not allowed inside a trans/);

  // The transaction holds every shard, so the compaction cannot end within it.
  const inTransaction = [["BGREWRITEAOF"], ["BGREWRITEAOF"], ["BGSAVE", "NOW"]];
  assert.deepEqual((await send(["MULTI"], ["DBSIZE"], ...inTransaction, ["EXEC"])).at(-1), [
    1,
    "Background append only file rewriting started",
    "-ERR Background append only file rewriting already in progress",
    "-ERR syntax error",
  ]);
  await until(async () =>
    /aof_rewrite_in_progress:0/.test(await client.call("INFO", "persistence"))
  );
  assert.ok(Deno.statSync(place.path).size < 1000);
  const info = await client.call("INFO", "persistence");
  assert.match(info, new RegExp(`rdb_last_save_time:${await client.call("LASTSAVE")}\r`));

  assert.equal(await client.call("CONFIG", "SET", "appendfsync", "always"), "OK");
  await client.call("SET", "b", "1");
  assert.ok(await isSynced());
});

test("/readyz is 503 until the log has been recovered, while /healthz answers", async () => {
  using place = temporaryLog();
  Deno.copyFileSync(new URL("../fixtures/wal/version_1.wal", import.meta.url), place.path);
  const address = `127.0.0.1:${freePort()}`;
  const status = (path) =>
    fetch(`http://${address}${path}`).then(
      async (reply) => (await reply.text(), reply.status),
      () => 0,
    );
  // The upgrade takes a turn of this thread's event loop for each shard, however fast the machine.
  const starting = startTestServer({ "wal-path": place.path, "ops-addr": address, "shards": 512 });
  let statuses;
  do statuses = [await status("/healthz"), await status("/readyz")]; while (statuses[0] === 0);
  await using server = await starting;
  assert.deepEqual([...statuses, await status("/readyz")], [200, 503, 200]);
  using wire = await Wire.connect(server.port());
  await wire.expect("get plain\r\n", "VALUE plain 5\r\nvalue\r\nEND\r\n");
});
