import { Buffer } from "node:buffer";
import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { Connection } from "../../lib/server/connection/connection.ts";
import { createResources } from "../../lib/server/connection/resources.ts";
import { nextTurn } from "../../lib/base/timers.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";
import { readStats, Wire } from "../support/wire.ts";

const MAX_STREAM_BYTES = 2 ** 28;

/** Differs from every other label's at each place, and shows a shift by a few bytes. */
const valueOf = (label, sizeBytes) => "".padEnd(sizeBytes, `<${label}>0123456789`);

for (const [name, options] of [["plain", {}], ["TLS", TLS_OPTIONS]]) {
  test(`${name} clients that share large buffers get their own bytes, past a stalled one`, async () => {
    await using server = await startTestServer(options);
    using wires = new DisposableStack();
    const connect = async () =>
      wires.use(await Wire.connect(server.port(), { tls: name === "TLS" }));
    const set = (key, value) => `set ${key} ${value.length}\r\n${value}\r\n`;
    const get = (wire, key, value) =>
      wire.expect(`get ${key}\r\n`, `VALUE ${key} ${value.length}\r\n${value}\r\nEND\r\n`);

    const stalled = await connect();
    await stalled.expect(set("late", valueOf("early", 100_000)), "STORED\r\n");
    const late = valueOf("late", 100_000);
    await stalled.send(set("late", late).slice(0, 50_000));
    await Promise.all(Array.from({ length: 12 }, async (_, client) => {
      const wire = await connect();
      const key = "k".repeat(client + 1);
      for (const sizeBytes of [100_000, 100_001, 10, 70_000, 300_000, 3000, 40_000]) {
        const value = valueOf(client, sizeBytes);
        await wire.expect(set(key, value), "STORED\r\n");
        await get(wire, key, value);
      }
    }));
    await stalled.expect(set("late", late).slice(50_000), "STORED\r\n");
    await get(stalled, "late", late);
  });
}

test("a client that is done with a large value holds no large buffer", async () => {
  await using server = await startTestServer();
  using wire = await Wire.connect(server.port());
  await wire.expect(`set k 100000\r\n${valueOf(0, 100_000)}\r\n`, "STORED\r\n");
  assert.ok((await readStats(wire)).buffer_bytes <= 32 * 1024);
});

test("a client whose bytes never run out lets other events run, whatever its requests' size", async () => {
  for (const requestBytes of [64, 2048, 100 * 1024, 128 * 1024]) {
    const { context } = createHarness(memcached);
    const line = (count) => `set k 0 0 ${count} noreply\r\n`;
    const valueBytes = requestBytes - line(requestBytes).length - 2;
    const request = Buffer.from(`${line(valueBytes)}${"x".repeat(valueBytes)}\r\n`);
    assert.equal(request.length, requestBytes);
    // A real socket would run dry now and then, which would hide the fault.
    let [sent, othersRan] = [0, 0];
    const conn = {
      setNoDelay() {},
      setKeepAlive() {},
      async read(space) {
        if (othersRan === 200 || sent > MAX_STREAM_BYTES) return await null;
        for (let at = 0; at < space.length;) {
          at += request.copy(space, at, (sent + at) % requestBytes);
        }
        sent += space.length;
        return space.length;
      },
    };
    const resources = createResources(context, [memcached]);
    const served = new Connection(resources, conn, { protocolFor: () => memcached }).serve();
    for (; othersRan < 200; othersRan++) await nextTurn();
    await served;
    assert.ok(sent > 0 && sent < MAX_STREAM_BYTES, `requests of ${requestBytes} bytes`);
  }
});
