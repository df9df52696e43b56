/** The recipe in deploy/, with Debian's redis-sentinel, under load from two clients. */

import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { Redis } from "ioredis";
import { sleep } from "../../../lib/base/timers.ts";
import { temporaryDirectory } from "../../packaging/support.ts";
import { assertIdentical, infoOf, untilInfo } from "../../replication/support.ts";
import { assert } from "../../support/assert.ts";
import { freePort } from "../../support/port.ts";
import { spawnServer } from "../../support/process.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { askSentinel, logIn, pathOf, startSentinel, TOKEN, USERS } from "./support.ts";

/** Each writer adds numbers to a set, and lists those that WAIT confirmed. */
function writeWithIoredis(sentinelPorts) {
  const sentinels = sentinelPorts.map((port) => ({ host: "127.0.0.1", port }));
  // A command that is sent again to another server would part a write from its WAIT.
  const options = { sentinels, name: "minikv", password: TOKEN, maxRetriesPerRequest: 0 };
  const client = new Redis(options).on("error", () => {});
  const confirmed = [];
  const stopping = new AbortController();
  const writing = (async () => {
    for (let number = 1; await sleep(5, stopping.signal); number++) {
      const replies = [client.sadd("node", number), client.wait(1, 1000)];
      const [, replicas] = await Promise.all(replies).catch(() => []);
      if (replicas >= 1) confirmed.push(`${number}`);
    }
  })().finally(() => client.disconnect());
  return { key: "node", confirmed, stop: () => (stopping.abort(), writing) };
}

function writeWithPython(sentinelPorts) {
  const args = [pathOf("writer.py"), TOKEN, ...sentinelPorts.map(String)];
  const child = new Deno.Command("/usr/bin/python3", { args, stdin: "piped", stdout: "piped" })
    .spawn();
  const confirmed = [];
  const writing = (async () => {
    const input = Readable.fromWeb(child.stdout);
    for await (const line of createInterface({ input })) confirmed.push(line);
    assert.ok((await child.status).success);
  })();
  return {
    key: "python",
    confirmed,
    stop: () => child.stdin.close().then(() => writing, () => {}),
  };
}

async function writeSome(writers) {
  const counts = writers.map(({ confirmed }) => confirmed.length);
  await until(() => writers.every(({ confirmed }, index) => confirmed.length > counts[index] + 50));
}

test("Sentinel replaces a killed primary, and nothing that WAIT confirmed is lost", async () => {
  using directory = temporaryDirectory();
  await using running = new AsyncDisposableStack();
  const ports = [freePort(), freePort(), freePort()];
  const configOf = (index) => `${directory.path}/${index}.conf`;
  const startMember = async (index) =>
    running.use(
      await spawnServer({
        "config": configOf(index),
        "resp-addr": `127.0.0.1:${ports[index]}`,
        "threads": index === 1 ? 4 : 1,
        "wal-path": `${directory.path}/${index}.wal`,
      }),
    );
  const servers = [];
  for (const index of [0, 1, 2]) {
    const follows = index === 0 ? "" : `replica-of = 127.0.0.1:${ports[0]}\n`;
    Deno.writeTextFileSync(
      configOf(index),
      `auth-token = ${TOKEN}\nprimary-user = replica\nprimary-token = limited\n${USERS}` +
        `min-replicas-to-write = 1\n${follows}`,
    );
    servers.push(await startMember(index));
  }
  {
    using primary = await logIn(ports[0]);
    assert.equal(await primary.call("WAIT", 2, 0), 2);
  }

  const sentinels = [];
  for (const index of [0, 1, 2]) {
    sentinels.push(freePort());
    const path = `${directory.path}/sentinel${index}.conf`;
    running.use(await startSentinel(path, sentinels[index], ports[0]));
  }
  const allSentinels = (check) =>
    until(async () => (await Promise.all(sentinels.map(check))).every(Boolean));
  const primaryBy = async (port) =>
    Number((await askSentinel(port, "GET-MASTER-ADDR-BY-NAME", "minikv"))[1]);
  await allSentinels(async (port) =>
    (await askSentinel(port, "SENTINELS", "minikv")).length === 2 &&
    (await askSentinel(port, "REPLICAS", "minikv")).filter((row) => row.includes("ok")).length === 2
  );

  const writers = [writeWithIoredis(sentinels), writeWithPython(sentinels)];
  const stopWriters = () => Promise.all(writers.map((writer) => writer.stop()));
  running.defer(stopWriters);
  await writeSome(writers);
  await servers[0].kill();
  await allSentinels(async (port) => await primaryBy(port) !== ports[0]);
  await writeSome(writers);

  // The old primary comes back believing that it is one, and Sentinel corrects it.
  await startMember(0);
  await until(() => /^replica-of = 127/m.test(Deno.readTextFileSync(configOf(0))));
  await writeSome(writers);
  await stopWriters();

  const promoted = ports.indexOf(await primaryBy(sentinels[0]));
  assert.doesNotMatch(Deno.readTextFileSync(configOf(promoted)), /^replica-of = 127/m);
  using primary = await logIn(ports[promoted]);
  await untilInfo(primary, "min_slaves_good_slaves", /2/);
  for (const { key, confirmed } of writers) {
    const members = new Set(await primary.call("SMEMBERS", key));
    assert.deepEqual(confirmed.filter((number) => !members.has(number)), []);
  }
  for (const port of ports.toSpliced(promoted, 1)) {
    using replica = await logIn(port);
    await assertIdentical(primary, replica);
    for (const server of [primary, replica]) assert.deepEqual(await server.call("ACL", "LOG"), []);
  }
  const seen = await askSentinel(sentinels[0], "MASTER", "minikv");
  assert.equal(seen[seen.indexOf("runid") + 1], (await infoOf(primary)).run_id);

  // A failover on request goes to the replica with the lowest priority.
  {
    using preferred = await logIn(ports[0]);
    await preferred.call("CONFIG", "SET", "replica-priority", 7);
  }
  await until(async () =>
    (await askSentinel(sentinels[0], "REPLICAS", "minikv")).some((row) =>
      row[row.indexOf("slave-priority") + 1] === "7" && row.includes("ok")
    )
  );
  await until(async () => await askSentinel(sentinels[0], "FAILOVER", "minikv") === "OK");
  await allSentinels(async (port) => await primaryBy(port) === ports[0]);
});
