/** A real write failure, from a limit on file size that util-linux's prlimit then lifts. */

import { assert } from "../support/assert.ts";
import { launchServer, spawnServer } from "../support/process.ts";
import { RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { temporaryLog } from "../wal/rig.ts";

const connect = (server) => RespClient.connect(server.port("resp-addr"));
const ops = (server, path) => fetch(`http://127.0.0.1:${server.port("ops-addr")}${path}`);

test("a file that cannot grow fails /doctor and writes, not reads, until it can", async () => {
  using place = temporaryLog();
  const options = { "wal-path": place.path };
  const limit = ["sh", "-c", 'trap "" XFSZ; ulimit -S -f 64; exec "$@"', "sh"];
  let stored = 0;
  {
    await using server = await spawnServer(options, limit);
    using writer = await connect(server);
    let reply;
    while ((reply = await writer.call("SET", `k${stored}`, "v".repeat(1000))) === "OK") stored++;
    assert.match(reply, /^-.*wal-path.*File too large/);

    using client = await connect(server);
    assert.match(await client.call("DEL", "k0"), /^-.*File too large/);
    assert.equal(await client.call("STRLEN", "k0"), 1000);
    assert.match(await (await ops(server, "/doctor")).text(), /File too large/);

    const args = ["--pid", `${server.pid}`, "--fsize=unlimited"];
    assert.ok(new Deno.Command("prlimit", { args }).outputSync().success);
    await until(async () => await client.call("SET", "healed", "1") === "OK");
  }
  await using server = await spawnServer(options);
  using client = await connect(server);
  const keys = Array.from({ length: stored }, (_, index) => `k${index}`);
  assert.equal(await client.call("EXISTS", "healed", ...keys), stored + 1);

  await using second = launchServer(options);
  assert.equal((await second.exited).code, 1);
  assert.match(second.stderr, /another server has it open/);
});
