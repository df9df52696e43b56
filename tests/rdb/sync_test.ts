import { assert } from "../support/assert.ts";
import { createRespHarness, encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { load } from "./support.ts";

test("SYNC sends one snapshot between two marks, and a client that stalls holds up nobody", async () => {
  await using server = await startTestServer({ "threads": 2, "shutdown-timeout": "10ms" });
  const port = server.port("resp-addr");
  using client = await RespClient.connect(port);
  const keyCount = 40;
  for (let n = 0; n < keyCount; n++) await client.call("SETRANGE", `k${n}`, 250_000, "v");

  using stalled = await Wire.connect(port);
  await stalled.send(encode(["SYNC"]));
  await stalled.readThrough("REDIS0010");

  using wire = await Wire.connect(port);
  await wire.send(encode(["SYNC"]));
  const [, mark] = /^\$EOF:(\w{40})\r\n$/.exec(await wire.readThrough("\r\n"));
  const dump = (await wire.readThrough(mark)).slice(0, -mark.length);
  const copy = createRespHarness({ "max-memory-bytes": "32mb" });
  assert.ok(load(copy.store, dump));
  assert.equal(copy.call("DBSIZE"), keyCount);
  assert.equal(await client.call("FLUSHALL"), "OK");
});
