import { resolveSettings } from "../../lib/config/mod.ts";
import { minikv } from "../../lib/protocols/minikv/mod.ts";
import { loadCertificate } from "../../lib/server/listeners/tls/certificate.ts";
import { Connection } from "../../lib/server/connection/connection.ts";
import { createResources } from "../../lib/server/connection/resources.ts";
import { LISTENERS } from "../../lib/server/listeners/protocols.ts";
import { Counter } from "../../lib/stats/counters.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";
import { CA, TLS_OPTIONS } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { readStats, Wire } from "../support/wire.ts";
import { startLocalServer } from "./local_server.ts";

const MIB = 2 ** 20;

test("with a token, nothing but the right auth is served", async () => {
  await using server = await startTestServer({ "auth-token": "open sesame" });
  const refused = {
    "ping": "required",
    "set k 999999": "required",
    "auth open": "failed",
    "auth open sesame!": "failed",
  };
  for (const [request, error] of Object.entries(refused)) {
    using wire = await Wire.connect(server.port());
    await wire.send(`${request}\r\nping\r\n`);
    assert.equal(await wire.readToEnd(), `CLIENT_ERROR auth ${error}\r\n`);
  }
  using wire = await Wire.connect(server.port());
  await wire.expect("auth open sesame\r\nping\r\n", "AUTHENTICATED\r\nPONG\r\n");
  assert.equal((await readStats(wire)).auth_failures, 2);
});

test("a stranger is dropped when its time to greet is up, and nobody else is", async () => {
  const timeouts = { greetingMs: 1 };
  await using guarded = startLocalServer({ "auth-token": "t" }, timeouts);
  await using open = startLocalServer({}, timeouts);
  using welcome = await Wire.connect(open.open("addr"));
  using unauthenticated = await Wire.connect(guarded.open("addr"));
  await unauthenticated.send("au");
  assert.equal(await unauthenticated.readToEnd(), "");

  const certificate = await loadCertificate(resolveSettings(TLS_OPTIONS));
  const noHandshake = await Wire.connect(open.open("addr", certificate));
  await until(() => open.context.serverStats.total(Counter.StalledHandshakes) === 1);
  // Deno keeps the socket until its handshake ends, but nothing is served.
  using late = new Wire(await Deno.startTls(noHandshake.conn, { caCerts: [CA] }));
  await late.send("ping\r\n");
  assert.equal(await late.readToEnd(), "");
  assert.equal(open.context.serverStats.total(Counter.StalledHandshakes), 0);
  await welcome.expect("ping\r\n", "PONG\r\n");
});

test("a connection has TCP keepalive unless the setting turns it off", async () => {
  for (const setting of ["yes", "no"]) {
    const { context } = createHarness(minikv, { "tcp-keepalive": setting });
    const calls = [];
    const conn = { setNoDelay() {}, setKeepAlive: (isOn) => calls.push(isOn), read: () => null };
    await new Connection(createResources(context, []), conn, LISTENERS[0]).serve();
    assert.deepEqual(calls, [setting === "yes"]);
  }
});

test("a bad TLS handshake harms only itself", async () => {
  await using server = await startTestServer(TLS_OPTIONS);
  using plain = await Wire.connect(server.port());
  await plain.send("ping\r\n");
  assert.doesNotMatch(await plain.readToEnd(), /PONG/);
  using wire = await Wire.connect(server.port(), { tls: true });
  await wire.expect("ping\r\n", "PONG\r\n");
});

test("idle-timeout closes a silent connection, counting from its last request", async () => {
  await using server = startLocalServer();
  using wire = await Wire.connect(server.open("addr"));
  await new Promise((resolve) => setTimeout(resolve, 100));
  const sentAt = performance.now();
  await wire.expect("ping\r\n", "PONG\r\n");
  server.context.liveSettings.update({ idleTimeoutMs: 200 });
  assert.equal(await wire.readToEnd(), "");
  assert.ok(performance.now() - sentAt >= 200);
});

test("max-connections counts across threads and listeners, and frees a place on close", async () => {
  await using server = await startTestServer({ "max-connections": 3, "threads": 4 });
  using first = await Wire.connect(server.port());
  using second = await Wire.connect(server.port());
  using _third = await Wire.connect(server.port("binary-addr"));
  await until(async () => (await readStats(first)).connections_active === 3);
  using extra = await Wire.connect(server.port());
  await extra.send("ping\r\n");
  assert.equal(await extra.readToEnd(), "SERVER_ERROR max connections reached\r\n");
  await second.send("quit\r\n");
  await second.readToEnd();
  using next = await Wire.connect(server.port());
  assert.equal((await readStats(next)).connections_rejected, 1);
});

test("a client that never reads holds one reply, and stalls only itself", async () => {
  await using server = await startTestServer();
  using wire = await Wire.connect(server.port());
  await wire.expect(`set big ${MIB}\r\n${"x".repeat(MIB)}\r\n`, "STORED\r\n");
  using deaf = await Wire.connect(server.port());
  await deaf.send(`mget${" big".repeat(5000)}\r\n`);
  await until(async () => (await readStats(wire)).buffer_bytes > MIB);
  for (let round = 0; round < 50; round++) {
    const stats = await readStats(wire);
    assert.ok(stats.buffer_bytes < 3 * MIB && stats.get_hits < 100);
  }
});

test("a huge declared length is refused at once and reserves nothing", async () => {
  await using server = await startTestServer();
  using wire = await Wire.connect(server.port());
  await wire.expect("set k 18446744073709551615\r\n", "SERVER_ERROR value too large\r\n");
  await wire.send("x".repeat(4 * MIB));
  using other = await Wire.connect(server.port());
  assert.ok((await readStats(other)).buffer_bytes < MIB / 4);
});
