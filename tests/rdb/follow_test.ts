/** Follows a scripted primary. tests/interop/rdb follows a real one. */

import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { encode, plain, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { attribute, deadline, entry, snapshot, string } from "./builder.ts";

const [HISTORY, RENAMED, MARK] = ["a", "b", "m"].map((letter) => letter.repeat(40));
const SNAPSHOT = snapshot([
  attribute("repl-stream-db", "2"),
  `\xfe\x02${deadline(1)}${entry(0, "late", string("1"))}`,
]);

const commands = (...lines) => lines.map((line) => encode(line.split(" "))).join("");

/** Accepts the follower, and answers it as Redis does until it sends PSYNC. */
async function accept(listener) {
  const link = new RespClient(new Wire(await listener.accept()));
  const next = async () => plain(await link.read());
  for (;;) {
    const [name, ...asked] = await next();
    if (name === "PSYNC") {
      return {
        asked,
        send: (text) => link.wire.send(text),
        acknowledged: (offset) => until(async () => (await next())[2] === `${offset}`),
        [Symbol.dispose]: () => link[Symbol.dispose](),
      };
    }
    await link.wire.send(name === "PING" ? "+PONG\r\n" : "+OK\r\n");
  }
}

test("a follower applies whole units, resumes after the last, and stops at what it lacks", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await using server = await startTestServer({
    "replica-of": `127.0.0.1:${listener.addr.port}`,
    "log-level": "fatal",
  });
  using client = await RespClient.connect(server.port("resp-addr"));
  const failure = async () => /minikv_link_failure:(.*)/.exec(await client.call("INFO"))?.[1] ?? "";
  const fullSync = `\n+FULLRESYNC ${HISTORY} 100\r\n\n`;

  // The key's deadline has long passed here, but only the primary may remove it.
  const whole = commands("INCR late", "PEXPIREAT late 2", "PERSIST late", "REPLCONF GETACK *");
  let offset = 100 + whole.length;
  {
    using link = await accept(listener);
    assert.deepEqual(link.asked, ["?", "-1"]);
    await link.send(`${fullSync}$${SNAPSHOT.length}\r\n${SNAPSHOT}${whole}`);
    await link.send(commands("MULTI", "INCR late"));
    await link.acknowledged(offset);
  }
  {
    using link = await accept(listener);
    assert.deepEqual(link.asked, [HISTORY, `${offset + 1}`]);
    const rest = commands("MULTI", "INCR late", "SET other v", "EXEC", "REPLCONF GETACK *");
    await link.send(`+CONTINUE ${RENAMED}\r\n${rest}`);
    await link.acknowledged(offset += rest.length);
    await client.call("SELECT", 2);
    assert.deepEqual(await client.call("MGET", "late", "other"), ["3", "v"]);
  }

  const refusals = [
    ["ARSET h 0 v", /"ARSET" on key "h" in database 2: .*no such command/],
    ["CONFIG SET maxmemory 1", /"CONFIG".*does not take it from a primary/],
  ];
  for (const [line, cause] of refusals) {
    using link = await accept(listener);
    assert.deepEqual(link.asked, offset > 0 ? [RENAMED, `${offset + 1}`] : ["?", "-1"]);
    offset = 0;
    await link.send(`${fullSync}$EOF:${MARK}\r\n${SNAPSHOT}${MARK}`);
    await link.send(commands("SET before v", "MULTI", "SET within v", line, "EXEC"));
    await until(async () => cause.test(await failure()));

    assert.equal(await client.call("GET", "before"), "v");
    await client.call("REPLICAOF", "NO", "ONE");
    assert.deepEqual(await client.call("MGET", "other", "before", "within"), [null, "v", null]);
    await client.call("REPLICAOF", "127.0.0.1", listener.addr.port);
  }

  // Neither a snapshot that is refused nor one that is cut short costs any of the data.
  const wrongChecksum = `${SNAPSHOT.slice(0, -8)}damaged!`;
  for (const [sent, cause] of [[wrongChecksum, /checksum/], [SNAPSHOT.slice(0, -9), /closed/]]) {
    {
      using link = await accept(listener);
      await link.send(`${fullSync}$${SNAPSHOT.length}\r\n${sent}`);
    }
    await until(async () => cause.test(await failure()));
    assert.equal(await client.call("GET", "before"), "v");
    await client.call("REPLICAOF", "NO", "ONE");
    assert.equal(await client.call("GET", "before"), "v");
    if (sent !== wrongChecksum) await client.call("FLUSHALL");
    await client.call("REPLICAOF", "127.0.0.1", listener.addr.port);
  }

  // A promotion in the middle of a first snapshot keeps none of it.
  using link = await accept(listener);
  await link.send(`${fullSync}$${SNAPSHOT.length}\r\n${SNAPSHOT.slice(0, -9)}`);
  await until(async () => (await client.call("INFO", "keyspace")).includes("db2:keys=1,"));
  await client.call("REPLICAOF", "NO", "ONE");
  assert.equal(await client.call("DBSIZE"), 0);
});

test("a transaction that fails halfway is not served, even after a restart", async () => {
  using directory = temporaryDirectory();
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const options = {
    "replica-of": `127.0.0.1:${listener.addr.port}`,
    "wal-path": `${directory.path}/replica.wal`,
    "log-level": "fatal",
  };
  const copy = `+FULLRESYNC ${HISTORY} 100\r\n$${SNAPSHOT.length}\r\n${SNAPSHOT}`;
  const run = async (work) => {
    await using server = await startTestServer(options);
    using client = await RespClient.connect(server.port("resp-addr"));
    using link = await accept(listener);
    await client.call("SELECT", 2);
    await work(client, link);
  };
  await run(async (client, link) => {
    await link.send(copy + commands("MULTI", "SET half v", "LPUSH half x", "EXEC"));
    await until(async () => /failure:cannot repeat.*WRONGTYPE/.test(await client.call("INFO")));
    assert.match(await client.call("GET", "half"), /^-LOADING /);
  });
  await run(async (client, link) => {
    assert.match(await client.call("GET", "half"), /^-LOADING /);
    assert.match(await client.call("INFO"), /slave_priority:0/);
    assert.deepEqual(link.asked, ["?", "-1"]);
    assert.match(await client.call("REPLICAOF", "NO", "ONE"), /^-ERR .*part of a transaction/);
    await link.send(copy + commands("SET whole v"));
    await until(async () => await client.call("GET", "whole") === "v");
  });
  await run(async (client, link) => {
    assert.deepEqual(await client.call("MGET", "half", "whole"), [null, "v"]);
    await link.send(copy + commands("MULTI", "SET half v", "LPUSH half x", "EXEC"));
    await until(async () => /failure:cannot repeat.*WRONGTYPE/.test(await client.call("INFO")));
    assert.match(await client.call("REPLICAOF", "NO", "ONE"), /NO ONE again/);
    assert.equal(await client.call("REPLICAOF", "NO", "ONE"), "OK");
    assert.equal(await client.call("GET", "half"), "v");
  });
});

test("copies that break off are asked for ever more slowly, and the cause says so", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await using server = await startTestServer({
    "replica-of": `127.0.0.1:${listener.addr.port}`,
    "log-level": "fatal",
  });
  using client = await RespClient.connect(server.port("resp-addr"));
  // The second is whole, but its link ends before any command, as when Redis's buffer has overflowed.
  const copies = ["", `$${SNAPSHOT.length}\r\n${SNAPSHOT}`, `$EOF:${MARK}\r\nREDIS0014`];
  let closedAt = 0;
  for (const [index, copy] of copies.entries()) {
    using link = await accept(listener);
    if (index === 2) assert.ok(performance.now() - closedAt > 900);
    await link.send(`+FULLRESYNC ${HISTORY} 100\r\n${copy}`);
    if (index === 1) await link.acknowledged(100);
    closedAt = performance.now();
  }
  const cause = /failure:the copy broke off, 3 times in a row: .*primary's log.*output limit/;
  await until(async () => cause.test(await client.call("INFO")));
});
