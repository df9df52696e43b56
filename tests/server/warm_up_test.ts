import { resolveSettings } from "../../lib/config/mod.ts";
import { warmUp } from "../../lib/server/warm_up/mod.ts";
import { pipeline, PIPELINE_COUNT } from "../../lib/server/warm_up/traffic.ts";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { createRespHarness, RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";

test("a warm-up leaves no trace in the data, the statistics or the log", async () => {
  const folder = Deno.makeTempDirSync({ prefix: "minikv-" });
  using stack = new DisposableStack();
  stack.defer(() => Deno.removeSync(folder, { recursive: true }));
  const path = `${folder}/a.wal`;
  await using server = await spawnServer({
    ...{ "warm-up": "yes", "wal-path": path, "log-level": "debug" },
    ...{ "auth-token": "secret", "slowlog-log-slower-than": 0 },
  });
  const sizeBytes = Deno.statSync(path).size;
  const report = () => server.events().find(({ msg }) => /warm/.test(msg));
  await until(report);
  assert.equal(report().pipelines, 1920);
  assert.equal(Deno.statSync(path).size, sizeBytes);
  using client = await RespClient.connect(server.port());
  await client.call("AUTH", "secret");
  const info = await client.call("INFO", "all");
  for (const line of ["total_connections_received:1", "keyspace_hits:0", "keyspace_misses:0"]) {
    assert.ok(info.includes(`${line}\r\n`), line);
  }
  assert.doesNotMatch(info, /cmdstat_(get|set|dbsize)|db0:/);
  assert.equal(await client.call("SLOWLOG", "LEN"), 2);
});

test("a warm-up ends as soon as it is not wanted", async () => {
  let asked = 0;
  const answered = await warmUp(resolveSettings({}), true, () => ++asked <= 11);
  assert.equal(answered, 10);
});

test("no request of a warm-up is refused, and it writes enough keys for fetching ahead", () => {
  const { connect, store } = createRespHarness({ "max-memory-bytes": "16mb", "shards": 16 });
  const client = connect();
  for (let number = 0; number < PIPELINE_COUNT; number++) {
    assert.doesNotMatch(client.send(new TextDecoder().decode(pipeline(number))), /^-/m);
  }
  assert.ok(store.prefetcher.isWorthwhile);
});
