import { fileURLToPath } from "node:url";
import { Redis } from "ioredis";
import { createClient } from "redis";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { assertPortIsFree, freePort } from "../support/port.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { startDaemon } from "./memcached/support.ts";

const CONFIG = fileURLToPath(new URL("../../deploy/twemproxy.yml", import.meta.url));

const bulk = (word) => `$${word.length}\r\n${word}\r\n`;
const command = (...words) => `*${words.length}\r\n${words.map(bulk).join("")}`;

/** Each key's value is `=KEY`. `read` gives the keys found, or null for an error. */
const PROTOCOLS = {
  redis: {
    removal: (key) => command("DEL", key),
    write: (wire, keys) =>
      wire.expect(command("MSET", ...keys.flatMap((key) => [key, `=${key}`])), "+OK\r\n"),
    async read(wire, keys) {
      await wire.send(command("MGET", ...keys));
      if ((await wire.readLine()).startsWith("-")) return null;
      const found = [];
      for (const key of keys) {
        if (await wire.readLine() === "$-1") continue;
        assert.equal(await wire.readLine(), `=${key}`);
        found.push(key);
      }
      return found;
    },
  },
  memcached: {
    removal: (key) => `delete ${key}\r\n`,
    write: (wire, keys) =>
      wire.expect(
        keys.map((key) => `set ${key} 0 0 ${key.length + 1}\r\n=${key}\r\n`).join(""),
        "STORED\r\n".repeat(keys.length),
      ),
    async read(wire, keys) {
      await wire.send(`get ${keys.join(" ")}\r\n`);
      const found = [];
      for (let line; (line = await wire.readLine()) !== "END";) {
        if (!line.startsWith("VALUE ")) return null;
        found.push(line.split(" ")[1]);
        assert.equal(await wire.readLine(), `=${found.at(-1)}`);
      }
      return found;
    },
  },
};

/** A pool's ports, as the shipped file gives them. */
function readPool(name) {
  const section = Deno.readTextFileSync(CONFIG).split("\n\n").find((text) => text.startsWith(name));
  const [port, ...nodePorts] = section.match(/(?<=127\.0\.0\.1:)\d+/g).map(Number);
  return { ...PROTOCOLS[name], name, port, nodePorts };
}

/** Sorted, since the memcached pool answers a node at a time. */
async function readFrom(pool, port, keys) {
  using wire = await Wire.connect(port);
  return (await pool.read(wire, keys))?.sort();
}

test("the shipped twemproxy configuration runs a fleet of three nodes", async (t) => {
  const pools = [readPool("redis"), readPool("memcached")];
  // The file fixes the ports: stop here rather than talk to some other server on one of them.
  for (const { port, nodePorts } of pools) [port, ...nodePorts].forEach(assertPortIsFree);

  await using cleanup = new AsyncDisposableStack();
  const directory = cleanup.adopt(
    await Deno.makeTempDir(),
    (path) => Deno.remove(path, { recursive: true }),
  );
  const startNode = async (index) =>
    cleanup.use(
      await spawnServer({
        "resp-addr": `127.0.0.1:${pools[0].nodePorts[index]}`,
        "memcached-addr": `127.0.0.1:${pools[1].nodePorts[index]}`,
        "wal-path": `${directory}/node${index}.wal`,
      }),
    );
  const nodes = [await startNode(0), await startNode(1), await startNode(2)];
  const files = ["-c", CONFIG, "-o", `${directory}/proxy.log`, "-p", `${directory}/proxy.pid`];
  const args = [...files, "-a", "127.0.0.1", "-s", freePort()];
  cleanup.use(await startDaemon("nutcracker", args, pools[1].port));

  const keysOf = ({ name }) => Array.from({ length: 300 }, (_, index) => `${name}:${index}`);
  const keys = pools.flatMap(keysOf).sort();
  const heldBy = (index, wanted) => readFrom(pools[0], pools[0].nodePorts[index], wanted);

  await t.step("keys spread, each to one node", async () => {
    for (const pool of pools) {
      using wire = await Wire.connect(pool.port);
      await pool.write(wire, keysOf(pool));
      const shares = await Promise.all(nodes.map((_, index) => heldBy(index, keysOf(pool))));
      assert.deepEqual(shares.flat().sort(), keysOf(pool).sort());
      for (const share of shares) assert.ok(share.length > 70, `a node has ${share.length} of 300`);
    }
  });

  await t.step("a multi-key read through either pool finds every key", async () => {
    for (const pool of pools) assert.deepEqual(await readFrom(pool, pool.port, keys), keys);
  });

  await t.step("Redis clients work with the options in docs/scaling.md", async () => {
    const socket = { host: "127.0.0.1", port: pools[0].port, reconnectStrategy: false };
    const greeting = { disableClientInfo: true, enableReadyCheck: false };
    await using clients = new AsyncDisposableStack();
    const first = await createClient({ socket, RESP: 2, disableClientInfo: true }).connect();
    clients.defer(() => first.destroy());
    const second = new Redis({ ...socket, protocol: 2, ...greeting, retryStrategy: null });
    clients.defer(() => second.disconnect());
    await first.sAdd("{tag}a", ["1", "2"]);
    await second.sadd("{tag}b", "2", "3");
    assert.deepEqual(await first.sInter(["{tag}a", "{tag}b"]), ["2"]);
  });

  await t.step(
    "no write to a killed node's keys is acknowledged, and the rest are served",
    async () => {
      const lost = await heldBy(1, keys);
      const others = keys.filter((key) => !lost.includes(key));
      await nodes[1].kill("SIGKILL");
      for (const pool of pools) {
        for (const key of lost.slice(0, 10)) {
          using wire = await Wire.connect(pool.port);
          await wire.send(pool.removal(key));
          assert.match(await wire.readLine(), /^(-ERR|SERVER_ERROR) /);
        }
        assert.deepEqual(await readFrom(pool, pool.port, others), others);
      }
    },
  );

  await t.step("it returns warm from its log", async () => {
    await startNode(1);
    for (const pool of pools) {
      await until(async () => (await readFrom(pool, pool.port, keys))?.length === keys.length);
    }
  });
});
