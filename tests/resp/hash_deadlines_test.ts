import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";

test("the sweep removes fields, and tells a client that has cached their hashes", async () => {
  await using server = await startTestServer({ "threads": 2, "cleanup-interval": "5ms" });
  using cache = await RespClient.connect(server.port("resp-addr"));
  using writer = await RespClient.connect(server.port("resp-addr"));
  const keys = Array.from({ length: 8 }, (_, index) => `h${index}`);
  await cache.call("HELLO", 3);
  await cache.call("CLIENT", "TRACKING", "ON", "BCAST", "NOLOOP");
  // NOLOOP leaves out the client's own writes, so only expiry can tell it of these keys.
  for (const key of keys) {
    await cache.send("HSET", key, "kept", 1);
    await cache.send("HSETEX", key, "PX", 1, "FIELDS", 1, "brief", 1);
  }
  const told = new Set();
  while (told.size < keys.length) {
    const message = await cache.next();
    if (message[0] === "invalidate") message[1].forEach((key) => told.add(key));
  }
  assert.deepEqual([...told].sort(), keys);
  await until(async () => /expired_subkeys:8\r/.test(await writer.call("INFO", "stats")));
  assert.deepEqual(await writer.call("HGETALL", "h0"), ["kept", "1"]);
});
