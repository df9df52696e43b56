/** `cluster-enabled` with nothing else to run. interop/cluster/replies_test.ts has Redis's own replies. */

import * as fc from "fast-check";
import { readRedisServer } from "../../lib/config/redis/mod.ts";
import { resolveSettings } from "../../lib/config/mod.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { temporaryLog } from "../wal/rig.ts";
import { slotOfKey } from "./support.ts";

const CLUSTER = { "cluster-enabled": "yes" };

test("a slot is the CRC-16 of the key, or of its first tag", () => {
  assert.equal(slotOfKey("123456789"), 0x31c3);
  assert.equal(slotOfKey("a{123456789}{b}"), 0x31c3);
  assert.equal(slotOfKey("a{{b}}"), slotOfKey("{b"));
  assert.notEqual(slotOfKey("{}{123456789}"), 0x31c3);
  const plain = fc.stringMatching(/^[a-z]{1,9}$/);
  const tagDecides = (head, tag, tail) => slotOfKey(`${head}{${tag}}${tail}`) === slotOfKey(tag);
  fc.assert(fc.property(plain, plain, fc.string(), tagDecides), { seed: 1 });
});

test("with the mode off, a cluster's commands get Redis's error", async () => {
  await using server = await startTestServer();
  using client = await RespClient.connect(server.port());
  for (const command of ["CLUSTER SLOTS", "CLUSTER MEET a 1", "READONLY", "ASKING"]) {
    const reply = await client.call(...command.split(" "));
    assert.equal(reply, "-ERR This instance has cluster support disabled");
  }
});

test("a node keeps its id and its slots' counts through a restart", async () => {
  using place = temporaryLog();
  const options = { ...CLUSTER, "wal-path": place.path, threads: 2 };
  const ids = [];
  for (const isFirst of [true, false]) {
    await using server = await startTestServer(options);
    using client = await RespClient.connect(server.port());
    if (isFirst) {
      await client.pipeline([
        ["SET", "{a}0", 1],
        ["FLUSHDB"],
        ["MSET", "{a}1", 1, "{a}2", 2, "{a}3", 3],
        ["RPUSH", "{a}4", 1],
        ["RENAME", "{a}4", "{a}1"],
        ["DEL", "{a}2"],
        ["SET", "b", 1],
      ]);
    }
    ids.push(await client.call("CLUSTER", "MYID"));
    assert.equal(await client.call("CLUSTER", "COUNTKEYSINSLOT", slotOfKey("a")), 2);
    const names = await client.call("CLUSTER", "GETKEYSINSLOT", slotOfKey("a"), 9);
    assert.deepEqual(names.sort(), ["{a}1", "{a}3"]);
    assert.deepEqual(await client.call("CLUSTER", "SLOTS"), [
      [0, 16383, ["127.0.0.1", server.port(), ids[0], []]],
    ]);
    assert.match(await client.call("CLUSTER", "ADDSLOTS", 1), /^-ERR .* minikv cluster/);
    assert.match(await client.call("FAILOVER"), /not allowed in cluster mode/);
  }
});

test("keys in another database stop the start", async () => {
  using place = temporaryLog();
  {
    await using server = await startTestServer({ "wal-path": place.path });
    using client = await RespClient.connect(server.port());
    await client.pipeline([["SELECT", 3], ["SET", "a", 1]]);
  }
  await assert.rejects(
    startTestServer({ ...CLUSTER, "wal-path": place.path }),
    /database 3 has keys/,
  );
  assert.throws(() => resolveSettings({ ...CLUSTER, "replica-of": "a:1" }), /remove replica-of/);
});

test("Redis's nodes.conf stops the start if it names other nodes", () => {
  using place = temporaryLog();
  const read = () =>
    readRedisServer(["--cluster-enabled", "yes", "--dir", place.directory], 0)
      .finish(resolveSettings(CLUSTER));
  const mine = "a1 :7000@17000,,tls-port=0 myself,master - 0 0 0 connected 0-16383\r\n";
  const vars = "vars currentEpoch 0 lastVoteEpoch 0\r\n";
  read();
  Deno.writeTextFileSync(`${place.directory}/nodes.conf`, `\ufeff${vars}${mine}`);
  read();
  const other = "b2 10.0.0.2:7000@17000 slave a1 0 0 0 connected\n";
  Deno.writeTextFileSync(`${place.directory}/nodes.conf`, mine + other + vars);
  assert.throws(read, /nodes.conf" names other nodes/);
});
