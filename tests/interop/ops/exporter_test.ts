/** What Redis's own monitors see, beside what they see of Redis. */

import { parseInfo } from "../../monitoring/support.ts";
import { assert } from "../../support/assert.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { startRedis } from "../redis/reference.ts";

const WORK = [
  "CONFIG SET slowlog-log-slower-than 0 latency-monitor-threshold 1",
  ...["SET a 1 EX 100", "GET a", "GET", "LPUSH a 1", "NONSENSE", "CLIENT SETNAME x", "CLIENT ID 1"],
  ...["MULTI", "INCR a", "HGET a b", "EXEC", "MULTI", "SET a", "INCR a", "EXEC", "KEYS *"],
  ...["ACL WHOAMI", "SLOWLOG GET -2", "SLOWLOG GET 1 2", "LATENCY HISTORY x", "LATENCY RESET x"],
  ...["SHUTDOWN ABORT", "SHUTDOWN SAVE NOSAVE", "SHUTDOWN NOW ABORT"],
].map((request) => request.split(" ")).concat([
  ["EVAL", "for i = 1, 3e6 do end return redis.call('get', 'a')", 0],
  ["EVAL", "return redis.error_reply('MINE text')", 0],
]);

/** Figures of machinery that MiniKV does not have, or does not measure. */
const ABSENT = [];

async function exportedNames(port) {
  const probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const address = `127.0.0.1:${probe.addr.port}`;
  probe.close();
  const child = new Deno.Command("prometheus-redis-exporter", {
    args: [`-redis.addr=redis://127.0.0.1:${port}`, `-web.listen-address=${address}`],
    stderr: "null",
  }).spawn();
  try {
    const response = await until(() => fetch(`http://${address}/metrics`).catch(() => null));
    const body = await response.text();
    assert.match(body, /^redis_up 1$/m);
    return new Set(body.match(/^redis_\w+/gm));
  } finally {
    child.kill("SIGKILL");
    await child.status;
  }
}

async function observe(port) {
  using client = await RespClient.connect(port);
  const replies = (await client.pipeline(WORK)).map(plain);
  const counts = Object.entries(parseInfo(await client.call("INFO", "commandstats", "errorstats")))
    .map(([name, text]) => `${name}:${text.replace(/usec=.*usec_per_call=[\d.]+,/, "")}`).sort();
  const clientFields = (await client.call("CLIENT", "INFO")).match(/[\w-]+(?==)/g);
  return { replies, counts, clientFields, names: await exportedNames(port) };
}

test("replies, counts and the exporter's metrics are Redis's", async () => {
  await using redis = await startRedis();
  await using server = await startTestServer({ threads: 2 });
  const [ours, theirs] = await Promise.all([server.port(), redis.port].map(observe));
  console.log(`metric names: ${ours.names.size} here, ${theirs.names.size} on Redis`);
  assert.deepEqual([...theirs.names.difference(ours.names)].sort(), ABSENT);
  assert.deepEqual(ours.replies, theirs.replies);
  assert.deepEqual(ours.counts, theirs.counts);
  const lacking = theirs.clientFields.filter((name) => !ours.clientFields.includes(name));
  assert.deepEqual(lacking, ["fd", "rbp"]);
});
