import { StartError } from "../../lib/mod.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { toBytes } from "./builder.ts";
import { SAMPLE_SNAPSHOT, SAMPLES } from "./samples.ts";
import { callOf, readValue, temporaryFile } from "./support.ts";

async function withServer(options, work) {
  await using server = await startTestServer(options);
  using client = await RespClient.connect(server.port("resp-addr"));
  await work(callOf(client));
}

test("an import reaches the log whole or not at all, and is not repeated", async () => {
  using dump = temporaryFile(SAMPLE_SNAPSHOT.slice(0, -20));
  const options = { "import-rdb": dump.path, "wal-path": `${dump.folder}/log` };
  await assert.rejects(
    startTestServer(options),
    (error) => error instanceof StartError && /^Cannot import .*cut short/.test(error.message),
  );

  Deno.writeFileSync(dump.path, toBytes(SAMPLE_SNAPSHOT));
  await withServer({ ...options, threads: 4 }, async (call) => {
    assert.equal(await call("DBSIZE"), SAMPLES.length);
    assert.equal(await call("SET", "later", "write"), "OK");
  });

  Deno.removeSync(dump.path);
  await withServer(options, async (call) => {
    for (const { name, value } of SAMPLES) assert.deepEqual(await readValue(call, name), value);
    assert.equal(await call("GET", "later"), "write");
  });
});

test("a store that has been drained is not imported into again, even after a compaction", async () => {
  using dump = temporaryFile(SAMPLE_SNAPSHOT);
  const log = { "wal-path": `${dump.folder}/log` };
  const options = { ...log, "import-rdb": dump.path };
  await withServer(log, async (call) => assert.equal(await call("DBSIZE"), 0));
  await withServer(options, async (call) => {
    assert.equal(await call("DBSIZE"), SAMPLES.length);
    await call("FLUSHALL");
    await call("BGREWRITEAOF");
    await until(async () => /aof_rewrite_in_progress:0/.test(await call("INFO", "persistence")));
  });
  await withServer(options, async (call) => assert.equal(await call("DBSIZE"), 0));
});

test("a file that is missing, or has commands after its snapshot, stops the start", async () => {
  using dump = temporaryFile(`${SAMPLE_SNAPSHOT}*1\r\n$4\r\nPING\r\n`);
  await assert.rejects(startTestServer({ "import-rdb": dump.path }), /use import-aof/);
  await assert.rejects(startTestServer({ "import-rdb": `${dump.path}x` }), /Cannot import.*rdbx/);
});
