import { diagnosed, get, getJson } from "../ops/support.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { parseInfo } from "./support.ts";

test("every thread's commands show in SLOWLOG, INFO, CLIENT LIST and the ops plane", async (t) => {
  await using server = await startTestServer({ "threads": 4, "auth-token": "sesame" });
  using stack = new DisposableStack();
  const byThread = new Map();
  while (byThread.size < 4) {
    const client = stack.use(await RespClient.connect(server.port()));
    await client.call("AUTH", "sesame");
    byThread.set(/io-thread=(\d)/.exec(await client.call("CLIENT", "INFO"))[1], client);
  }
  const clients = [...byThread.values()];
  const [admin, other] = clients;

  await t.step("the slow log, whose page shows keys but no values", async () => {
    await admin.call("CONFIG", "SET", "slowlog-log-slower-than", 0);
    for (const [at, client] of clients.entries()) await client.call("SET", `k\n${at}`, "private");
    await admin.call("CONFIG", "SET", "slowlog-log-slower-than", -1);
    const keys = (await other.call("SLOWLOG", "GET", 4)).map((entry) => entry[3][1]);
    assert.deepEqual(keys, ["k\n3", "k\n2", "k\n1", "k\n0"]);
    assert.match(parseInfo(await admin.call("INFO", "all")).cmdstat_set, /^calls=4,/);
    assert.equal((await get(server, "/slowlog")).status, 401);
    const log = await getJson(server, "/slowlog", { headers: { authorization: "Bearer sesame" } });
    assert.partialDeepStrictEqual(log.commands[0], { command: "set", key: "k\\x0a3" });
    assert.doesNotMatch(JSON.stringify(log), /private/);
    assert.match((await get(server, "/metrics")).body, /\{protocol="resp",command="config"\} 2$/m);
  });

  await t.step("what a client's buffers hold", async () => {
    const id = await other.call("CLIENT", "ID");
    const line = () => admin.call("CLIENT", "LIST", "ID", id);
    await other.pipeline([["MULTI"], ["GET", "a"]]);
    await other.wire.send(encode(["DISCARD"]).slice(0, 6));
    await until(async () => / qbuf=6 qbuf-free=[1-9].* multi-mem=16 .* obl=0 /.test(await line()));
    await other.wire.send(encode(["DISCARD"]).slice(6));
    assert.equal(await other.next(), "OK");
    await other.call("SET", "large", "v".repeat(500_000));
    using deaf = await RespClient.connect(server.port());
    await deaf.wire.send(encode(["AUTH", "sesame"]) + encode(["GET", "large"]).repeat(200));
    await until(async () => / obl=[1-9].* events=rw /.test(await admin.call("CLIENT", "LIST")));
  });

  await t.step("the doctor names a command while it runs, and afterwards", async () => {
    await admin.call("CONFIG", "SET", "lua-time-limit", "10m");
    await other.send("EVAL", "while true do redis.call('exists', 'a') end", 0);
    await diagnosed(server, /^WARN slow_commands: running \(.*thread \d silent for \S+ in eval/);
    await clients[2].send("GET", "victim");
    assert.equal(await admin.call("SCRIPT", "KILL"), "OK");
    assert.equal(await clients[2].next(), null);
    assert.match(await other.next(), /^-ERR/);
    await diagnosed(server, /^WARN slow_commands: slow \(eval took \d{4,}ms/);
  });
});

test("SHUTDOWN stops an embedded server, whose log has every write", async () => {
  using directory = temporaryDirectory();
  const options = { "wal-path": `${directory.path}/data.wal` };
  {
    await using server = await startTestServer(options);
    using client = await RespClient.connect(server.port());
    await client.wire.send(encode(["SET", "a", 1]) + encode(["SHUTDOWN", "SAVE"]));
    assert.equal(await client.next(), "OK");
    await assert.rejects(client.next(), /Closed after ""/);
    await server.finished;
  }
  await using server = await startTestServer(options);
  using client = await RespClient.connect(server.port());
  assert.equal(await client.call("GET", "a"), "1");
});

test("a SHUTDOWN that is refused stops nothing", () => {
  const { call, context } = createRespHarness();
  assert.match(call("SHUTDOWN", "SOON"), /^-ERR syntax/);
  assert.match(call("EVAL", "return redis.call('shutdown')", 0), /not allowed from script/);
  call("MULTI");
  assert.match(call("SHUTDOWN"), /not allowed inside a transaction/);
  assert.equal(context.shutdown.isMade, false);
});

test("the docs have every check and every metric of a primary, and no other", async () => {
  const read = (page) => Deno.readTextFileSync(new URL(`../../docs/${page}`, import.meta.url));
  const section = (title) => read("operations.md").split(/^## /m).find((s) => s.startsWith(title));
  const listed = (text) =>
    [...text.matchAll(/^\| (`.*?) \|/gm)].flatMap(([, cell]) => cell.match(/(?<=`)[a-z_]+/g));
  using directory = temporaryDirectory();
  await using server = await startTestServer({
    ...TLS_OPTIONS,
    "wal-path": `${directory.path}/data.wal`,
  });
  const { checks } = await getJson(server, "/doctor", { headers: { accept: "application/json" } });
  const ofClusters = ["cluster", "etcd"];
  const documentedChecks = listed(section("The doctor"))
    .filter((name) => !ofClusters.includes(name));
  assert.deepEqual(documentedChecks.sort(), checks.map(({ name }) => name).sort());
  const served = (await get(server, "/metrics")).body.match(/(?<=^# TYPE )\w+/gm);
  const ofOtherRoles = /^minikv_(primary_|replica_unfit|cluster_)/;
  const documented = listed(section("Prometheus")).filter((name) => !ofOtherRoles.test(name));
  assert.deepEqual(documented.sort(), served.sort());
});
