import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { get, run, set } from "./support.ts";

test("/metrics counts what the clients of every thread did", async () => {
  await using server = await startTestServer({ threads: 2 });
  for (let client = 0; client < 8; client++) {
    using wire = await Wire.connect(server.port());
    await run(wire, [set("k", 5)]);
    for (let read = 0; read < 10; read++) await run(wire, ["get k\r\n", "mget k absent\r\n"]);
  }
  const { headers, body } = await get(server, "/metrics");
  assert.match(headers.get("content-type"), /^text\/plain; version=0\.0\.4/);
  const samples = body.match(/^[^#\n].*/gm).map((line) => line.split(" "));
  const metrics = Object.fromEntries(samples.map(([name, value]) => [name, Number(value)]));
  assert.partialDeepStrictEqual(metrics, {
    'minikv_commands_total{protocol="minikv",command="get"}': 80,
    'minikv_commands_total{protocol="minikv",command="set"}': 8,
    'minikv_errors_total{kind="client"}': 0,
    "minikv_hits_total": 160,
    "minikv_misses_total": 80,
    "minikv_items": 1,
    "minikv_memory_bytes": 70,
    "minikv_connections_opened_total": 8,
    "minikv_ready": 1,
  });
  const buckets = samples.filter(([name]) => name.includes("_bucket")).map(([, value]) => +value);
  assert.deepEqual(buckets, buckets.toSorted((left, right) => left - right));
  assert.ok(buckets.at(-1) > 0);
  assert.equal(buckets.at(-1), metrics.minikv_request_duration_seconds_count);
  assert.match(body, /_bucket\{le="0.000025"\}/);
});
