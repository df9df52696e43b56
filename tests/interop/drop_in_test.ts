/** `minikv redis-server` and `minikv memcached`, on the files that Debian installs and Redis writes. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { loadInvocation } from "../../lib/config/mod.ts";
import { startServer } from "../../lib/server/server.ts";
import { directoryWith } from "../config/support.ts";
import { launch, ROOT, run } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { peerProgram, PEERS, startPeer } from "./peers.ts";

const START_TASK = JSON.parse(readFileSync(`${ROOT}deno.json`, "utf8")).tasks.start;
const MINIKV = [Deno.execPath(), ...START_TASK.split(" ").slice(1)];
const DEBIAN_REDIS_CONF = "/etc/redis/redis.conf";

/** Debian lets only root and the redis group read its file. */
function isReadable(path) {
  try {
    return readFileSync(path).length > 0;
  } catch {
    return false;
  }
}

test("Debian's redis.conf and unit flags work, and Redis reads the file after a rewrite", {
  ignore: !isReadable(DEBIAN_REDIS_CONF),
}, async () => {
  const original = readFileSync(DEBIAN_REDIS_CONF, "utf8");
  using directory = directoryWith({ "redis.conf": original });
  const [conf, socket] = ["redis.conf", "notify"].map((name) => `${directory.path}/${name}`);
  const supervisor = Deno.listenDatagram({ transport: "unixpacket", path: socket });
  const port = freePort();
  const flags = ["--dir", directory.path, "--port", `${port}`, "--daemonize", "no"];
  {
    await using _server = await launch([
      ...MINIKV,
      "redis-server",
      conf,
      ...flags,
      "--supervised",
      "systemd",
    ], {
      cwd: ROOT,
      env: { NOTIFY_SOCKET: socket },
    });
    assert.equal(new TextDecoder().decode((await supervisor.receive())[0]), "READY=1\n");
    supervisor.close();
    using client = await RespClient.connect(port);
    assert.equal(await client.call("SET", "large", "v".repeat(2 ** 21)), "OK");
    assert.equal(await client.call("CONFIG", "SET", "maxmemory", "50mb", "timeout", 60), "OK");
    assert.equal(await client.call("CONFIG", "REWRITE"), "OK");
  }
  const expected = `${original.replace(/^timeout 0$/m, "timeout 60")}maxmemory 52428800\n`;
  assert.equal(readFileSync(conf, "utf8"), expected);
  Deno.writeTextFileSync(conf, expected.replace(/^(dir|logfile|pidfile|port|daemonize) .*$/gm, ""));
  await using redis = await startPeer("redis-7.0", "--dir", directory.path, "--include", conf);
  using client = await RespClient.connect(redis.port);
  assert.deepEqual(await client.call("CONFIG", "GET", "maxmemory"), ["maxmemory", "52428800"]);
});

for (const name of PEERS) {
  test(`every parameter of ${name} is known, at the start and to CONFIG`, async () => {
    using directory = directoryWith();
    await using peer = await startPeer(name, "--dir", directory.path);
    using theirs = await RespClient.connect(peer.port);
    const all = await theirs.call("CONFIG", "GET", "*");
    const pairs = all.flatMap((name, index) => index % 2 === 0 ? [[name, all[index + 1]]] : []);
    assert.ok(pairs.length > 180);
    const args = pairs.flatMap(([name, value]) => [`--${name}`, value]);
    const { settings } = loadInvocation(["redis-server", ...args], {});
    assert.equal(settings.respAddr[0].port, peer.port);

    const respAddr = [{ hostname: "127.0.0.1", port: 0 }];
    const server = await startServer({
      ...settings,
      respAddr,
      threads: 1,
      warmUp: false,
      logLevel: "error",
      notices: [],
    });
    await using _stopping = { [Symbol.asyncDispose]: server.stop };
    using ours = await RespClient.connect(server.addresses["resp-addr"].port);
    // These two say where the peer listens, and this one would fill the test's output.
    for (const [name, value] of pairs.filter(([name]) => !/^(port|bind|loglevel)$/.test(name))) {
      if (await theirs.call("CONFIG", "SET", name, value) !== "OK") continue;
      assert.equal(await ours.call("CONFIG", "SET", name, value), "OK", name);
      assert.equal((await ours.call("CONFIG", "GET", name))[0], name);
    }
  });
}

test("Redis 8.8's own redis.conf is accepted", () => {
  using directory = directoryWith();
  const path = join(peerProgram("redis-8.8", "redis-server"), "../../etc/redis.conf");
  const { settings } = loadInvocation(["redis-server", path, "--dir", directory.path], {});
  assert.match(settings.notices.join(), /left out: .*array-slice-size/);
});

test("Redis's dump is imported once, even if a first attempt fails", async () => {
  using directory = directoryWith();
  {
    await using redis = await startPeer("redis-7.0", "--dir", directory.path);
    using client = await RespClient.connect(redis.port);
    await client.pipeline([["SET", "k", "from Redis"], ["SAVE"]]);
  }
  const [dumpPath, port] = [`${directory.path}/dump.rdb`, freePort()];
  const command = [
    ...MINIKV,
    "redis-server",
    "--bind",
    "127.0.0.1",
    "--port",
    `${port}`,
    "--dir",
    directory.path,
  ];
  const dump = readFileSync(dumpPath);
  Deno.writeFileSync(dumpPath, dump.subarray(0, -12));
  assert.match((await run(command, { cwd: ROOT })).stderr, /Cannot import .*cut short/);
  assert.ok(existsSync(`${directory.path}/dump.wal`));
  Deno.writeFileSync(dumpPath, dump);
  for (const expected of ["from Redis", null]) {
    await using _server = await launch(command, { cwd: ROOT });
    using client = await RespClient.connect(port);
    assert.equal(await client.call("GETDEL", "k"), expected);
  }
});

test("Debian's memcached.conf works, and root becomes its user", async () => {
  const port = freePort();
  await using _server = await launch([
    ...Deno.uid() === 0 ? ["setpriv", "--clear-groups"] : [],
    ...MINIKV,
    "memcached",
    "/etc/memcached.conf",
    "-p",
    `${port}`,
  ], { cwd: ROOT });
  using wire = await Wire.connect(port);
  await wire.expect("set k 0 0 1\r\nv\r\n", "STORED\r\n");
  await wire.send("stats\r\n");
  const stats = await wire.readThrough("END\r\n");
  assert.match(stats, /STAT limit_maxbytes 67108864\r/);
  const { stdout } = await run([
    "stat",
    "--format=%U",
    `/proc/${/STAT pid (\d+)/.exec(stats)[1]}/task`,
  ]);
  assert.equal(stdout.trim() === "memcache", Deno.uid() === 0);
});
