/** The commands of docs/upgrading.md, under a writer: from release 0210305, and then from this one. */

import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { checkOut, denoRun } from "../../bench/rig/checkout.ts";
import { Child, ROOT } from "../../bench/rig/processes.ts";
import { sleep } from "../../lib/base/timers.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { assertIdentical, infoOf } from "../replication/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";

const HOST = "127.0.0.1";
const [SETUP, UPGRADE_REPLICA, WITH_FAILOVER, FROM_0210305, UPGRADE_PRIMARY] = Deno
  .readTextFileSync(`${ROOT}/docs/upgrading.md`).matchAll(/^```sh\n(.*?)^```/gms)
  .map(([, commands]) => commands);

/** The two functions that the page leaves to its reader. Here they ask the test, and await its answer. */
const OPERATOR = ["stop_server", "start_server"]
  .map((name) => `${name}() { echo ${name} "$@"; read -r done; }\n`).join("");

class Servers {
  #children = new Map();

  constructor(folder) {
    this.folder = folder;
  }

  async start(tree, port, flags = []) {
    const own = [
      "-addr",
      `${HOST}:${port}`,
      "-ops-addr",
      `${HOST}:0`,
      "-threads",
      "2",
      "--warm-up=no",
    ];
    const log = ["-wal", `${this.folder}/${port}.wal`];
    const child = new Child(
      [...denoRun(tree), "main.ts", ...own, ...log, ...flags],
      undefined,
      tree,
    );
    this.#children.set(port, child);
    await until(async () => {
      if (!child.isRunning) throw child.failure("did not start");
      using client = await RespClient.connect(port).catch(() => null);
      // A start binds its port once to see that it is free, and resets a client that comes just then.
      return await client?.call("PING").catch(() => null) === "PONG";
    });
  }

  async stop(port, signal = "SIGTERM") {
    this.#children.get(port).kill(signal);
    await this.#children.get(port).ended;
  }

  async [Symbol.asyncDispose]() {
    for (const port of this.#children.keys()) await this.stop(port, "SIGKILL");
  }
}

async function followPage(servers, primaryPort, replicaPort, change) {
  const shell = new Deno.Command("sh", {
    args: ["-xc", OPERATOR + SETUP + UPGRADE_REPLICA + change + UPGRADE_PRIMARY],
    env: {
      LIMIT_MS: "600000",
      PRIMARY_HOST: HOST,
      PRIMARY_PORT: `${primaryPort}`,
      REPLICA_HOST: HOST,
      REPLICA_PORT: `${replicaPort}`,
    },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  });
  await using child = shell.spawn();
  const trace = new Response(child.stderr).text();
  const answers = child.stdin.getWriter();
  for await (const line of createInterface({ input: Readable.fromWeb(child.stdout) })) {
    const [name, , port, ...flags] = line.split(" ");
    if (name === "stop_server") await servers.stop(Number(port));
    else if (name === "start_server") await servers.start(ROOT, Number(port), flags);
    else continue;
    await answers.write(Uint8Array.of(0x0a));
  }
  await answers.close();
  assert.ok((await child.status).success, await trace);
}

/** Adds numbers to a set, on whichever server takes them, and lists those that were acknowledged. */
function startWriter(ports) {
  const acknowledged = [];
  const stopping = new AbortController();
  const writing = (async () => {
    for (let [turn, number] = [0, 0]; await sleep(5, stopping.signal); turn++) {
      using client = await RespClient.connect(ports[turn % ports.length]).catch(() => null);
      while (await client?.call("SADD", "numbers", ++number).catch(() => {}) === 1) {
        acknowledged.push(`${number}`);
        if (!await sleep(1, stopping.signal)) break;
      }
    }
  })();
  const stop = () => (stopping.abort(), writing);
  const writeSome = (goal = acknowledged.length + 50) => until(() => acknowledged.length > goal);
  return { acknowledged, writeSome, stop, [Symbol.asyncDispose]: stop };
}

test("the manual's rolling upgrade loses no acknowledged write", async () => {
  using directory = temporaryDirectory();
  const release = await checkOut("0210305");
  const [first, second] = [freePort(), freePort()];
  await using writer = startWriter([first, second]);
  await using servers = new Servers(directory.path);
  await servers.start(release, first);
  await servers.start(release, second, ["-replica-of", `${HOST}:${first}`]);
  await writer.writeSome();

  await followPage(servers, first, second, FROM_0210305);
  await writer.writeSome();
  await followPage(servers, second, first, WITH_FAILOVER);
  await writer.writeSome();
  await writer.stop();

  using primary = await RespClient.connect(first);
  using replica = await RespClient.connect(second);
  assert.equal((await infoOf(primary)).role, "master");
  const kept = new Set(await primary.call("SMEMBERS", "numbers"));
  assert.deepEqual(writer.acknowledged.filter((number) => !kept.has(number)), []);
  await assertIdentical(primary, replica);
});
