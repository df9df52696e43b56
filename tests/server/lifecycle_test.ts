import { assert } from "../support/assert.ts";
import { launchServer, spawnServer } from "../support/process.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { CA, tlsFile } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { readStats, Wire } from "../support/wire.ts";

for (const signal of ["SIGTERM", "SIGINT"]) {
  test(`${signal} closes idle connections, finishes requests in flight and exits 0`, async () => {
    await using server = await spawnServer({ "threads": 2, "shutdown-timeout": "1m" });
    using idle = await Wire.connect(server.port());
    using busy = await Wire.connect(server.port());
    await idle.expect("ping\r\n", "PONG\r\n");
    await busy.expect("ping\r\nset k 4\r\nab", "PONG\r\n");
    server.signal(signal);
    assert.equal(await idle.readToEnd(), "");
    const readiness = await fetch(`http://127.0.0.1:${server.port("ops-addr")}/readyz`);
    await readiness.text();
    assert.equal(readiness.status, 503);
    await busy.send("cd\r\n");
    assert.equal(await busy.readToEnd(), "STORED\r\n");
    assert.equal((await server.exited).code, 0);
  });
}

test("a request that never ends is given up at shutdown-timeout", async () => {
  const server = await startTestServer({ "shutdown-timeout": "100ms" });
  using wire = await Wire.connect(server.port());
  await wire.expect("ping\r\nset k 4\r\n", "PONG\r\n");
  await server.stop();
  await server.finished;
  assert.equal(await wire.readToEnd(), "");
});

test("a second server on the same port fails with one line", async () => {
  await using first = await startTestServer({ threads: 2 });
  for (const listener of ["addr", "ops-addr"]) {
    const address = `127.0.0.1:${first.port(listener)}`;
    await using second = launchServer({ [listener]: address, threads: 2 });
    assert.notEqual((await second.exited).code, 0);
    assert.match(
      second.stderr,
      new RegExp(`^.*${address} \\(${listener}\\): the address is already in use.*\n$`),
    );
  }
});

test("a budget that the machine cannot give is refused at start", async () => {
  await assert.rejects(
    startTestServer({ "max-memory-bytes": "15tb" }),
    /max-memory-bytes.*this machine has/,
  );
});

test("a listener that admits other hosts with no token is warned of", async () => {
  const unprotected = { "protected-mode": "no" };
  const cases = [[{}, 0], [unprotected, 1], [{ ...unprotected, "auth-token": "t" }, 0]];
  for (const [options, warnings] of cases) {
    await using server = await spawnServer({ "addr": "0.0.0.0:0", ...options });
    assert.equal(server.events().filter(({ level }) => level === "warn").length, warnings);
  }
});

test("the accept loop and the ops listener outlive a shortage of file descriptors", async () => {
  await using server = await spawnServer({}, ["sh", "-c", 'ulimit -n 80 && exec "$@"', "sh"]);
  using crowd = new DisposableStack();
  for (let count = 0; count < 100; count++) crowd.use(await Wire.connect(server.port()));
  await until(() => server.stderr.includes("cannot accept connections"));
  const health = await fetch(`http://127.0.0.1:${server.port("ops-addr")}/healthz`);
  assert.equal(await health.text(), "ok\n");
  crowd.dispose();
  await until(async () => {
    using wire = await Wire.connect(server.port());
    await wire.send("ping\r\n");
    return await wire.read(4) === "PONG";
  });
});

test("SIGHUP swaps the certificate, keeps clients and data, and survives a bad one", async () => {
  const tls = await import("node:tls");
  const directory = await Deno.makeTempDir();
  const install = (cert, key) => {
    Deno.copyFileSync(tlsFile(cert), `${directory}/cert`);
    Deno.copyFileSync(tlsFile(key), `${directory}/key`);
  };
  install("first.pem", "first.key");
  await using server = await spawnServer({
    "tls-cert": `${directory}/cert`,
    "tls-key": `${directory}/key`,
    "threads": 2,
  });
  const subject = () =>
    new Promise((resolve, reject) => {
      const socket = tls.connect({ host: "127.0.0.1", port: server.port(), ca: CA }, () => {
        const { CN } = socket.getPeerCertificate().subject;
        socket.on("close", () => resolve(CN)).destroy();
      }).on("error", reject);
    });
  const reload = async (cert, key, message) => {
    install(cert, key);
    server.stderr = server.stderr.replaceAll(message, "");
    server.signal("SIGHUP");
    await until(() => server.stderr.includes(message));
  };
  using wire = await Wire.connect(server.port(), { tls: true });
  await wire.expect("set k 1\r\nv\r\n", "STORED\r\n");

  await reload("second.pem", "first.key", "kept the old TLS certificate");
  await reload("README.md", "second.key", "kept the old TLS certificate");
  assert.equal(await subject(), "first");
  await reload("second.pem", "second.key", "reloaded the TLS certificate");
  for (let count = 0; count < 6; count++) assert.equal(await subject(), "second");
  assert.equal((await readStats(wire)).items, 1);
  await Deno.remove(directory, { recursive: true });
});

test("an unusable certificate stops the start, naming the file", async () => {
  const options = { "tls-cert": tlsFile("missing.pem"), "tls-key": tlsFile("first.key") };
  await assert.rejects(startTestServer(options), /Cannot read tls-cert ".*missing.pem"/);
});

test("a drain waits for an open transaction", async () => {
  const server = await startTestServer({ "shutdown-timeout": "1m" });
  using idle = await Wire.connect(server.port());
  using wire = await Wire.connect(server.port("resp-addr"));
  await idle.expect("ping\r\n", "PONG\r\n");
  await wire.expect("MULTI\r\nSET a 1\r\n", "+OK\r\n+QUEUED\r\n");
  server.stop();
  await idle.readToEnd();
  await wire.send("EXEC\r\n");
  assert.equal(await wire.readToEnd(), "*1\r\n+OK\r\n");
  await server.finished;
});

test("the token is in no log line, even at trace level", async () => {
  const token = "correct-horse-battery";
  await using server = await spawnServer({ "auth-token": token, "log-level": "trace" });
  for (const listener of ["addr", "resp-addr", "memcached-addr", "binary-addr"]) {
    for (const request of [`auth ${token}\r\nstats`, `auth ${token}x`, `${token} ${token}`]) {
      using wire = await Wire.connect(server.port(listener));
      await wire.send(`${request}\r\n`);
      await wire.conn.closeWrite();
      await wire.readToEnd();
    }
  }
  await server.kill("SIGTERM");
  assert.match(server.stderr, /stopped/);
  assert.ok(!server.stderr.includes(token));
});
