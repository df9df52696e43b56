/** The status page, in Debian's Chromium. */

import { Buffer } from "node:buffer";
import { opsUrl, run, set, times } from "../../ops/support.ts";
import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { Wire } from "../../support/wire.ts";
import { Rig } from "../etcd/rig.ts";
import { openTab, OTHER_NAME } from "./browser.ts";

const MARKUP = "<img/src=x/onerror=document.title='taken'></td><script>";
const NAMES = [MARKUP, "bad\xff\xfebytes", "w".repeat(250)];

function assertSelfContained(tab, server) {
  assert.deepEqual(tab.errors, []);
  const asked = new Set(tab.requests.filter((url) => !url.startsWith("data:")));
  const paths = ["/", "/doctor", "/keys/big", "/keys/hot", "/slowlog", "/stats"];
  assert.deepEqual([...asked].sort(), paths.map((path) => opsUrl(server, path)));
}

test("the page shows live figures and hostile names as text, in any scheme and width", async () => {
  await using server = await startTestServer({ "max-value-bytes": 5000 });
  using wire = await Wire.connect(server.port());
  await run(wire, NAMES.map((name, index) => set(name, 3000 - index * 1000)));
  await using tab = await openTab(opsUrl(server, "/"));
  await tab.shows("#state", /healthy/);

  await until(async () => {
    await run(wire, NAMES.map((name) => `get ${name}\r\n`));
    return /^\d.* [µm]s/.test(await tab.texts("#latency .figure"));
  });
  await run(wire, times(300, (index) => `get ${NAMES[index % 3]}\r\n`));
  await tab.shows("#hit-ratio .figure", /^100%/);
  await tab.shows("#memory .figure", /KiBof 64 MiB, in 3 keys/);
  await until(async () => (await tab.texts("#hot bdi")).length === 3);
  const shown = [MARKUP, "bad\\xff\\xfebytes", NAMES[2]];
  assert.deepEqual((await tab.texts("#hot bdi")).sort(), shown);
  assert.deepEqual(await tab.texts("#big bdi"), shown);
  assert.equal(await tab.evaluate("document.querySelector('main img, main script')"), null);
  assert.equal((await tab.texts("canvas")).length, 4);
  assert.equal((await tab.texts(".bars div")).length, 16);

  await wire.send(set("large", 5001));
  await tab.shows("#problems", /WARNrefused_writes too large.*raise max-value-bytes/);

  using client = await RespClient.connect(server.port());
  await client.call("CONFIG", "SET", "slowlog-log-slower-than", 0);
  await client.call("STRLEN", MARKUP);
  await tab.shows("#slow", /strlen <img\/src=x.* from 127\.0\.0\.1/);
  assert.equal(await tab.evaluate("document.querySelector('main img, main script')"), null);

  const backgrounds = [];
  for (const [scheme, width] of [["light", 1280], ["dark", 360]]) {
    await tab.emulate(scheme, width);
    await until(() => tab.evaluate(`document.documentElement.scrollWidth <= ${width}`));
    backgrounds.push(await tab.evaluate("getComputedStyle(document.body).backgroundColor"));
  }
  assert.notEqual(backgrounds[0], backgrounds[1]);
  assertSelfContained(tab, server);

  await server.stop();
  await tab.shows("#state", /unreachable/);
});

test("the page asks for the token before it shows names", async () => {
  const token = "clé 🔑";
  await using server = await startTestServer({ "auth-token": token });
  using wire = await Wire.connect(server.port());
  await run(wire, [`auth ${Buffer.from(token).toString("latin1")}\r\n`, set("private-name", 10)]);
  await using tab = await openTab(opsUrl(server, "/"));
  await tab.shows("#unlock", /auth-token/);
  await tab.submit("#token", "wrong");
  await tab.shows("#refusal", /may not read every key/);
  assert.deepEqual(await tab.texts("bdi"), []);

  await tab.submit("#token", token);
  await tab.shows("#big", /private-name/);
  assert.deepEqual(await tab.texts("#unlock"), []);
  assertSelfContained(tab, server);
});

test("under a name that is not the server's, the page says why it shows no key names", async () => {
  await using server = await startTestServer();
  using wire = await Wire.connect(server.port());
  await run(wire, [set("private-name", 10)]);
  await using tab = await openTab(opsUrl(server, "/").replace("127.0.0.1", OTHER_NAME));
  await tab.shows("#big", /by IP address or as localhost/);
  await tab.shows("#state", /healthy/);
  assert.deepEqual(await tab.texts("bdi, #unlock"), []);
});

test("the page shows a cluster's groups, its uncovered slots and the state of etcd", async () => {
  await using rig = new Rig();
  const [shown, other] = await rig.formPair(0);
  await using tab = await openTab(`http://127.0.0.1:${shown.opsPort}/`);
  await tab.shows("#cluster p", /primary · groups: 2 · spares: 0 · uncovered slots: 0 · etcd: ok/);
  await other.kill();
  await tab.shows("#cluster p", /uncovered slots: 8192/);
  assert.deepEqual(await tab.texts("#cluster td"), [
    ...[`${other.address} (down)`, "–", "8192"],
    ...[shown.address, "–", "8192"],
  ]);
  await rig.members[0].kill();
  await tab.shows("#cluster p", /etcd: unreachable/);
});
