import { fileURLToPath } from "node:url";
import { get, run, set } from "../../ops/support.ts";
import { temporaryDirectory } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { TLS_OPTIONS, tlsFile } from "../../support/tls.ts";
import { until } from "../../support/until.ts";
import { Wire } from "../../support/wire.ts";
import { Rig } from "../etcd/rig.ts";
import { runTool } from "./support.ts";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const ALERTS = pathOf("../../../deploy/alerts.yml");

test("promtool accepts /metrics, which has every metric that the alerts and docs name", async () => {
  using directory = temporaryDirectory();
  await using server = await startTestServer({
    ...TLS_OPTIONS,
    "threads": 2,
    "wal-path": `${directory.path}/data.wal`,
  });
  assert.equal(
    await runTool("promtool", ["check", "metrics"], (await get(server, "/metrics")).body),
    "",
  );
  using wire = await Wire.connect(server.port(), { tls: true });
  await run(wire, [set("k", 5), "get k\r\n"]);
  await using replica = await startTestServer({
    "replica-of": `127.0.0.1:${server.port()}`,
    "primary-tls": true,
    "primary-tls-ca": tlsFile("ca.pem"),
  });
  await until(async () => (await get(replica, "/readyz")).status === 200);
  const bodies = [(await get(server, "/metrics")).body, (await get(replica, "/metrics")).body];
  await using rig = new Rig();
  rig.startEtcd();
  await rig.watch();
  bodies.push(await (await rig.addNode()).get("/metrics"));
  for (const body of bodies) {
    assert.equal(await runTool("promtool", ["check", "metrics"], body), "");
  }
  const body = bodies.join("");

  for (const path of [ALERTS, pathOf("../../../docs/operations.md")]) {
    for (const name of Deno.readTextFileSync(path).match(/\bminikv_\w+/g)) {
      assert.match(body, new RegExp(`^${name}(_sum)?[ {]`, "m"));
    }
  }
});

test("promtool accepts the alert rules, and they fire when they should", async () => {
  await runTool("promtool", ["check", "rules", "--lint-fatal", ALERTS]);
  await runTool("promtool", ["test", "rules", pathOf("alerts_cases.yml")]);
});
