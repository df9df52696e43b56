/** What the process shows and keeps: its command line, its debugger and its privileges. */
import { directoryWith } from "../config/support.ts";
import { launch, ROOT, run, succeed } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { spawnServer } from "../support/process.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { makeHosts } from "./hosts.ts";

const START_TASK = JSON.parse(Deno.readTextFileSync(`${ROOT}deno.json`)).tasks.start;
const MINIKV = [Deno.execPath(), ...START_TASK.split(" ").slice(1), "--warm-up=no"];
const AS_ROOT = { ignore: Deno.uid() !== 0 };
const NOBODY = 65534;

test("a password given as a flag is not left in the command line", async () => {
  await using server = await spawnServer({ "auth-token": "hunter" });
  const shown = await succeed(["cat", `/proc/${server.pid}/cmdline`]);
  assert.equal(shown.replaceAll("\0", ""), "minikv 127.0.0.1:0");
});

test("SIGUSR1 stops the server, with no debugger open while it drains", AS_ROOT, async () => {
  // The debugger's port is fixed, so the server has a host of its own.
  await using hosts = await makeHosts();
  const { prefix } = hosts.server;
  const flags = ["--addr=127.0.0.1:1", "--shutdown-timeout=2m"];
  await using server = await launch([...prefix, ...MINIKV, ...flags], { cwd: ROOT });
  const slowClient = new Deno.Command(prefix[0], {
    args: [...prefix.slice(1), "nc", "-N", "127.0.0.1", "1"],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const [input, output] = [slowClient.stdin.getWriter(), slowClient.stdout.getReader()];
  await input.write(new TextEncoder().encode("ping\r\nset k 2\r\nv"));
  await output.read();

  server.signal("SIGUSR1");
  await server.logged(/shutting down/);
  const listening = () => succeed([...prefix, "ss", "--no-header", "-ltn"]);
  await until(async () => !(await listening()).includes(":9229"));
  assert.match(await listening(), /:6060/, "the server is still draining");

  await input.write(new TextEncoder().encode("v\r\n"));
  await input.close();
  assert.equal(await server.exitCode, 0);
  await Promise.all([output.cancel(), slowClient.status]);
});

test("-u gives up root before the log is made, or refuses to start", AS_ROOT, async () => {
  using directory = directoryWith();
  const [port, wal] = [freePort(), `${directory.path}/data.wal`];
  const flags = ["memcached", "-u", "nobody", "-l", `127.0.0.1:${port}`, "--wal-path", wal];
  const under = (groups) => ["setpriv", groups, ...MINIKV, ...flags];

  const grouped = await run(under("--groups=0,4"), { cwd: ROOT });
  assert.match(grouped.stderr, /groups \(0, 4\) cannot be dropped; .*setpriv --reuid=65534/);
  const unwritable = await run(under("--clear-groups"), { cwd: ROOT });
  assert.match(unwritable.stderr, /data\.(wal|rdb).*permission denied/i);
  assert.deepEqual([grouped.code, unwritable.code, ...Deno.readDirSync(directory.path)], [1, 1]);

  Deno.chownSync(directory.path, NOBODY, NOBODY);
  for (const reply of ["STORED", "NOT_STORED"]) {
    await using _server = await launch(under("--clear-groups"), { cwd: ROOT });
    using wire = await Wire.connect(port);
    await wire.expect("add k 0 0 1\r\nv\r\n", `${reply}\r\n`);
  }
  for (const { name } of Deno.readDirSync(directory.path)) {
    assert.equal(Deno.statSync(`${directory.path}/${name}`).uid, NOBODY, name);
  }
});

test("NOTIFY_SOCKET may be abstract, and one that is missing is only a warning", async () => {
  using directory = directoryWith();
  const name = `minikv-test-${crypto.randomUUID()}`;
  const start = (socket) =>
    launch([
      ...[...MINIKV, "redis-server", "--supervised", "auto", "--save", "", "--port", "0"],
      ...["--addr", "127.0.0.1:0"],
    ], { cwd: ROOT, env: { NOTIFY_SOCKET: socket } });
  {
    const supervisor = Deno.listenDatagram({ transport: "unixpacket", path: `\0${name}` });
    await using _server = await start(`@${name}`);
    assert.equal(new TextDecoder().decode((await supervisor.receive())[0]), "READY=1\n");
    supervisor.close();
  }
  await using server = await start(`${directory.path}/missing`);
  await server.logged(/cannot tell systemd/);
  using wire = await Wire.connect(server.port);
  await wire.expect("ping\r\n", "PONG\r\n");
});
