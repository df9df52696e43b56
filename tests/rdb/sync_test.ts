import { assert } from "../support/assert.ts";
import { createRespHarness, encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { load } from "./support.ts";

test("SYNC sends one snapshot after its size, and one that stalls holds up nobody", async () => {
  await using server = await startTestServer({ "shutdown-timeout": "10ms" });
  const port = server.port("resp-addr");
  using client = await RespClient.connect(port);
  await client.call("MSET", "a", 1, "b", 2);

  using wire = await Wire.connect(port);
  await wire.send(encode(["SYNC"]));
  const [, size] = /^\n*\$(\d+)\r\n$/.exec(await wire.readThrough("\r\n"));
  const copy = createRespHarness();
  assert.ok(load(copy.store, await wire.read(Number(size))));
  assert.deepEqual(copy.call("MGET", "a", "b"), ["1", "2"]);

  // More than the kernel's buffers take.
  for (let n = 0; n < 32; n++) await client.call("SETRANGE", `k${n}`, 500_000, "v");
  using stalled = await Wire.connect(port);
  await stalled.send(encode(["SYNC"]));
  await stalled.readThrough("REDIS0010");
  assert.equal(await client.call("FLUSHALL"), "OK");
});
