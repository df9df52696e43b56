import { readKeyspace } from "../../rdb/support.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { freePort } from "../../support/port.ts";
import { RespClient } from "../../support/resp.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { launch, ROOT, run } from "../../packaging/support.ts";
import { PEERS } from "../peers.ts";
import { fill, openMiniKv, openPeer, randomWriter, replayedKeyspace } from "./support.ts";

const APPENDING = ["--appendonly", "yes", "--aof-timestamp-enabled", "yes"];
const START = [Deno.execPath(), "task", "--quiet", "--config", `${ROOT}deno.json`, "start"];

async function rewrite({ call }) {
  await until(async () => /started/.test(await call("BGREWRITEAOF")));
  await until(async () => /aof_rewrite_in_progress:0/.test(await call("INFO", "persistence")));
}

for (const peer of PEERS) {
  test(`${peer}'s append-only files give what it loads from them itself`, async () => {
    await using source = await openPeer(
      peer,
      ...APPENDING,
      "--appendfilename",
      "my data.aof",
      "--enable-debug-command",
      "yes",
    );
    const write = await randomWriter(seed);
    for (const [threads, hasSnapshot] of [[1, "yes"], [4, "no"]]) {
      await source.client.pipeline([
        ["FLUSHALL"],
        ["CONFIG", "SET", "aof-use-rdb-preamble", hasSnapshot],
      ]);
      await fill(source);
      await write(source, runs(10));
      await rewrite(source);
      await write(source, runs(10), { keepsData: true });
      await using minikv = await openMiniKv({
        threads,
        "import-aof": `${source.folder}/appendonlydir`,
      });
      assert.equal(await source.call("DEBUG", "LOADAOF"), "OK");
      assert.deepEqual(await replayedKeyspace(minikv, peer), await replayedKeyspace(source, peer));
    }
  });
}

test("minikv redis-server takes over from Redis's append-only files, and then keeps its own", async () => {
  await using source = await openPeer("redis-8.8", ...APPENDING);
  await fill(source);
  await rewrite(source);
  await source.call("SAVE");
  await source.call("SET", "after the dump", "v");
  const expected = await readKeyspace(source.call);
  const tail = `${source.folder}/appendonlydir/appendonly.aof.2.incr.aof`;
  Deno.writeTextFileSync(tail, "*3\r\n$3\r\nSET\r\n$3\r\ncut", { append: true });

  const port = freePort();
  const flags = ["--dir", source.folder, "--bind", "127.0.0.1", "--port", `${port}`, ...APPENDING];
  const command = [...START, "redis-server", ...flags];
  const refused = await run([...command, "--aof-load-truncated", "no"]);
  assert.match(refused.stderr, /2\.incr\.aof": .*unfinished.*aof-load-truncated/);
  for (const starts of [1, 2]) {
    await using _server = await launch(command);
    using client = await RespClient.connect(port);
    assert.equal(await client.call("INCR", "starts"), starts);
    const { "0/starts": _, ...keyspace } = await readKeyspace((...args) => client.call(...args));
    assert.deepEqual(keyspace, expected);
  }
});
