import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { plain, RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";

const add = (key, count) => Array.from({ length: count }, (_, at) => `PFADD ${key} ${key}${at}`);

const WRITES = [
  ...["SETBIT bits 100 1", "BITFIELD bits SET u40 3 -1 OVERFLOW FAIL INCRBY u2 300 9"],
  ...[...add("sparse", 1500), "PFCOUNT sparse", ...add("dense", 2000), "PFMERGE both sparse dense"],
  ...["BITOP NOT flipped bits", "GEOADD places 1 1 a 1.1 1 b 9 9 c", "MSET weight:a 2 weight:b 1"],
  ...["GEORADIUS places 1 1 50 km STOREDIST near", "SORT places BY weight:* STORE sorted"],
  ...["SWAPDB 0 3", "SET late 1", "SELECT 3", "SETBIT bits 0 1"],
];
const READS = [
  ...["SELECT 0", "KEYS *", "SELECT 3", "MGET bits flipped sparse dense both"],
  ...["ZRANGE places 0 -1 WITHSCORES", "ZRANGE near 0 -1 WITHSCORES", "LRANGE sorted 0 -1"],
];

test("bitmaps, HyperLogLogs, places, sorted results and a swap survive kill -9", async () => {
  const directory = await Deno.makeTempDir();
  const run = async (threads, commands) => {
    await using server = await spawnServer({ threads, "wal-path": `${directory}/data.wal` });
    using client = await RespClient.connect(server.port("resp-addr"));
    const replies = await client.pipeline(commands.map((command) => command.split(" ")));
    assert.deepEqual(replies.filter(({ type }) => type === "-"), []);
    return replies.slice(-READS.length).map(plain);
  };
  try {
    const before = await run(2, [...WRITES, ...READS]);
    assert.deepEqual([before[1], before.at(-1)], [["late"], ["c", "b", "a"]]);
    assert.deepEqual(await run(1, READS), before);
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
});
