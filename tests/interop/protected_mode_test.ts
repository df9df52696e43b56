/** What a client on another host gets, under each way of starting. */
import { launch, ROOT, run } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS, tlsFile } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { makeHosts, NETWORKS } from "./hosts.ts";

const START_TASK = JSON.parse(Deno.readTextFileSync(`${ROOT}deno.json`)).tasks.start;
const MINIKV = [Deno.execPath(), ...START_TASK.split(" ").slice(1), "--warm-up=no"];
const REFUSED = /^[^\n]*protected mode .* set auth-token .* trusted-networks\r?\n$/;
const AS_ROOT = { ignore: Deno.uid() !== 0 };
const [PRIVATE, PUBLIC] = [NETWORKS.private.server, NETWORKS.public.server];

const startOn = (host, line) =>
  launch([...host.prefix, ...MINIKV, ...line.split(" ")], { cwd: ROOT });
const resp = (line) => {
  const words = line.split(" ");
  return `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join("")}`;
};

/** Bash keeps its side open, which an HTTP client must until it has the answer. */
async function httpGet(host, address, path) {
  const script =
    `exec 3<>/dev/tcp/$0/6060; printf 'GET %s HTTP/1.0\\r\\nHost: %s\\r\\n\\r\\n' $1 $0 >&3; cat <&3`;
  return (await run([...host.prefix, "bash", "-c", script, address, path])).stdout;
}

test("with no password, another host is refused in every protocol", AS_ROOT, async (t) => {
  await using hosts = await makeHosts();
  const { server, client } = hosts;
  await using minikv = await startOn(
    server,
    "--threads=4 --resp-addr=[::]:6379 --memcached-addr=:11212 --binary-addr=:11213 --ops-addr=:6060",
  );
  const local = (line) => server.ask("127.0.0.1", 6379, resp(line));
  assert.equal(await local("SET k v"), "+OK\r\n");

  let repeats = 0;
  await t.step("it is told what to set, and changes nothing", async () => {
    for (const { server: address } of Object.values(NETWORKS)) {
      assert.match(await client.ask(address, 6379, resp("FLUSHALL")), REFUSED);
    }
    for (
      const [port, request] of [[11211, "get k\r\n"], [11211, resp("GET k")], [
        11212,
        "flush_all\r\n",
      ]]
    ) {
      assert.match(await client.ask(PRIVATE, port, request), REFUSED);
    }
    const binaryFlush = "\x80\x08".padEnd(24, "\0");
    // The server waits only a moment for the first byte, and then answers in text.
    let reply;
    while (/^\w+_ERROR /.test(reply = await client.ask(PRIVATE, 11212, binaryFlush))) {
      assert.ok(++repeats < 20, reply);
    }
    assert.match(reply, /^\x81.*protected mode/s);
    const binaryDelete = "\x04\0\0\0\x03\x01\0k";
    assert.equal(await client.ask(PRIVATE, 11213, binaryDelete), "\x01\0\0\0\x01");
    assert.equal(await local("GET k"), "$1\r\nv\r\n");
    await minikv.logged(/protected mode refused a client.* client=10\.9\.0\.2:/);
  });

  await t.step("it may watch the server, but not see key names", async () => {
    assert.match(await httpGet(client, PRIVATE, "/keys/big"), /^HTTP\S+ 403.*protected mode/s);
    assert.match(await httpGet(server, "127.0.0.1", "/keys/big"), /^HTTP\S+ 200/);
    assert.match(
      await httpGet(client, PRIVATE, "/metrics"),
      RegExp(`kind="protected_mode"} ${9 + repeats}\n`),
    );
    assert.match(
      await httpGet(client, PRIVATE, "/doctor"),
      /WARN exposure: refusing .*trusted-networks/,
    );
  });

  await t.step("each of the doctor's cures works", async () => {
    await local(`CONFIG SET trusted-networks 10.9.0.0/24,${NETWORKS.public6.client}`);
    for (const [name, { server: address }] of Object.entries(NETWORKS)) {
      const expected = ["private", "public6"].includes(name) ? /^\+PONG/ : REFUSED;
      assert.match(await client.ask(address, 6379, resp("PING")), expected, name);
    }
    await local("CONFIG SET requirepass secret");
    const replies = await client.ask(
      PUBLIC,
      6379,
      ["PING", "AUTH secret", "PING"].map(resp).join(""),
    );
    assert.match(replies, /^-NOAUTH.*\r\n\+OK\r\n\+PONG\r\n$/);
  });
});

test(
  "the image admits private addresses and their replicas, and no public one",
  AS_ROOT,
  async () => {
    await using hosts = await makeHosts();
    const { server, client } = hosts;
    const [, flag] = /"\/app\/main.js", "(.+?)"/.exec(Deno.readTextFileSync(`${ROOT}Dockerfile`));
    await using _primary = await startOn(server, `${flag} --addr=[::]:11211`);
    for (const [name, { server: address }] of Object.entries(NETWORKS)) {
      const expected = name.startsWith("private") ? /^\+OK/ : REFUSED;
      assert.match(await client.ask(address, 11211, resp(`SET k ${name}`)), expected, name);
    }
    await using _replica = await startOn(client, `${flag} --replica-of=${PRIVATE}:11211`);
    await until(
      async () => /private6/.test(await client.ask("127.0.0.1", 11211, resp("GET k"))),
      30_000,
    );
  },
);

test("the doctor reaches a listener that is on a network address alone", AS_ROOT, async () => {
  await using hosts = await makeHosts();
  for (const address of [PUBLIC, `[${NETWORKS.public6.server}]`]) {
    await using _minikv = await startOn(hosts.server, `--addr=${address}:11211`);
    const isWell = /OK +command_path: ok \(ping.*OK +exposure: ok \(only local/s;
    await until(
      async () => isWell.test(await httpGet(hosts.server, "127.0.0.1", "/doctor")),
      30_000,
    );
  }
});

test("bind 127.0.0.1 :: serves no other host over IPv4", AS_ROOT, async () => {
  await using hosts = await makeHosts();
  const { server, client } = hosts;
  await using _minikv = await startOn(
    server,
    "redis-server --save --bind 127.0.0.1 :: --protected-mode no",
  );
  assert.equal(await client.ask(PRIVATE, 6379, "PING\r\n"), "");
  assert.equal(await client.ask(NETWORKS.public6.server, 6379, "PING\r\n"), "+PONG\r\n");
  assert.equal(await server.ask("127.0.0.1", 6379, "PING\r\n"), "+PONG\r\n");
});

test("memcached's -l opens the address that it names, and no other", AS_ROOT, async () => {
  await using hosts = await makeHosts();
  const { server, client } = hosts;
  {
    await using _minikv = await startOn(server, "memcached");
    assert.match(await client.ask(PUBLIC, 11211, "mn\r\n"), REFUSED);
  }
  await using _minikv = await startOn(server, `memcached -l ${PUBLIC} --resp-addr=:6379`);
  assert.equal(await client.ask(PUBLIC, 11211, "mn\r\n"), "MN\r\n");
  assert.match(await client.ask(PUBLIC, 6379, "PING\r\n"), REFUSED);
});

test("a client certificate admits another host at tls-port, but not at port", AS_ROOT, async () => {
  await using hosts = await makeHosts();
  await using _minikv = await startOn(
    hosts.server,
    `redis-server --save --tls-port 6380 --tls-cert-file ${TLS_OPTIONS["tls-cert"]}` +
      ` --tls-key-file ${TLS_OPTIONS["tls-key"]} --tls-ca-cert-file ${tlsFile("client_ca.pem")}`,
  );
  const { stdout } = await run([
    ...[...hosts.client.prefix, "redis-cli", "-h", PUBLIC, "-p", "6380", "--tls", "--insecure"],
    ...["--cert", tlsFile("client.pem"), "--key", tlsFile("client.key"), "ping"],
  ]);
  assert.equal(stdout, "PONG\n");
  assert.match(await hosts.client.ask(PUBLIC, 6379, "PING\r\n"), REFUSED);
  assert.equal(await hosts.server.ask("127.0.0.1", 6379, "PING\r\n"), "+PONG\r\n");
});
