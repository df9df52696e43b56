import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";

test("metadump and cachedump list every string of database 0 once", async () => {
  await using server = await startTestServer({ threads: 2 });
  using redis = await RespClient.connect(server.port("resp-addr"));
  using wire = await Wire.connect(server.port("memcached-addr"));
  const names = Array.from({ length: 5000 }, (_, index) => `k${index}`);
  await redis.pipeline([
    ["MSET", ...names.flatMap((name) => [name, "v"])],
    ["SET", "dated", "four", "EXAT", 4_000_000_000],
    ["SET", "a b\r\nEND", "v"],
    ["HSET", "hash", "f", "v"],
    ["SELECT", 1],
    ["SET", "elsewhere", "v"],
  ]);
  const ask = async (request) => {
    await wire.send(`${request}\r\nmn\r\n`);
    const reply = await wire.readThrough("MN\r\n");
    assert.ok(reply.endsWith("END\r\nMN\r\n"));
    return reply;
  };
  const listed = (reply, pattern) => [...reply.matchAll(pattern)].map(([, name]) => name).sort();

  const metadata = await ask("lru_crawler metadump all");
  assert.deepEqual(listed(metadata, /^key=(\S+)/gm), ["a%20b%0D%0AEND", "dated", ...names].sort());
  assert.match(metadata, /^key=dated exp=4000000000 la=\d{10} cas=\d+ fetch=no cls=1 size=\d+\n/m);
  assert.match(metadata, /^key=k0 exp=-1 /m);

  assert.match(await ask("stats items"), /^STAT items:1:number \d+\r/);
  const items = await ask("stats cachedump 1 0");
  assert.deepEqual(listed(items, /^ITEM (\S+)/gm), ["dated", ...names].sort());
  assert.match(items, /^ITEM dated \[4 b; 4000000000 s\]\r$/m);
  assert.equal(listed(await ask("stats cachedump 1 300"), /^ITEM (\S+)/gm).length, 300);

  for (
    const [request, reply] of [
      ["lru_crawler metadump 2,3", "END"],
      ["lru_crawler metadump x", "BADCLASS invalid class id"],
      ["lru_crawler crawl all", "ERROR"],
      ["stats cachedump 2 0", "END"],
      ["stats cachedump 1", "CLIENT_ERROR bad command line"],
      ["stats cachedump x 0", "CLIENT_ERROR bad command line format"],
      ["stats cachedump 64 0", "CLIENT_ERROR Illegal slab id"],
    ]
  ) await wire.expect(`${request}\r\n`, `${reply}\r\n`);
});
