/** A user's test suite, which Node runs in a project that has installed the package. */
import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { connect } from "node:net";
import process from "node:process";
import { test } from "node:test";
import { Queue, Worker } from "bullmq";
import { start, StartError } from "minikv";
import { createClient } from "redis";

/** Runs one command on a connection of its own. */
async function call({ url }, ...words) {
  const client = await createClient({ url }).connect();
  try {
    return await client.sendCommand(words);
  } finally {
    client.destroy();
  }
}

async function started(t, options) {
  const server = await start(options);
  t.after(() => server.stop());
  return server;
}

test("BullMQ runs a job", async (t) => {
  const { host, port } = await started(t, { "eviction-policy": "noeviction" });
  const connection = { host, port };
  const queue = new Queue("sums", { connection });
  const worker = new Worker("sums", ({ data }) => Promise.resolve(data.a + data.b), { connection });
  const completed = once(worker, "completed");
  await queue.add("sum", { a: 2, b: 3 });
  assert.equal((await completed)[1], 5);
  await Promise.all([worker.close(), queue.close()]);
});

test("servers run side by side on loopback, and share no key", async (t) => {
  const servers = await Promise.all([1, 2, 3, 4].map(() => started(t)));
  for (const server of servers) {
    assert.match(server.url, /^redis:\/\/127\.0\.0\.1:\d+$/);
    assert.deepEqual(Object.keys(server.addresses), ["addr"]);
    assert.equal(await call(server, "INCR", "visits"), 1);
  }
});

test("it takes any setting, and the URL carries the password", async (t) => {
  const log = `${mkdtempSync("data-")}/data.wal`;
  const options = { "auth-token": "p@ss/w:rd%", "wal-path": log, threads: 4 };
  const first = await start(options);
  await call(first, "SET", "kept", "yes");
  await first.stop();
  await first.stop();
  await assert.rejects(once(connect(first.port, first.host), "connect"), { code: "ECONNREFUSED" });
  assert.equal(await call(await started(t, options), "GET", "kept"), "yes");
});

test("it rejects with the server's own cause", async (t) => {
  await assert.rejects(start({ shard: 4 }), {
    name: "StartError",
    message: 'options: unknown key "shard"; did you mean "shards"?',
  });
  const addr = `127.0.0.1:${(await started(t)).port}`;
  const error = await start({ addr }).catch((error) => error);
  assert.ok(error instanceof StartError);
  assert.match(error.message, new RegExp(`^.*${addr}.*$`));
});

test("a crash rejects `finished`", async () => {
  const server = await start();
  const [, pid] = /process_id:(\d+)/.exec(await call(server, "INFO", "server"));
  process.kill(Number(pid), "SIGKILL");
  await assert.rejects(server.finished, { message: "The server ended with SIGKILL" });
});

test("log-level turns the log on", () => {
  const program =
    'import("minikv").then((m) => m.start({"log-level": "info"})).then((s) => s.stop())';
  assert.match(String(spawnSync(process.execPath, ["-e", program]).stderr), /INFO +ready/);
});

test("a server ends with its parent, even in the middle of an endless script", async () => {
  const program = 'import("minikv").then((m) => m.start()).then((s) => console.log("%s", s.port))';
  const parent = spawn(process.execPath, ["-e", program]);
  const [port] = await once(parent.stdout, "data");
  const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
  socket.write("PING\r\n");
  await once(socket, "data");
  socket.write('EVAL "while true do end" 0\r\n');
  parent.kill("SIGKILL");
  // The server shares its parent's stderr, so this waits for both to end.
  parent.stderr.resume();
  await once(parent, "close");
  await assert.rejects(once(connect(Number(port), "127.0.0.1"), "connect"));
});
