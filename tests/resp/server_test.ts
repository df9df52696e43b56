import { ClientTable, Text } from "../../lib/commands/client/client_table.ts";
import { VERSION } from "../../lib/base/version.ts";
import { Counter } from "../../lib/stats/counters.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { assertReplies, parseInfo } from "./support.ts";

test("nothing runs before the token is given, and failures are counted", () => {
  const server = createRespHarness({ "auth-token": "sesame", "max-value-bytes": 4 });
  assertReplies(server, [
    ["GET a", "-NOAUTH Authentication required."],
    ["MULTI", /^-NOAUTH/],
    ["HELLO 3", /^-NOAUTH HELLO must be called/],
    ["AUTH wrong", /^-WRONGPASS/],
    ["AUTH admin sesame", /^-WRONGPASS/],
    ["HELLO 3 AUTH default wrong SETNAME early", /^-WRONGPASS/],
    ["AUTH default sesame", "OK"],
    ["CLIENT GETNAME", null],
    ["SET a large", /max-value-bytes/],
    ["RESET", "RESET"],
    ["PING", /^-NOAUTH/],
    ["HELLO 3 AUTH default sesame SETNAME mine", /^server,redis,version,7.4.0,proto,3,id,1,/],
    ["CLIENT GETNAME", "mine"],
  ]);
  const { AuthFailures, ClientErrors, ServerErrors } = Counter;
  const { values } = server.context.counters;
  assert.deepEqual([values[AuthFailures], values[ClientErrors], values[ServerErrors]], [3, 7, 1]);
});

test("CONFIG GET and INFO give real values, and never the token", () => {
  const server = createRespHarness({ "auth-token": "sesame", "idle-timeout": "90s" });
  assertReplies(server, [
    ["AUTH sesame", "OK"],
    ["CONFIG GET MAXMEMOR? maxmemory-p* maxmemory", [
      "maxmemory",
      "1048576",
      "maxmemory-policy",
      "allkeys-lru",
    ]],
    ["CONFIG GET timeout shards save", ["timeout", "90", "shards", "2", "save", ""]],
    ["CONFIG GET requirepass", ["requirepass", "(hidden)"]],
    ["CONFIG HELP", /^CONFIG <subcommand>.*GET/],
    ["SET key value EX 10", "OK"],
    ["MEMORY USAGE key SAMPLES 0", 3 + 5 + 64],
    ["MGET key other", ["value", null]],
    ["TIME", ["1700000000", "0"]],
    [
      "INFO cluster KEYSPACE",
      /^# Cluster\r\ncluster_enabled:0\r\n\r\n# Keyspace\r\ndb0:[^\r]+\r\n$/,
    ],
    ["BGREWRITEAOF", /^-ERR .*wal-path/],
  ]);
  const info = server.call("INFO", "all");
  assert.partialDeepStrictEqual(parseInfo(info), {
    redis_version: "7.4.0",
    minikv_version: VERSION,
    used_memory: "72",
    maxmemory_human: "1.00M",
    keyspace_hits: "1",
    keyspace_misses: "1",
    aof_enabled: "0",
    db0: "keys=1,expires=1,avg_ttl=0,subexpiry=0",
  });
  assert.match(info, /^cmdstat_mget:calls=1,/m);
  assert.doesNotMatch(info + server.call("CONFIG", "GET", "*"), /sesame/);
});

test("BGREWRITEAOF compacts the log, and INFO follows it", async () => {
  const folder = await Deno.makeTempDir();
  try {
    await using server = await startTestServer({ "wal-path": `${folder}/data.wal` });
    using client = await RespClient.connect(server.port());
    const persistence = async () => parseInfo(await client.call("INFO", "persistence"));
    await client.pipeline(Array.from({ length: 200 }, () => ["SET", "a", "x".repeat(1000)]));
    const before = await persistence();
    assert.match(await client.call("BGREWRITEAOF"), /^Background .* started$/);
    await until(async () => (await persistence()).aof_rewrite_in_progress === "0");
    const after = await persistence();
    assert.deepEqual([after.aof_enabled, after.aof_rewrites], ["1", "1"]);
    assert.ok(after.aof_current_size < before.aof_current_size / 10);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});

test("CLIENT LIST shows the connections of every thread until they close", async () => {
  await using server = await startTestServer({ "threads": 4 });
  using observer = await RespClient.connect(server.port());
  const list = async (...filter) =>
    (await observer.call("CLIENT", "LIST", ...filter)).split("\n").slice(0, -1);
  const ids = [];
  {
    using clients = new DisposableStack();
    for (let number = 0; number < 12; number++) {
      const client = clients.use(await RespClient.connect(server.port()));
      ids.push(await client.call("CLIENT", "ID"));
      await client.call("CLIENT", "SETINFO", "LIB-NAME", "tests");
      await client.pipeline([["CLIENT", "SETNAME", `c${number}`], ["SELECT", number], ["MULTI"]]);
    }
    assert.equal(new Set(ids).size, 12);
    assert.equal((await list()).length, 13);
    assert.match(
      (await list("ID", ids[7])).join("\n"),
      /^id=\d+ addr=127.0.0.1:\d+ .* name=c7 .* flags=x db=7 .* cmd=multi .* lib-name=tests lib-ver= io-thread=\d$/,
    );
  }
  await until(async () => (await list()).length === 1);
  using late = await RespClient.connect(server.port());
  assert.match(await late.call("CLIENT", "INFO"), /^id=14 .* name= .* db=0 .* lib-name= /);
});

test("a client past the table's size has an id and a name, unlisted", () => {
  const table = new ClientTable(ClientTable.reserve(1));
  const [first, extra] = [table.open(0), table.open(0)];
  extra.setText(Text.Name, "extra");
  assert.deepEqual([extra.id, extra.text(Text.Name)], [2, "extra"]);
  assert.deepEqual(table.list().map(({ id }) => id), [first.id]);
});

test("a client's name is bounded", () => {
  assertReplies(createRespHarness(), [
    [["CLIENT", "SETNAME", "x".repeat(256)], "-ERR Client names cannot be over 255 bytes"],
  ]);
});
