/** A failover on request, by Valkey's Sentinel in both of its ways, under a writer that never waits. */

import { Redis } from "ioredis";
import { sleep } from "../../../lib/base/timers.ts";
import { temporaryDirectory } from "../../packaging/support.ts";
import { assertIdentical } from "../../replication/support.ts";
import { assert } from "../../support/assert.ts";
import { freePort } from "../../support/port.ts";
import { spawnServer } from "../../support/process.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { peerProgram } from "../peers.ts";
import { askSentinel, logIn, startSentinel, TOKEN, USERS } from "./support.ts";

/** Adds numbers to a set, and lists those that were acknowledged. */
function startWriter(port) {
  const sentinels = [{ host: "127.0.0.1", port }];
  const client = new Redis({ sentinels, name: "minikv", password: TOKEN }).on("error", () => {});
  const acknowledged = [];
  const stopping = new AbortController();
  const writing = (async () => {
    for (let number = 1; await sleep(1, stopping.signal); number++) {
      await client.sadd("numbers", number).then(() => acknowledged.push(`${number}`), () => {});
    }
  })();
  const stop = () => (stopping.abort(), client.disconnect(), writing);
  const writeSome = (goal = acknowledged.length + 50) => until(() => acknowledged.length > goal);
  return { acknowledged, writeSome, stop, [Symbol.asyncDispose]: stop };
}

for (const manner of [[], ["COORDINATED"]]) {
  const request = ["FAILOVER", "minikv", ...manner];
  test(`SENTINEL ${request.join(" ")} loses no acknowledged write`, async () => {
    using directory = temporaryDirectory();
    await using running = new AsyncDisposableStack();
    const [from, to, sentinel] = [freePort(), freePort(), freePort()];
    for (const port of [from, to]) {
      const config = `${directory.path}/${port}.conf`;
      const follows = port === to ? `replica-of = 127.0.0.1:${from}\n` : "";
      const logsIn = "primary-user = replica\nprimary-token = limited\n";
      Deno.writeTextFileSync(config, `auth-token = ${TOKEN}\n${USERS}${logsIn}${follows}`);
      const options = { "resp-addr": `127.0.0.1:${port}`, "threads": 2, "handover-timeout": "10m" };
      running.use(await spawnServer({ config, ...options }));
    }
    {
      using primary = await logIn(from);
      assert.equal(await primary.call("WAIT", 1, 0), 1);
    }
    const program = peerProgram("valkey-9.1", "valkey-sentinel");
    running.use(await startSentinel(`${directory.path}/sentinel.conf`, sentinel, from, program));
    await askSentinel(sentinel, "SET", "minikv", "quorum", 1, "down-after-milliseconds", 30_000);
    await askSentinel(sentinel, "SET", "minikv", "failover-timeout", 60_000);

    const writer = running.use(startWriter(sentinel));
    await writer.writeSome();
    await until(async () => await askSentinel(sentinel, ...request) === "OK");
    await until(async () =>
      Number(
        (await askSentinel(sentinel, "MASTER", "minikv")).find((_, at, all) =>
          all[at - 1] === "port"
        ),
      ) === to
    );
    await writer.writeSome();
    await writer.stop();

    using primary = await logIn(to);
    using replica = await logIn(from);
    const kept = new Set(await primary.call("SMEMBERS", "numbers"));
    assert.deepEqual(writer.acknowledged.filter((number) => !kept.has(number)), []);
    await assertIdentical(primary, replica);
    const configOf = (port) => Deno.readTextFileSync(`${directory.path}/${port}.conf`);
    await until(() => configOf(from).includes(`replica-of = 127.0.0.1:${to}`));
    await until(() => !/^replica-of = 127/m.test(configOf(to)));
    for (const server of [primary, replica]) assert.deepEqual(await server.call("ACL", "LOG"), []);
  });
}
