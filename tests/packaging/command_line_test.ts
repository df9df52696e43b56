import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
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
  await assertServesUntil("SIGTERM", server);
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
