import { autoThreads } from "../../lib/server/preflight.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { readStats, Wire } from "../support/wire.ts";

const CLIENTS = 16;

/** Runs `work` on enough connections at once to reach all four threads. */
async function onEveryThread(options, work) {
  await using server = await startTestServer({ threads: 4, ...options });
  using wire = await Wire.connect(server.port());
  await wire.expect("set n 1\r\n0\r\n", "STORED\r\n");
  await Promise.all(Array.from({ length: CLIENTS }, async (_, client) => {
    using own = await Wire.connect(server.port());
    await work(own, client);
  }));
  await wire.send("get n\r\n");
  const counter = Number((await wire.readThrough("END\r\n")).split("\r\n")[1]);
  return { counter, stats: await readStats(wire) };
}

test("auto takes half the cores, up to 4 and as the budget allows", () => {
  const threads = (cores, budgetMib, limitMib = Infinity) =>
    autoThreads(cores, budgetMib * 2 ** 20, limitMib * 2 ** 20);
  assert.deepEqual([1, 2, 3, 4, 8, 64].map((cores) => threads(cores, 1024)), [1, 1, 1, 2, 4, 4]);
  assert.deepEqual([1, 63, 64, 128, 192].map((budget) => threads(64, budget)), [1, 1, 2, 3, 4]);
  assert.deepEqual([300, 600, 760].map((limit) => threads(64, 256, limit)), [1, 2, 4]);
});

test("concurrent incr loses no update and repeats no value", async () => {
  const seen = new Set();
  const { counter, stats } = await onEveryThread({}, async (wire) => {
    await wire.send("incr n 1\r\n".repeat(3000));
    for (let count = 0; count < 3000; count++) seen.add(await wire.readLine());
  });
  assert.deepEqual([counter, seen.size, stats.cmd_incr, stats.threads], [
    48_000,
    48_000,
    48_000,
    4,
  ]);
});

test("concurrent cas loses no update", async () => {
  const { counter } = await onEveryThread({}, async (wire) => {
    for (let stored = 0; stored < 25;) {
      await wire.send("gets n\r\n");
      const [head, value] = (await wire.readThrough("END\r\n")).split("\r\n");
      const next = String(Number(value) + 1);
      await wire.send(`cas n ${head.split(" ")[3]} ${next.length}\r\n${next}\r\n`);
      if (await wire.readLine() === "STORED") stored++;
    }
  });
  assert.equal(counter, CLIENTS * 25);
});

test("no read sees a torn value while others write, evict and compact", async () => {
  let hits = 0;
  const { stats } = await onEveryThread(
    { "shards": 2, "max-memory-bytes": 150_000 },
    async (wire, client) => {
      // A value's letter gives its length.
      const valueOf = (code) => String.fromCharCode(code).repeat(100 + (code - 97) * 700);
      const value = valueOf(97 + client);
      const round = (index) =>
        `set k${index % 50} ${value.length}\r\n${value}\r\nget k${(index + 49) % 50}\r\n`;
      const sending = wire.send(Array.from({ length: 300 }, (_, index) => round(index)).join(""));
      for (let count = 0; count < 300; count++) {
        const [stored, head, read] = (await wire.readThrough("END\r\n")).split("\r\n");
        assert.equal(stored, "STORED");
        if (head === "END") continue;
        assert.ok(read === valueOf(read.charCodeAt(0)));
        hits++;
      }
      await sending;
    },
  );
  assert.ok(hits > 1000 && stats.evictions > 0 && stats.memory_bytes <= 150_000);
});

test("max-keys holds across threads, and evicts no more than it must", async () => {
  const { stats } = await onEveryThread({ "max-keys": 100 }, async (wire, client) => {
    const sets = Array.from({ length: 500 }, (_, index) => `set ${client}:${index} 1\r\nv\r\n`);
    await wire.expect(sets.join(""), "STORED\r\n".repeat(500));
  });
  assert.deepEqual([stats.items, stats.evictions], [100, CLIENTS * 500 + 1 - 100]);
});
