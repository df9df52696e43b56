/** Imports append-only files that are made by hand. tests/interop/rdb imports those of each peer. */

import { assert } from "../support/assert.ts";
import { encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { deadline, entry, snapshot, string, toBytes } from "./builder.ts";
import { callOf, readKeyspace, temporaryFile } from "./support.ts";

const commands = (...lines) => lines.map((line) => encode(line.split(" "))).join("");

const FILES = {
  "a.manifest": "file a.1.incr.aof seq 1 type h\nfile a.2.incr.aof seq 2 type i startoffset 7\n" +
    'file "a b.2.base.rdb" seq 2 type b\nfile a.3.incr.aof seq 3 type i\n',
  // Its deadline had not passed when the next command ran.
  "a b.2.base.rdb": snapshot([deadline(5) + entry(0, "late", string("1"))]),
  "a.2.incr.aof": commands("INCR late", "PERSIST late", "SET gone v PXAT 9", "SELECT 3", "SET k v"),
  "a.3.incr.aof": `#TS:1\r\n${commands("INCR late", "MULTI", "SET unfinished v")}*1\r\n$4\r\nEX`,
};

function folderWith(files) {
  const place = temporaryFile();
  for (const [name, text] of Object.entries(files)) {
    if (text !== null) Deno.writeFileSync(`${place.folder}/${name}`, toBytes(text));
  }
  return place;
}

async function keyspaceWith(options) {
  await using server = await startTestServer(options);
  using client = await RespClient.connect(server.port("resp-addr"));
  return await readKeyspace(callOf(client));
}

test("a manifest's files are replayed in order into the log, once, less a cut-off tail", async () => {
  using place = folderWith(FILES);
  const options = { "import-aof": place.folder, "wal-path": `${place.folder}/log`, "threads": 4 };
  const expected = { "0/late": { value: "3", deadline: -1 }, "3/k": { value: "v", deadline: -1 } };
  assert.deepEqual(await keyspaceWith(options), expected);
  assert.equal(Deno.readTextFileSync(`${place.folder}/a.3.incr.aof`), FILES["a.3.incr.aof"]);
  Deno.writeTextFileSync(`${place.folder}/a.3.incr.aof`, commands("FLUSHALL"));
  assert.deepEqual(await keyspaceWith(options), expected);
});

test("a cluster node's file drops the slots that the node gave away", async () => {
  // The tags b, c, d and a are in the slots 3300, 7365, 11298 and 15495.
  const before = commands(
    "MSET {b}1 v {b}2 v {c}1 v {d}1 v {a}1 v",
    "CLUSTER SYNCSLOTS FINISH STATE SUCCESS",
    "CLUSTER SETSLOT 15495 STABLE",
  );
  const drops = commands("TRIMSLOTS RANGES 2 0 3300 7365 7365", "CLUSTER FLUSHSLOT 11298 ASYNC");
  using file = temporaryFile(before + drops, "appendonly.aof");
  assert.deepEqual(Object.keys(await keyspaceWith({ "import-aof": file.path })), ["0/{a}1"]);
  using bad = temporaryFile(before + commands("TRIMSLOTS RANGES 1 0 16384"), "appendonly.aof");
  await assert.rejects(keyspaceWith({ "import-aof": bad.path }), /TRIMSLOTS.*out of range slot/);
});

test("the one file of Redis 6 is imported, with its snapshot and its scripts", async () => {
  const script = encode(["EVAL", "redis.call('APPEND', 'k', 'w')", 0]);
  using file = temporaryFile(snapshot([entry(0, "k", string("v"))], 9) + script, "appendonly.aof");
  assert.deepEqual(await keyspaceWith({ "import-aof": file.path }), {
    "0/k": { value: "vw", deadline: -1 },
  });
});

test("a SORT is repeated on weights that only an older Redis takes", async () => {
  using file = temporaryFile(encode(["RPUSH", "k", " 2", "", "-1"]) + commands("SORT k STORE k"));
  assert.deepEqual(await keyspaceWith({ "import-aof": file.path }), {
    "0/k": { value: ["-1", "", " 2"], deadline: -1 },
  });
});

test("a fault stops the start, names its file, and leaves nothing in the log", async () => {
  using log = temporaryFile();
  const options = { "wal-path": `${log.folder}/log`, "max-keys": 4 };
  const cases = [
    [{ "a.2.incr.aof": commands("MULTI") }, /2\.incr\.aof": .*unfinished.*not the last/],
    [{ "a.2.incr.aof": null }, /2\.incr\.aof": No such file/],
    [{ "a.3.incr.aof": `${commands("DEL k")}\0\0\0` }, /3\.incr\.aof": from byte 20: .*no command/],
    [{ "a.3.incr.aof": commands("JSON.SET j $ 1") }, /"JSON\.SET" on key "j".*no such command/],
    [{ "a.3.incr.aof": commands("MSET a 1 b 2 c 3 d 4") }, /does not fit: raise max-keys/],
    [{ "a.manifest": null }, /holds no manifest/],
    [{}, /only a part of the data/, "/a.3.incr.aof"],
  ];
  for (const [changes, cause, name = ""] of cases) {
    using place = folderWith({ ...FILES, ...changes });
    await assert.rejects(startTestServer({ ...options, "import-aof": place.folder + name }), cause);
  }
  assert.deepEqual(await keyspaceWith(options), {});
});
