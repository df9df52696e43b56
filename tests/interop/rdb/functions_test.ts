/** Function libraries between MiniKV and its peers, by every route. */

import { temporaryFile } from "../../rdb/support.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { REFERENCE } from "../peers.ts";
import { openMiniKv, openPeer, redisCli } from "./support.ts";

/** The comment makes the peer compress it. */
const library = (name, result = name) =>
  `#!lua name=${name}\n-- ${"\xe9".repeat(200)}\nredis.register_function{function_name='${name}',
    callback=function() return '${result}' end, flags={'no-writes'}}`;

const sourcesOf = async ({ call }) =>
  (await call("FUNCTION", "LIST", "WITHCODE")).map((entry) => entry.at(-1)).sort();

for (const peer of [REFERENCE, "valkey-9.1"]) {
  test(`libraries go to and from ${peer} in payloads and in files`, async () => {
    await using redis = await openPeer(peer);
    const sources = [library("a"), library("b")];
    for (const source of sources) await redis.call("FUNCTION", "LOAD", source);
    await redis.call("SAVE");
    await using minikv = await openMiniKv({ "import-rdb": `${redis.folder}/dump.rdb` });
    assert.deepEqual(await sourcesOf(minikv), sources);

    for (const [from, to] of [[redis, minikv], [minikv, redis]]) {
      const dumped = await from.call("FUNCTION", "DUMP");
      await to.call("FUNCTION", "DELETE", "a");
      assert.equal(await to.call("FUNCTION", "RESTORE", dumped), "-ERR Library b already exists");
      await to.call("FUNCTION", "LOAD", library("extra"));
      assert.equal(await to.call("FUNCTION", "RESTORE", dumped, "REPLACE"), "OK");
      assert.deepEqual(await sourcesOf(to), [...sources, library("extra")]);
      assert.equal(await to.call("FUNCTION", "RESTORE", dumped, "FLUSH"), "OK");
      assert.deepEqual(await sourcesOf(to), sources);
    }

    using dump = temporaryFile();
    await redisCli(minikv, ["--rdb", dump.path]);
    await using target = await openPeer(peer, "--dir", dump.folder);
    assert.deepEqual(await sourcesOf(target), sources);
  });

  test(`a MiniKV that follows ${peer} gets its libraries, and each change to them`, async () => {
    await using redis = await openPeer(peer, "--repl-diskless-sync-delay", "0");
    await redis.call("FUNCTION", "LOAD", library("a"));
    const dumped = await redis.call("FUNCTION", "DUMP");
    await using minikv = await openMiniKv();
    await minikv.call("FUNCTION", "LOAD", library("own"));
    await minikv.call("REPLICAOF", "127.0.0.1", redis.port);
    await until(async () => await minikv.call("FCALL_RO", "a", 0) === "a");
    for (
      const change of [
        ["LOAD", library("b")],
        ["LOAD", "REPLACE", library("a", "new")],
        ["DELETE", "b"],
        ["FLUSH"],
        ["RESTORE", dumped],
      ]
    ) {
      await redis.call("FUNCTION", ...change);
      assert.equal(await redis.call("WAIT", 1, 0), 1);
      assert.deepEqual(await sourcesOf(minikv), await sourcesOf(redis));
    }
  });
}
