import { assert } from "../support/assert.ts";
import { launchServer, spawnServer } from "../support/process.ts";
import { freePort } from "../support/port.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { readStats, Wire } from "../support/wire.ts";
import {
  assertServesUntil,
  FREE_PORTS,
  launch,
  ROOT,
  run,
  succeed,
  temporaryDirectory,
} from "./support.ts";

const START = [Deno.execPath(), "task", "--quiet", "--config", `${ROOT}deno.json`, "start"];

for (const signal of ["SIGTERM", "SIGINT"]) {
  test(`deno task start passes ${signal} on and exits 0`, async () => {
    await using server = await launch([...START, ...FREE_PORTS]);
    await assertServesUntil(signal, server);
  });
}

test("the server outlives the reader of its log", async () => {
  await using server = await launch([...START, ...FREE_PORTS, "--log-level=trace"]);
  server.closeStderr();
  // It logs that it is shutting down.
  server.signal("SIGTERM");
  assert.equal(await server.exitCode, 0);
});

test("a log that outgrows the file size limit refuses writes, and the server lives on", async () => {
  using directory = temporaryDirectory();
  const limited = ["sh", "-c", 'ulimit -f 65536 && exec "$@"', "sh"];
  const command = [...limited, ...START, ...FREE_PORTS, `--wal=${directory.path}/data.wal`];
  await using server = await launch([...command, "--max-memory-bytes=1gb"]);
  using wire = await Wire.connect(server.port);
  let reply = "STORED";
  for (let key = 0; key < 100 && reply === "STORED"; key++) {
    await wire.send(`set ${key} 0 1000000\r\n${"x".repeat(1_000_000)}\r\n`);
    reply = await wire.readLine();
  }
  assert.match(reply, /^SERVER_ERROR .*too large/i);
  using other = await Wire.connect(server.port);
  await other.expect("ping\r\n", "PONG\r\n");
});

test("SIGTERM during the log's replay exits 0 and leaves the log whole", async () => {
  using directory = temporaryDirectory();
  const options = { "wal-path": `${directory.path}/data.wal` };
  const keys = Array.from({ length: 20_000 }, (_, key) => `set ${key} 0 1\r\nx\r\n`);
  {
    await using server = await spawnServer(options);
    using wire = await Wire.connect(server.port());
    await wire.expect(keys.join(""), "STORED\r\n".repeat(keys.length));
  }
  // The ops listener opens just before the replay.
  const opsPort = freePort();
  await using starting = launchServer({ ...options, "ops-addr": `127.0.0.1:${opsPort}` });
  (await until(() => Wire.connect(opsPort).catch(() => null))).close();
  assert.equal((await starting.kill("SIGTERM")).code, 0, starting.stderr);
  await using server = await spawnServer(options);
  using wire = await Wire.connect(server.port());
  assert.equal((await readStats(wire)).items, keys.length);
});

test("a bad setting is one line and exit status 1", async () => {
  assert.deepEqual(await run([...START, "--shard=4"]), {
    code: 1,
    stdout: "",
    stderr: "minikv: --shard: unknown flag; did you mean --shards?\n",
  });
});

test("a port in use is one line in the log's format, at any log level", async () => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const address = `127.0.0.1:${taken.addr.port}`;
  const flags = [`--addr=${address}`, "--log-format=json", "--log-level=panic"];
  const { code, stderr } = await run([...START, ...FREE_PORTS, ...flags]);
  const { level, msg } = JSON.parse(stderr);
  assert.deepEqual([code, level], [1, "fatal"]);
  assert.ok(msg.includes(address), msg);
});

test("./minikv.conf is read when it is there, and not missed when it is not", async () => {
  using directory = temporaryDirectory();
  const command = [Deno.execPath(), "run", "-RE", `${ROOT}main.ts`, "--check-config"];
  assert.match(await succeed(command, { cwd: directory.path }), /^shards = 16$/m);
  Deno.writeTextFileSync(`${directory.path}/minikv.conf`, "shards = 3");
  assert.match(await succeed(command, { cwd: directory.path }), /^shards = 3$/m);
});
