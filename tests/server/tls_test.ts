import { Buffer } from "node:buffer";
import { connect as connectTls } from "node:tls";
import { resolveSettings } from "../../lib/config/mod.ts";
import { loadCertificate } from "../../lib/server/listeners/tls/certificate.ts";
import { CertificateKeeper } from "../../lib/server/listeners/tls/certificate_keeper.ts";
import { upgrade } from "../../lib/server/listeners/tls/upgrade.ts";
import { diagnosed, get } from "../ops/support.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { caughtUp, untilInfo } from "../replication/support.ts";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { CA, TLS_OPTIONS, tlsFile } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";

const MIB = 2 ** 20;
const MUTUAL = { ...TLS_OPTIONS, "tls-client-ca": tlsFile("client_ca.pem") };
const FEW_DESCRIPTORS = ["sh", "-c", 'ulimit -n 200 && exec "$@"', "sh"];

const pem = (name) => Deno.readTextFileSync(tlsFile(name));

async function connectAs(port, cert, key = "client.key") {
  const identity = cert && { cert: pem(cert), key: pem(key) };
  return new Wire(
    await Deno.connectTls({ hostname: "127.0.0.1", port, caCerts: [CA], ...identity }),
  );
}

async function isServed(server, cert, key) {
  using wire = await connectAs(server.port(), cert, key);
  try {
    await wire.send("ping\r\n");
    return await wire.read(4) === "PONG";
  } catch {
    return false;
  }
}

test("tls-client-ca admits only the certificates that it vouches for, and the doctor", async () => {
  using directory = temporaryDirectory();
  const authorities = `${directory.path}/authorities.pem`;
  Deno.copyFileSync(tlsFile("client_ca.pem"), authorities);
  await using server = await startTestServer({
    ...TLS_OPTIONS,
    "tls-client-ca": authorities,
    "threads": 2,
  });
  assert.ok(await isServed(server, "client.pem"));
  for (const cert of [undefined, "expired.pem", "forged.pem", "self_signed.pem"]) {
    assert.ok(!await isServed(server, cert), cert);
  }
  assert.ok(!await isServed(server, "first.pem", "first.key"));
  const { body } = await diagnosed(server, /^WARN tls: refusing clients \(5 in the last minute/);
  assert.match(body, /^OK +command_path/m);

  // Nobody asks for this reload.
  Deno.writeTextFileSync(authorities, pem("second.pem") + CA);
  await until(() => isServed(server, "first.pem", "first.key"));
  await until(async () => !await isServed(server, "client.pem"));
  await diagnosed(server, /^OK +command_path/);

  Deno.writeTextFileSync(authorities, "");
  await assert.rejects(server.reloadTls(), /Cannot use tls-client-ca .* not valid PEM/);
  await diagnosed(server, /^WARN tls: cannot reload \(Cannot use tls-client-ca/);
  assert.ok(!await isServed(server));
});

test("tls-client-ca without TLS stops the start", () => {
  assert.throws(() => resolveSettings({ "tls-client-ca": "ca.pem" }), /needs tls-cert and tls-key/);
});

test("an upgraded connection reads ahead, outlives a half-close, and feeds a replica", async () => {
  await using one = await startTestServer({ ...MUTUAL, "max-value-bytes": "2mb" });
  using primary = new RespClient(await connectAs(one.port("resp-addr"), "client.pem"));
  const value = "0123456789abcdef".repeat(MIB / 16);
  await primary.call("SET", "key", value);

  // More each way than the kernel holds, and nothing is read until all is written.
  using wire = await connectAs(one.port("resp-addr"), "client.pem");
  await wire.send(encode(["ECHO", value]).repeat(12));
  await wire.conn.closeWrite();
  assert.ok(await wire.readToEnd() === `$${MIB}\r\n${value}\r\n`.repeat(12));

  using directory = temporaryDirectory();
  const [cert, authority] = [`${directory.path}/cert.pem`, `${directory.path}/authority.pem`];
  Deno.copyFileSync(tlsFile("expired.pem"), cert);
  Deno.copyFileSync(tlsFile("client_ca.pem"), authority);
  await using two = await startTestServer({
    "replica-of": `127.0.0.1:${one.port("resp-addr")}`,
    "primary-tls": true,
    "primary-tls-ca": authority,
    "primary-tls-cert": cert,
    "primary-tls-key": tlsFile("client.key"),
  });
  using replica = await RespClient.connect(two.port("resp-addr"));
  await untilInfo(replica, "minikv_link_failure", /certificate|issuer/i);
  Deno.copyFileSync(tlsFile("ca.pem"), authority);
  await diagnosed(one, /^WARN tls: refusing clients/);
  Deno.copyFileSync(tlsFile("client.pem"), cert);
  await caughtUp(primary, replica);
  await primary.call("SET", "later", "v");
  assert.equal(await primary.call("WAIT", 1, 0), 1);
  assert.ok(await replica.call("GET", "key") === value);
});

test("an upgraded socket takes its options, and is read only while somebody waits", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const client = connectTls({ host: "127.0.0.1", port: listener.addr.port, ca: CA });
  const conn = await listener.accept();
  const seen = { bytes: 0, options: [] };
  const socket = upgrade({
    async read(space) {
      const count = await conn.read(space);
      seen.bytes += count;
      return count;
    },
    write: (bytes) => conn.write(bytes),
    close: () => conn.close(),
    setNoDelay: (isOn) => seen.options.push(`no delay ${isOn}`),
    setKeepAlive: (isOn) => seen.options.push(`keepalive ${isOn}`),
  }, await loadCertificate(resolveSettings(TLS_OPTIONS)));
  client.on("error", () => {}).write(Buffer.alloc(MIB));
  await socket.handshake();
  socket.setKeepAlive(true);
  assert.deepEqual(seen.options, ["no delay true", "keepalive true"]);
  for (let taken = 0; taken < MIB;) {
    taken += await socket.read(new Uint8Array(10_000));
    await new Promise((resolve) => setTimeout(resolve));
    assert.ok(seen.bytes - taken < 64 * 1024, `${seen.bytes} bytes read for ${taken}`);
  }
  socket.close();
  await new Promise((resolve) => client.on("close", resolve).destroy());
});

test("220 stalled handshakes under 200 descriptors starve no ops request, log or client", async () => {
  using directory = temporaryDirectory();
  const options = { ...TLS_OPTIONS, "threads": 2, "wal-path": `${directory.path}/data.wal` };
  await using server = await spawnServer(options, FEW_DESCRIPTORS);
  using client = await RespClient.connect(server.port("resp-addr"), { tls: true });
  await client.call("SET", "key", "value");
  using crowd = new DisposableStack();
  for (let count = 0; count < 220; count++) crowd.use(await Wire.connect(server.port()));
  await until(() => server.stderr.includes("cannot accept connections"));

  const { body } = await diagnosed(server, /^WARN tls: stalled handshakes .*tls-handshake-timeout/);
  assert.match(body, /^WARN file_descriptors/m);
  assert.equal((await get(server, "/healthz")).body, "ok\n");
  assert.match((await get(server, "/metrics")).body, /^minikv_tls_handshakes_pending \d\d+$/m);
  const inode = () => Deno.statSync(options["wal-path"]).ino;
  const before = inode();
  await client.call("BGREWRITEAOF");
  await until(() => inode() !== before);
  assert.equal(await client.call("GET", "key"), "value");

  crowd.dispose();
  await until(() => isServed(server));
  await diagnosed(server, /^OK +tls: ok \(0 handshakes/);
});

test("tls-handshake-timeout closes 220 stalled handshakes under 200 descriptors", async () => {
  const options = { ...TLS_OPTIONS, "tls-handshake-timeout": "500ms" };
  await using server = await spawnServer(options, FEW_DESCRIPTORS);
  using crowd = new DisposableStack();
  const wires = [];
  while (wires.length < 220) wires.push(crowd.use(await Wire.connect(server.port())));
  // Half of them stop inside their first record.
  for (const wire of wires.slice(110)) await wire.send("\x16\x03\x01").catch(() => {});
  for (const wire of wires) assert.equal(await wire.readToEnd(), "");
  assert.equal((await get(server, "/healthz")).body, "ok\n");
  await until(() => isServed(server));
});

test("a renewal through a link is loaded, and one that is half done keeps the old files", async () => {
  using directory = temporaryDirectory();
  const point = (name, target) => {
    Deno.symlinkSync(tlsFile(target), `${directory.path}/next`);
    Deno.renameSync(`${directory.path}/next`, `${directory.path}/${name}`);
  };
  point("cert", "first.pem");
  point("key", "first.key");
  const installed = [];
  const keeper = new CertificateKeeper(
    resolveSettings({ "tls-cert": `${directory.path}/cert`, "tls-key": `${directory.path}/key` }),
    { info() {}, error() {} },
    ({ cert }) => installed.push(cert),
  );
  await keeper.load();
  const stopping = new AbortController();
  const watching = keeper.watch(stopping.signal, 1);
  point("cert", "second.pem");
  assert.match(await until(() => keeper.failure), /it is not the key of tls-cert/);
  assert.equal(keeper.current.cert, pem("first.pem"));
  point("key", "second.key");
  await until(() => keeper.failure === null);
  stopping.abort();
  await watching;
  assert.deepEqual(installed, [pem("second.pem")]);
});

for (const [name, options] of Object.entries({ default: TLS_OPTIONS, upgrading: MUTUAL })) {
  test(`a plain address stays plain beside the ${name} TLS listener, through a reload`, async () => {
    const addresses = { "addr": "127.0.0.1:0", "resp-addr": "plain:127.0.0.1:0" };
    await using server = await startTestServer({ ...options, ...addresses, threads: 2 });
    for (const _round of ["before", "after"]) {
      assert.ok(await isServed(server, "client.pem"));
      using plain = await RespClient.connect(server.port("resp-addr"));
      assert.equal(await plain.call("PING"), "PONG");
      await server.reloadTls();
    }
  });
}
