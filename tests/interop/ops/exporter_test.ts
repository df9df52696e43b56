/** What Redis's own monitors see, beside what they see of Redis. */

import { parseInfo } from "../../monitoring/support.ts";
import { temporaryDirectory } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { freePort } from "../../support/port.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { startPeer } from "../peers.ts";

const WORK = [
  "CONFIG SET slowlog-log-slower-than 0 latency-monitor-threshold 1",
  ...[
    "SET a 1 EX 100",
    "GET a",
    "GET",
    "LPUSH a 1",
    "NONSENSE a",
    "CLIENT SETNAME x",
    "CLIENT ID 1",
  ],
  ...["MULTI", "INCR a", "HGET a b", "EXEC", "MULTI", "SET a", "INCR a", "EXEC", "KEYS *"],
  ...["ACL WHOAMI", "SLOWLOG GET -2", "SLOWLOG GET 1 2", "LATENCY HISTORY x", "LATENCY RESET x"],
  ...["SHUTDOWN ABORT", "SHUTDOWN SAVE NOSAVE", "SHUTDOWN NOW ABORT"],
].map((request) => request.split(" ")).concat([
  ["EVAL", "for i = 1, 3e6 do end return redis.call('get', 'a')", 0],
  ["EVAL", "return redis.error_reply('MINE text')", 0],
]);

/** Figures of machinery that MiniKV does not have, or does not measure. */
const ABSENT = `
  active_defrag_running allocator_rss_bytes allocator_rss_ratio aof_last_cow_size_bytes
  cpu_sys_children_seconds_total cpu_sys_main_thread_seconds_total
  cpu_user_children_seconds_total cpu_user_main_thread_seconds_total defrag_hits defrag_key_hits
  defrag_key_misses defrag_misses dump_payload_sanitizations expired_stale_percentage
  expired_time_cap_reached_total io_threaded_reads_processed io_threaded_writes_processed
  lazyfree_pending_objects mem_clients_slaves mem_not_counted_for_eviction_bytes
  memory_used_lua_bytes memory_used_overhead_bytes memory_used_startup_bytes
  migrate_cached_sockets_total module_fork_in_progress module_fork_last_cow_size
  rdb_last_cow_size_bytes slave_expires_tracked_keys
  tracking_total_items tracking_total_prefixes unexpected_error_replies
`.match(/\w+/g).map((name) => `redis_${name}`);

async function exportedNames(port) {
  const address = `127.0.0.1:${freePort()}`;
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
    // Only Redis was pinged at its start, and it counts INFO after that has answered.
    .filter(([name]) => !/^cmdstat_(ping|info)$/.test(name))
    .map(([name, text]) => `${name}:${text.replace(/usec=.*usec_per_call=[\d.]+,/, "")}`).sort();
  const clientFields = (await client.call("CLIENT", "INFO")).match(/[\w-]+(?==)/g);
  return { replies, counts, clientFields, names: await exportedNames(port) };
}

test("replies, counts and the exporter's metrics are Redis's", async () => {
  await using redis = await startPeer("redis-7.0");
  using directory = temporaryDirectory();
  await using server = await startTestServer({ "threads": 2, "wal-path": `${directory.path}/wal` });
  const [ours, theirs] = await Promise.all([server.port(), redis.port].map(observe));
  console.log(`metric names: ${ours.names.size} here, ${theirs.names.size} on Redis`);
  assert.deepEqual([...theirs.names.difference(ours.names)].sort(), ABSENT);
  assert.deepEqual(ours.replies, theirs.replies);
  assert.deepEqual(ours.counts, theirs.counts);
  const lacking = theirs.clientFields.filter((name) => !ours.clientFields.includes(name));
  assert.deepEqual(lacking, ["fd", "rbp"]);
});
