/** Debian's redis-cli, redis-benchmark and python3-redis against a real server. */

import { fileURLToPath } from "node:url";
import { assert } from "../../support/assert.ts";
import { encode } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { TLS_OPTIONS, tlsFile } from "../../support/tls.ts";
import { peerProgram, REFERENCE } from "../peers.ts";

/** Returns all that the program printed, having checked that it succeeded. */
async function run(program, args, input = "") {
  const child = new Deno.Command(program, {
    args: args.map(String),
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const [{ success, stdout, stderr }] = await Promise.all([
    child.output(),
    new Blob([input]).stream().pipeTo(child.stdin),
  ]);
  const printed = await new Blob([stdout, stderr]).text();
  assert.ok(success, printed);
  return printed;
}

const at = (server, listener) => ["-h", "127.0.0.1", "-p", server.port(listener)];

test("redis-cli runs commands, --pipe, --scan, --bigkeys and --memkeys", async () => {
  await using server = await startTestServer({ "threads": 2 });
  const cli = (args, input) => run("redis-cli", [...at(server), ...args], input);
  const names = Array.from({ length: 3000 }, (_, index) => `key:${index}`);
  const load = names.map((name) => encode(["SET", name, name])).join("");
  assert.match(await cli(["--pipe"], load), /errors: 0, replies: 3000/);
  assert.deepEqual(
    (await cli(["--scan", "--pattern", "key:*"])).trim().split("\n").sort(),
    names.sort(),
  );
  assert.match(await cli(["--pipe"], "SET n 5\r\nGET n\r\n"), /errors: 0, replies: 2/);
  assert.equal(await cli(["GETDEL", "n"]), "5\n");
  assert.equal(await cli([], "RPUSH queue a b c\nHSET user name Ada\n"), "3\n1\n");
  assert.equal(await cli(["-3", "--no-raw", "HGETALL", "user"]), '1# "name" => "Ada"\n');
  assert.match(await cli(["--bigkeys"]), /Sampled 3002 keys[^]*list found '"queue"' has 3 items/);
  assert.match(await cli(["--memkeys"]), /string found '"key:\d{4}"' has 80 bytes/);
  assert.match(await cli([], "help getex\n"), /GETEX[^]*Reads a string and changes its TTL/);
});

test("redis-cli shows a command's arguments, and finds the hot keys", async () => {
  await using server = await startTestServer({ "threads": 2, "eviction-policy": "allkeys-lfu" });
  const uses = (key, count) => encode(["INCR", key]).repeat(count);
  const cold = Array.from({ length: 500 }, (_, index) => uses(`cold:${index}`, 1)).join("");
  await run(
    "redis-cli",
    [...at(server), "--pipe"],
    cold + uses("warm", 1000) + uses("hot", 10_000),
  );
  for (const program of ["redis-cli", peerProgram(REFERENCE, "redis-cli")]) {
    const help = await run(program, at(server), "help zadd\n");
    assert.ok(
      help.includes("key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]"),
      help,
    );
    const found = (await run(program, [...at(server), "--hotkeys"])).matchAll(/keyname: "?(\w+)/g);
    assert.deepEqual([...found].slice(0, 2).map(([, name]) => name), ["hot", "warm"]);
  }
});

test("redis-cli connects with a password, a database and TLS", async () => {
  await using server = await startTestServer({ "auth-token": "sesame", ...TLS_OPTIONS });
  const options = ["--tls", "--cacert", tlsFile("ca.pem"), "-a", "sesame", "--no-auth-warning"];
  const printed = await run("redis-cli", [...at(server), ...options, "-n", 3, "CLIENT", "INFO"]);
  assert.match(printed, / db=3 /);
});

test("every default test of redis-benchmark runs without a warning", async () => {
  await using server = await startTestServer();
  const options = ["-n", 64, "-c", 2, "-P", 4, "--csv"];
  const printed = await run("redis-benchmark", [...at(server), ...options]);
  assert.match(printed, /"PING_INLINE"[^]*"ZPOPMIN"[^]*"MSET/);
  assert.doesNotMatch(printed, /warn|error/i);
});

test("python3-redis does ordinary work", async () => {
  await using server = await startTestServer({ "auth-token": "sesame" });
  const script = fileURLToPath(new URL("./ordinary_work.py", import.meta.url));
  assert.equal(await run("/usr/bin/python3", [script, server.port(), "sesame"]), "done\n");
});

test("python3-redis subscribes, and sends long pipelines before it reads", async () => {
  const script = fileURLToPath(new URL("./waiting_work.py", import.meta.url));
  for (const threads of [1, 4]) {
    await using server = await startTestServer({ threads });
    assert.equal(await run("/usr/bin/python3", [script, server.port()]), "done\n");
  }
});
