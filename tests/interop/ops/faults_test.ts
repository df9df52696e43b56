/** The doctor's checks that need a real limit or a fresh certificate to provoke. */

import { diagnosed, get, set } from "../../ops/support.ts";
import { temporaryDirectory } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { spawnServer } from "../../support/process.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { Wire } from "../../support/wire.ts";
import { runTool } from "./support.ts";

test("cache clients that take every file descriptor raise a warning", async () => {
  await using server = await spawnServer({}, ["prlimit", "--nofile=100"]);
  using wires = new DisposableStack();
  for (let count = 0; count < 100; count++) wires.use(await Wire.connect(server.port()));
  await until(() => server.stderr.includes("cannot accept"));
  await until(() => get(server, "/healthz").catch(() => assert.ok(!server.hasExited)));
  await diagnosed(server, /^WARN file_descriptors: exhausted \(\d+ refusals? .*ulimit -n/);
});

test("the ops listener outlives a failed accept of its own", async () => {
  await using server = await spawnServer({}, ["prlimit", "--nofile=100"]);
  {
    using wires = new DisposableStack();
    for (let count = 0; count < 100; count++) {
      wires.use(await Wire.connect(server.port("ops-addr")).catch(() => null));
    }
    await until(() => server.stderr.includes("cannot accept ops requests"));
  }
  await until(() => get(server, "/healthz").catch(() => assert.ok(!server.hasExited)));
  await diagnosed(server, /^OK +command_path/);
});

test("a log that cannot grow fails the doctor until it can", async () => {
  using directory = temporaryDirectory();
  await using server = await spawnServer({ "wal-path": `${directory.path}/data.wal` }, [
    "env",
    "--ignore-signal=XFSZ",
  ]);
  await diagnosed(server, /^OK +wal: ok \(\d/);
  await runTool("prlimit", [`--pid=${server.pid}`, "--fsize=50000:"]);
  using wire = await Wire.connect(server.port());
  await wire.send(set("k", 100_000));
  const { status } = await diagnosed(server, /^FAIL wal: failing \(.*too large.*wal-path/i);
  assert.equal(status, 503);
  assert.match((await get(server, "/metrics")).body, /^minikv_wal_failing 1$/m);

  await runTool("prlimit", [`--pid=${server.pid}`, "--fsize=unlimited:"]);
  assert.equal((await diagnosed(server, /^OK +wal/)).status, 200);
});

test("a certificate for another name that expires soon warns until it is renewed", async () => {
  using directory = temporaryDirectory();
  const [cert, key] = [`${directory.path}/cert.pem`, `${directory.path}/key.pem`];
  const issue = (days) =>
    runTool("openssl", [
      ..."req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" "),
      ...["-subj", "/CN=cache.invalid", "-days", `${days}`, "-out", cert, "-keyout", key],
    ]);
  await issue(10);
  await using server = await startTestServer({ "tls-cert": cert, "tls-key": key });
  const { line, body } = await diagnosed(server, /^WARN certificate/);
  assert.match(line, /expiring \(9 days left, until \d{4}-.*\) - renew tls-cert/);
  assert.match(body, /^OK +command_path/m);

  await issue(90);
  await server.reloadTls();
  await diagnosed(server, /^OK +certificate: ok \(89 days left/);
});
