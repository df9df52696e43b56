import { Buffer } from "node:buffer";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { readStats, Wire } from "../support/wire.ts";
import { assembleServer, get, getJson, run, set, times } from "./support.ts";

const OPEN_PATHS = ["/healthz", "/readyz", "/doctor", "/stats", "/metrics", "/"];
const GUARDED_PATHS = [
  "/keys/hot",
  "/keys/big",
  "/debug/pprof/",
  "/debug/pprof/profile?seconds=0.01",
];

test("ops answers GET and HEAD, and refuses other methods and paths", async () => {
  await using server = await startTestServer();
  assert.equal((await get(server, "/healthz")).body, "ok\n");
  for (const path of [...OPEN_PATHS, ...GUARDED_PATHS]) {
    assert.equal((await get(server, path)).status, 200, path);
    const head = await get(server, path, { method: "HEAD" });
    assert.deepEqual([head.status, head.body], [200, ""], path);
    const post = await get(server, path, { method: "POST", body: "x" });
    assert.deepEqual([post.status, post.headers.get("allow")], [405, "GET, HEAD"], path);
  }
  for (const path of ["/nothing", "/healthz/", "/keys/", "/constructor", "//stats"]) {
    assert.equal((await get(server, path)).status, 404, path);
  }
  using wire = await Wire.connect(server.port("ops-addr"));
  await wire.send("GET /stats HTTP/1.1\r\nHost: [\r\n\r\n");
  assert.match(await wire.readLine(), /^HTTP\/1.1 400/);
});

test("a server is alive but not ready while it replays its log and while it stops", async () => {
  await using server = await assembleServer();
  const statuses = () =>
    Promise.all(OPEN_PATHS.map(async (path) => (await get(server, path)).status));
  const whenUnready = OPEN_PATHS.map((path) => /readyz|doctor/.test(path) ? 503 : 200);
  assert.deepEqual(await statuses(), whenUnready);
  assert.match((await get(server, "/doctor")).body, /^FAIL command_path: starting/);
  await server.serve();
  assert.deepEqual(await statuses(), OPEN_PATHS.map(() => 200));
  server.source.phase = () => "stopping";
  assert.deepEqual(await statuses(), whenUnready);
});

test("/stats has everything in the stats command, and figures per shard", async () => {
  await using server = await startTestServer({ shards: 3, threads: 2 });
  using wire = await Wire.connect(server.port());
  await run(wire, [...times(50, (index) => set(`k${index}`, 10)), "get k1\r\n", "get no\r\n"]);
  const command = await readStats(wire);
  const stats = await getJson(server, "/stats");
  for (const [name, value] of Object.entries(command)) {
    if (/seconds|resident|^bytes|buffer/.test(name)) assert.equal(typeof stats[name], "number");
    else assert.equal(stats[name], value, name);
  }
  assert.equal(stats.per_shard.length, 3);
  for (const name of ["items", "memory_bytes", "get_hits", "get_misses"]) {
    assert.equal(stats.per_shard.reduce((sum, shard) => sum + shard[name], 0), stats[name], name);
  }
  const ratios = { reads: 2, actual: 0.5, at_1_5x_budget: 0.5, at_2x_budget: 0.5 };
  assert.deepEqual(stats.hit_ratio, { last_minute: ratios, since_start: ratios });
});

test("key names need the token, and no path shows a value or the token", async () => {
  const token = Buffer.from("sésame ouvre").toString("latin1");
  await using server = await startTestServer({ "auth-token": "sésame ouvre" });
  using wire = await Wire.connect(server.port());
  const reads = times(2000, () => "get private-name\r\n");
  await run(wire, [`auth ${token}\r\n`, "set private-name 7\r\na-value\r\n", ...reads]);

  for (const path of OPEN_PATHS) {
    const { status, body } = await get(server, path);
    assert.equal(status, 200, path);
    assert.doesNotMatch(body, /private-name|a-value|ouvre/, path);
  }
  for (const path of GUARDED_PATHS) {
    for (const authorization of ["", "Bearer", `Bearer ${token}x`, `Basic ${token}`, token]) {
      const { status, headers } = await get(server, path, { headers: { authorization } });
      assert.equal(status, 401, `${path} with "${authorization}"`);
      assert.match(headers.get("www-authenticate"), /^Bearer/);
    }
  }
  for (const path of ["/keys/hot", "/keys/big"]) {
    const headers = { authorization: `bearer ${token}` };
    const { keys } = await getJson(server, path, { headers });
    assert.equal(keys[0].key, "private-name");
    assert.doesNotMatch(JSON.stringify(keys), /a-value/);
  }
});

test("with no token, key names and profiles are not given under another site's name", async () => {
  await using server = await startTestServer();
  const statusOf = async (path, host) => {
    using wire = await Wire.connect(server.port("ops-addr"));
    await wire.send(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
    return Number((await wire.readToEnd()).split(" ")[1]);
  };
  for (const host of ["other.example", "localhost.example:6060", "127.0.0.1.example"]) {
    for (const path of GUARDED_PATHS) assert.equal(await statusOf(path, host), 403, host + path);
    assert.equal(await statusOf("/metrics", host), 200);
  }
  for (const host of ["LocalHost:1", "127.0.0.1", "[::1]:6060"]) {
    assert.equal(await statusOf("/keys/hot", host), 200, host);
  }
});

test("a stop does not wait for an idle or unfinished ops request", async () => {
  const server = await startTestServer();
  using idle = await Wire.connect(server.port("ops-addr"));
  using unfinished = await Wire.connect(server.port("ops-addr"));
  using uploading = await Wire.connect(server.port("ops-addr"));
  await unfinished.send("GET /stats HTTP/1.1\r\nHo");
  await uploading.send("POST /stats HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\nabc");
  await get(server, "/healthz");
  await server.stop();
  assert.equal(await idle.readToEnd(), "");
  await assert.rejects(get(server, "/healthz"));
});
