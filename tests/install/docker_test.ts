import { existsSync } from "node:fs";
import { FREE_PORTS, launch, run, succeed, temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { buildImage } from "./buildah.ts";
import { assertOpsPlane, assertRunsWasm } from "./support.ts";

const REDIS_USER = 999;
const WITH_LOG = [...FREE_PORTS, "--wal=data.wal"];

/** Runs a container. Leaving the scope sends SIGTERM to the server itself, as `docker stop` does. */
async function serve(command) {
  const server = await launch(command);
  const client = await RespClient.connect(server.port);
  const pid = Number(/process_id:(\d+)/.exec(await client.call("INFO", "server"))[1]);
  return {
    ...server,
    client,
    async [Symbol.asyncDispose]() {
      client[Symbol.dispose]();
      Deno.kill(pid, "SIGTERM");
      assert.equal(await server.exitCode, 0);
      await server[Symbol.asyncDispose]();
    },
  };
}

test("the Dockerfile builds an image that serves", async (t) => {
  assert.equal(Deno.uid(), 0, "buildah needs root to run containers as other users");
  using scratch = temporaryDirectory();
  Deno.chmodSync(scratch.path, 0o755);
  const { config, command, dropVolume } = await buildImage(scratch.path);
  const start = (options, flags) => command(options, [...config.Entrypoint, ...flags]);

  await t.step("its own volume keeps the data for the next run", async () => {
    assert.deepEqual(Object.keys(config.Volumes), ["/data"]);
    {
      await using server = await serve(start([], [...WITH_LOG, "--threads=2"]));
      await assertOpsPlane(`http://127.0.0.1:${server.opsPort}/`);
      await assertRunsWasm(server.port);
      const trusted = await server.client.call("CONFIG", "GET", "trusted-networks");
      assert.deepEqual(trusted, ["trusted-networks", "private"]);
      await server.client.call("SET", "kept", "yes");
    }
    await using server = await serve(start([], WITH_LOG));
    assert.equal(await server.client.call("GET", "kept"), "yes");
  });

  await t.step("a volume of another user gets one line, whose two cures work", async () => {
    const volume = `${scratch.path}/volume`;
    const mount = `--volume=${volume}:/data`;
    async function assertRefused(flags) {
      const { code, stderr } = await run(start([mount], flags));
      assert.equal(code, 1);
      const cure = /FATAL .*"\/data.*" belongs to user 999: .*--user 999:999.*chown -R 65532:65532/;
      assert.match(stderr.split("\n")[0], cure);
    }
    await dropVolume("/data");
    Deno.mkdirSync(volume, { mode: 0o755 });
    Deno.chownSync(volume, REDIS_USER, REDIS_USER);
    await assertRefused(WITH_LOG);
    {
      await using server = await serve(start([mount, "--user=999:999"], WITH_LOG));
      await server.client.call("SET", "kept", "yes");
      await server.client.call("SAVE");
    }
    assert.ok(existsSync(`${volume}/data.rdb`));
    await assertRefused(WITH_LOG);
    await assertRefused([...FREE_PORTS, "--import-rdb=data.rdb"]);
    await succeed(["chown", "-R", "65532:65532", volume]);
    await using server = await serve(start([mount], WITH_LOG));
    assert.equal(await server.client.call("GET", "kept"), "yes");
  });

  for (const hasOps of [true, false]) {
    await t.step(
      `the health check follows the server, with ops-addr ${hasOps ? "on" : "off"}`,
      async () => {
        const path = `${scratch.path}/mounted.conf`;
        const opsAddr = hasOps ? `127.0.0.1:${freePort()}` : "";
        Deno.writeTextFileSync(path, `addr = 127.0.0.1:${freePort()}\nops-addr = ${opsAddr}`);
        const options = [`--volume=${path}:/minikv.conf:ro`];
        const check = command(options, config.Healthcheck.Test.slice(1));
        assert.match((await run(check)).stderr, /^unhealthy: /);
        await using _server = await serve(start(options, []));
        await succeed(check);
      },
    );
  }
});
