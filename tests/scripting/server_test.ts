/** Scripts across threads and restarts, and what a runaway does to a real server. */

import { createHash } from "node:crypto";
import { addressOf, caughtUp, connect } from "../replication/support.ts";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { plain } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { temporaryLog } from "../wal/rig.ts";

/** So many that some of them are sure to fall to each thread. */
const CONNECTIONS = 40;
const sha1 = (body) => createHash("sha1").update(body).digest("hex");

async function connectMany(server) {
  const clients = await Promise.all(Array.from({ length: CONNECTIONS }, () => connect(server)));
  await Promise.all(clients.map((client) => client.call("PING")));
  return Object.assign(clients, {
    [Symbol.dispose]: () => clients.forEach((client) => client.wire.close()),
  });
}

async function get(server, path) {
  const response = await fetch(`http://127.0.0.1:${server.port("ops-addr")}${path}`);
  return await response.text();
}

const isRunning = async (server) =>
  !/^minikv_script_running_seconds 0$/m.test(await get(server, "/metrics"));

test("scripts on several threads", async (t) => {
  await using server = await startTestServer({ "threads": 2, "lua-time-limit": 0 });
  using clients = await connectMany(server);
  const onAll = (...command) => Promise.all(clients.map((client) => client.call(...command)));

  await t.step("one connection loads or flushes for all", async () => {
    const sha = await clients[0].call("SCRIPT", "LOAD", "return 7");
    assert.deepEqual(await onAll("EVALSHA", sha, 0), clients.map(() => 7));
    await clients[0].call("SCRIPT", "FLUSH");
    for (const reply of await onAll("EVALSHA", sha, 0)) assert.match(reply, /^-NOSCRIPT/);
  });

  await t.step("nobody sees half of a script, whose keys are undeclared", async () => {
    const keys = [..."abcdefgh"];
    const addToEach =
      "for _, key in ipairs(ARGV) do redis.call('SET', key, (redis.call('GET', key) or 0) + 1) end";
    const commands = Array(25).fill([["EVAL", addToEach, 0, ...keys], ["MGET", ...keys]]).flat();
    const replies = await Promise.all(clients.map((client) => client.pipeline(commands)));
    for (const values of replies.flat().map(plain).filter(Array.isArray)) {
      assert.equal(new Set(values).size, 1);
    }
    assert.equal(await clients[0].call("GET", "h"), `${25 * CONNECTIONS}`);
  });

  await t.step("a replica gets a script's effects, and runs only scripts that read", async () => {
    await using follower = await startTestServer({ "replica-of": addressOf(server) });
    using replica = await connect(follower);
    await caughtUp(clients[0], replica);
    const draw = "redis.call('SET', 'drawn', math.random()) return redis.call('GET', 'drawn')";
    const drawn = await clients[0].call("EVAL", draw, 0);
    await caughtUp(clients[0], replica);
    assert.equal(await replica.call("EVAL", "return redis.call('GET', 'drawn')", 0), drawn);
    assert.match(await replica.call("EVAL", draw, 0), /^-READONLY/);
  });

  await t.step("SCRIPT KILL ends a script that has not written", async () => {
    const [runner, ...others] = clients;
    const body = "while true do pcall(function() while true do end end) end";
    const ended = runner.call("EVAL", body, 0);
    await until(() => isRunning(server));
    const kills = await Promise.all(others.map((client) => client.call("SCRIPT", "KILL")));
    assert.ok(kills.includes("OK"));
    assert.match(await ended, /^-ERR Script killed by user with SCRIPT KILL/);
    const doctor = await get(server, "/doctor");
    assert.match(doctor, new RegExp(`^WARN scripts: ended \\(script ${sha1(body)} was ended`, "m"));
  });

  await t.step(
    "a low limit starts BUSY, and a script that has written still finishes",
    async () => {
      const [runner, ...others] = clients;
      await runner.call("CONFIG", "SET", "busy-reply-threshold", 1);
      const body = `redis.call('SET', 'debit', 1)
      local start = os.clock() while os.clock() < start + 0.1 do end
      return redis.call('SET', 'credit', 1)`;
      assert.equal(await runner.call("EVAL", body, 0), "OK");
      assert.deepEqual(await runner.call("MGET", "debit", "credit"), ["1", "1"]);

      const ended = runner.call("EVAL", "while true do end", 0);
      await until(async () => /^minikv_script_overdue 1$/m.test(await get(server, "/metrics")));
      const [client, reply] = await Promise.any(
        others.map(async (client) => [client, await client.call("GET", "debit")]),
      );
      assert.match(reply, /^-BUSY/);
      assert.equal(await client.call("SCRIPT", "KILL"), "OK");
      assert.match(await ended, /^-ERR Script killed/);
    },
  );
});

// It writes more than the log's queue holds, so that part of it reaches the file.
const RUNAWAY = `redis.call('SET', 'kept', 'changed')
  for i = 1, 200 do redis.call('SET', 'lost' .. i, ('x'):rep(1e5)) end
  while true do pcall(function() while true do end end) end`;

/** `stop` is given the server and its other clients once the script is past its limit. */
async function assertRunawayLeavesNothing(threads, stop) {
  using place = temporaryLog();
  {
    await using server = await spawnServer({
      "wal-path": place.path,
      "lua-time-limit": "20ms",
      "shutdown-timeout": "1h",
      threads,
    });
    using clients = await connectMany(server);
    const [runner, ...others] = clients;
    assert.equal(await runner.call("EVAL", "return redis.call('SET', 'kept', 'whole')", 0), "OK");
    const cutOff = assert.rejects(runner.call("EVAL", RUNAWAY, 0));
    await until(() => /past lua-time-limit/.test(server.stderr));
    assert.equal(await get(server, "/healthz"), "ok\n");
    assert.match(
      await get(server, "/doctor"),
      new RegExp(`^FAIL scripts: busy .*${sha1(RUNAWAY)}[^]*stop the server with SIGTERM`, "m"),
    );
    await stop(server, others);
    assert.equal((await server.exited).code, 0);
    await cutOff;
  }
  await using restarted = await startTestServer({ "wal-path": place.path });
  using client = await connect(restarted);
  assert.deepEqual(await client.call("KEYS", "*"), ["kept"]);
  assert.equal(await client.call("GET", "kept"), "whole");
}

test("SIGTERM stops a script that has written, and the log has none of it", () =>
  assertRunawayLeavesNothing(1, (server) => server.signal("SIGTERM")));

test("SHUTDOWN NOSAVE stops a script that has written, and the log has none of it", () =>
  assertRunawayLeavesNothing(2, async (_server, others) => {
    const [client, reply] = await Promise.any(
      others.map(async (client) => [client, await client.call("GET", "kept")]),
    );
    assert.match(reply, /^-BUSY Redis is busy running a script/);
    assert.match(await client.call("SCRIPT", "KILL"), /^-UNKILLABLE/);
    assert.match(await client.call("SHUTDOWN"), /^-BUSY/);
    await client.send("SHUTDOWN", "NOSAVE");
  }));

test("SHUTDOWN NOSAVE does so with one thread too, on a new connection", () =>
  assertRunawayLeavesNothing(1, async (server) => {
    using client = await connect(server);
    assert.match(await client.call("GET", "kept"), /^-BUSY Redis is busy running a script/);
    assert.match(await client.call("SCRIPT", "KILL"), /^-UNKILLABLE/);
    await client.send("SHUTDOWN", "NOSAVE");
    await server.exited;
  }));

test("with one thread, a new connection that logs in can end an overdue script", async () => {
  // On a slow machine the standby thread could take longer to start than the script may run.
  using place = temporaryLog();
  const [real, patient] = [
    "../../lib/stats/script_status.ts",
    "../fixtures/patient_script_status.ts",
  ]
    .map((path) => new URL(path, import.meta.url).href);
  const map = `${place.directory}/map.json`;
  Deno.writeTextFileSync(map, JSON.stringify({ imports: { [real]: patient } }));
  await using server = await spawnServer(
    { "threads": 1, "auth-token": "secret", "lua-time-limit": "1ms" },
    [],
    ["--frozen", `--import-map=${map}`],
  );
  const logIn = async () => {
    const client = await connect(server);
    assert.match(await client.call("SCRIPT", "KILL"), /^-NOAUTH/);
    assert.equal(await client.call("AUTH", "secret"), "OK");
    return client;
  };
  using runner = await logIn();
  assert.equal(await runner.call("SET", "k", "kept"), "OK");
  const ended = runner.call("EVAL", "while true do end", 0);
  await until(() => isRunning(server));
  using client = await logIn();
  assert.match(await client.call("SET", "k", "lost"), /^-BUSY/);
  assert.match(await client.call("CONFIG", "SET", "maxmemory", "9mb"), /^-BUSY/);
  assert.equal(await client.call("SCRIPT", "KILL"), "OK");
  assert.match(await ended, /^-ERR Script killed/);
  assert.equal(await client.wire.readToEnd(), "");
  using next = await logIn();
  assert.equal(await next.call("GET", "k"), "kept");
});
