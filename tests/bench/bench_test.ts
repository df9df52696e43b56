import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { cellsOf, task } from "./support.ts";

test("bench starts MiniKV and prints a warm and a cold row for each workload", async () => {
  const flags = "-services minikv -runs 2 -keys 301 -concurrency 3 --pipeline=4 -value-bytes 5000";
  const { code, stdout, stderr } = await task(
    "bench",
    ...flags.split(" "),
    "-warm-up",
    "0.001",
    "-minikv-flags",
    "-warm-up no -threads 1",
  );
  assert.equal(code, 0, stderr);
  assert.match(stderr, /run 2\/2: minikv/);
  const [header, ...rows] = cellsOf(stdout);
  assert.equal(
    header.join(" "),
    "service workload count min mean p50 p95 max ops/sec p99 cpu-us/op",
  );
  assert.deepEqual(rows.map((row) => row.slice(0, 3).join()), [
    "minikv,set,602",
    "minikv,get,602",
    "minikv,set-cold,301",
    "minikv,get-cold,301",
  ]);
  for (const row of rows) {
    const [min, mean, p50, p95, max, rate, p99, cpu] = row.slice(3).map(Number);
    assert.ok(min <= p50 && p50 <= p95 && p95 <= p99 && p99 <= max, row.join());
    assert.ok(min <= mean && mean <= max && rate > 0 && cpu >= 0, row.join());
  }
});

/** A server that acknowledges every set and gives every get the same reply. */
async function serveBadly(listener, replyToGet) {
  const replies = {
    set: "STORED\r\n",
    get: replyToGet,
    stats: "STAT cpu_user_seconds 0\r\nSTAT cpu_system_seconds 0\r\nEND\r\n",
  };
  const answer = new TextEncoder();
  const served = [];
  for await (const connection of listener) {
    const respond = new TransformStream({
      transform(bytes, output) {
        output.enqueue(answer.encode(replies[new TextDecoder().decode(bytes).split(/\s/)[0]]));
      },
    });
    served.push(connection.readable.pipeThrough(respond).pipeTo(connection.writable));
    served.at(-1).catch(() => {});
  }
  await Promise.allSettled(served);
}

for (
  const [reply, fault] of [
    ["VALUE bench:0000000000 4\r\nelse\r\nEND\r\n", "has the wrong value"],
    ["END\r\n", "is missing"],
  ]
) {
  test(`bench fails when a running server's key ${fault}`, async () => {
    const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const serving = serveBadly(listener, reply);
    const flags = "-services minikv -keys 1 -concurrency 1 -value-bytes 4 -minikv-addr".split(" ");
    const { code, stdout, stderr } = await task(
      "bench",
      ...flags,
      `127.0.0.1:${listener.addr.port}`,
    );
    listener.close();
    await serving;
    assert.deepEqual([code, stdout], [1, ""]);
    assert.ok(stderr.includes(`Key "bench:0000000000" ${fault}`), stderr);
  });
}

test("bench names a bad flag", async () => {
  for (
    const [flags, message] of [
      ["-key 5", 'Unknown flag "-key": see -help'],
      ["-keys 1.5", 'Flag -keys needs a positive integer, not "1.5"'],
      ["-cases get -keys 5", "Flag -keys does not apply to -cases"],
      ["-cases ge", 'Unknown case "ge": see -cases list'],
      ["-services valkey", 'Unknown service "valkey": choose from minikv, redis, memcached'],
    ]
  ) {
    const { code, stderr } = await task("bench", ...flags.split(" "));
    assert.deepEqual([code, stderr.trim()], [1, message]);
  }
});
