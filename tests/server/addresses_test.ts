import { existsSync } from "node:fs";
import { resolveSettings } from "../../lib/config/mod.ts";
import { start } from "../../lib/mod.ts";
import { announcedPort } from "../../lib/replication/replica/connect.ts";
import { endpointOf } from "../../lib/server/endpoint.ts";
import { directoryWith, load, refusal, shown } from "../config/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { spawnServer } from "../support/process.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";

const QUIET = { "addr": "", "ops-addr": "", "threads": 1, "log-level": "error" };

/** Sends a request on a connection of its own, and gives all of the answer. */
async function ask(target, request) {
  const conn = await Deno.connect(target.path ? { transport: "unix", path: target.path } : target);
  await conn.write(new TextEncoder().encode(request));
  await conn.closeWrite();
  return await new Response(conn.readable).text();
}

test("a list of addresses is read, and one that overlaps another is refused", () => {
  const settings = load({ file: "resp-addr = :1 , [::1]:1,unix:/a b,unix:80  # four" });
  assert.deepEqual(shown(settings, "resp-addr"), ["0.0.0.0:1,[::1]:1,unix:/a b,unix:80"]);
  assert.deepEqual(settings.respAddr.map(({ port }) => port), [1, 1, 0, 80]);
  for (
    const [file, cause] of [
      ["addr = :1,127.0.0.1:1", /addr has two addresses that overlap on port 1/],
      ["addr = unix:/a\nresp-addr = :2,unix:/a", /addr and resp-addr both use unix:\/a/],
      ["addr = :1,", /addr must be/],
      ["addr = plain:unix:/a", /addr must be/],
      ["addr = :1,plain::1", /overlap on port 1/],
      ["ops-addr = open::1", /ops-addr must be/],
      ["trusted-networks = 10.0.0.0/33", /trusted-networks must be/],
      ["trusted-networks = private,none", /trusted-networks must be/],
      ["addr = unix:", /addr must be/],
      ["addr = unix:/a#b", /put the value in quotes/],
      ["ops-addr = unix:/a", /ops-addr must be/],
      ["unix-socket-mode = 780", /must be a mode in octal/],
    ]
  ) assert.match(refusal(() => load({ file })), cause);
});

test("a listener serves each of its addresses, and a socket goes with its server", async () => {
  using directory = directoryWith();
  const [redis, memcached] = ["r", "m"].map((name) => ({ path: `${directory.path}/${name}` }));
  const second = { hostname: "127.0.0.1", port: freePort() };
  const server = await start({
    ...QUIET,
    "resp-addr": `unix:${redis.path},127.0.0.1:${second.port}`,
    "memcached-addr": `127.0.0.1:0,unix:${memcached.path}`,
    "ops-addr": "127.0.0.1:0",
    "unix-socket-mode": "660",
    "threads": 2,
  });
  try {
    assert.equal(server.addresses["resp-addr"].path, redis.path);
    assert.equal(Deno.statSync(redis.path).mode & 0o777, 0o660);
    assert.equal(await ask(redis, "SET k v\r\n"), "+OK\r\n");
    assert.equal(await ask(second, "GET k\r\n"), "$1\r\nv\r\n");
    for (const target of [memcached, server.addresses["memcached-addr"]]) {
      assert.equal(await ask(target, "get k\r\n"), "VALUE k 0 1\r\nv\r\nEND\r\n");
    }
    assert.ok((await ask(redis, "CLIENT INFO\r\n")).includes(` addr=unix:${redis.path} `));
    const doctor = await fetch(`http://127.0.0.1:${server.addresses["ops-addr"].port}/doctor`);
    assert.match(await doctor.text(), /ping through resp-addr took/);

    await assert.rejects(start({ ...QUIET, addr: `unix:${redis.path}` }), /already in use/);
    assert.equal(await ask(redis, "PING\r\n"), "+PONG\r\n");
  } finally {
    await server.stop();
  }
  assert.deepEqual([...Deno.readDirSync(directory.path)], []);
});

test("a killed server's socket is replaced, and no other file is", async () => {
  using directory = directoryWith({ file: "mine" });
  const path = `${directory.path}/socket`;
  const variable = `DENO_SERVE_ADDRESS=unix:${directory.path}/elsewhere`;
  await using killed = await spawnServer({ addr: `unix:${path}` }, ["env", variable]);
  const health = await fetch(`http://127.0.0.1:${killed.port("ops-addr")}/healthz`);
  assert.match(await health.text(), /^ok/, "Deno's own variable does not move the ops listener");
  await killed.kill();
  assert.ok(existsSync(path));

  const addr = `unix:${path},unix:${directory.path}/file`;
  await assert.rejects(start({ ...QUIET, addr }), /on unix:\S+\/file \(addr\): .* not a socket/);
  assert.equal(Deno.readTextFileSync(`${directory.path}/file`), "mine");
});

test("a replica with both kinds of port announces the kind by which it follows", () => {
  const file = "resp-addr = unix:/a,plain::1,:2\ntls-cert = c\ntls-key = k\nprimary-tls = ";
  assert.deepEqual(["no", "yes"].map((word) => announcedPort(load({ file: file + word }))), [1, 2]);
});

test("start() says where a client connects, and `await using` stops the server", async () => {
  let target;
  {
    await using server = await start({ ...QUIET, "addr": "127.0.0.1:0", "auth-token": "p@ss/1" });
    target = { hostname: server.host, port: server.port };
    assert.equal(server.url, `redis://default:p%40ss%2F1@127.0.0.1:${server.port}`);
    assert.equal(await ask(target, "auth p@ss/1\r\nping\r\n"), "AUTHENTICATED\r\nPONG\r\n");
  }
  await assert.rejects(Deno.connect(target), Deno.errors.ConnectionRefused);
});

test("a server's URL is that of its first listener for Redis's clients, or else of another", () => {
  const at = (hostname, port) => ({ hostname, port });
  for (
    const [addresses, url, options = {}] of [
      [{ "addr": at("0.0.0.0", 1) }, "redis://127.0.0.1:1"],
      [{ "addr": at("0.0.0.0", 1), "resp-addr": at("::", 2) }, "redis://[::1]:2"],
      [{ "addr": at("10.0.0.5", 1) }, "rediss://10.0.0.5:1", TLS_OPTIONS],
      [{ "memcached-addr": at("127.0.0.1", 3) }, "memcached://127.0.0.1:3"],
      [{ "resp-addr": { ...at("", 0), path: "/run/a b" } }, "unix:///run/a%20b"],
    ]
  ) assert.equal(endpointOf(addresses, resolveSettings(options)).url, url);
});
