/** One suite for the text protocol, run under every way of serving it. */

import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { readStats, Wire } from "../support/wire.ts";

const OPTIONS = { "shards": 4, "max-memory-bytes": 200_000, "max-value-bytes": 200_000 };
const set = (key, value, ttl = "") => `set ${key} ${ttl} ${value.length}\r\n${value}\r\n`;
const block = (key, value) => `VALUE ${key} ${value.length}\r\n${value}\r\n`;
const EVERY_BYTE = String.fromCharCode(...Array(256).keys());

async function versionOf(wire, key) {
  await wire.send(`gets ${key}\r\n`);
  return Number((await wire.readThrough("END\r\n")).split("\r\n")[0].split(" ")[3]);
}

const CASES = {
  async "verbs ignore case"(wire) {
    await wire.expect("ping\r\nPING\r\nPiNg\n", "PONG\r\n".repeat(3));
  },
  async "values are any bytes"(wire) {
    for (const value of ["", EVERY_BYTE, "a\r\nEND\r\n", EVERY_BYTE.repeat(300)]) {
      await wire.expect(
        `${set("k\xff", value)}get k\xff\r\n`,
        `STORED\r\n${block("k\xff", value)}END\r\n`,
      );
    }
  },
  async "a bare LF ends a line and its value"(wire) {
    await wire.expect("set lf 2\nhi\nget lf\n", `STORED\r\n${block("lf", "hi")}END\r\n`);
  },
  async "requests may arrive a byte at a time"(wire) {
    for (const byte of `${set("slow", "a\r\nb")}mget slow\r\n`) await wire.send(byte);
    await wire.expect("", `STORED\r\n${block("slow", "a\r\nb")}END\r\n`);
  },
  async "a long pipeline keeps its order"(wire) {
    const values = Array.from({ length: 5000 }, (_, index) => `v${index}`);
    await wire.expect(
      values.map((value) => `${set("p", value)}get p\r\n`).join(""),
      values.map((value) => `STORED\r\n${block("p", value)}END\r\n`).join(""),
    );
  },
  async "delete says whether the key was there"(wire) {
    await wire.expect(
      `${set("d", "1")}delete d\r\ndelete d\r\nget d\r\n`,
      "STORED\r\nDELETED\r\nNOT_FOUND\r\nEND\r\n",
    );
  },
  async "mget takes 10,000 keys and answers the hits"(wire) {
    const misses = Array.from({ length: 10_000 }, (_, index) => `missing:${index}`).join(" ");
    await wire.expect(
      `${set("m", "1")}mget m ${misses} m\r\n`,
      `STORED\r\n${block("m", "1").repeat(2)}END\r\n`,
    );
  },
  async "cas stores only over the version that was read"(wire) {
    await wire.expect(`cas c 1 1\r\nx\r\n${set("c", "a")}`, "NOT_FOUND\r\nSTORED\r\n");
    const version = await versionOf(wire, "c");
    await wire.expect(
      `cas c ${version} 1\r\nb\r\ncas c 60 ${version} 1\r\nc\r\n`,
      "STORED\r\nEXISTS\r\n",
    );
    await wire.expect(
      `delete c\r\n${set("c", "a")}cas c ${version} 1\r\nd\r\n`,
      "DELETED\r\nSTORED\r\nEXISTS\r\n",
    );
    assert.ok(await versionOf(wire, "c") > version + 1);
  },
  async "incr is exact over uint64"(wire) {
    await wire.expect(
      `incr n 1\r\n${set("n", "007")}incr n 01\r\n`,
      "NOT_FOUND\r\nSTORED\r\nVALUE 8\r\n",
    );
    await wire.expect("incr n 4000000000\r\n", "VALUE 4000000008\r\n");
    await wire.expect("incr n 9007195254740985\r\n", "VALUE 9007199254740993\r\n");
    await wire.expect("incr n 18437736874454810622\r\n", "VALUE 18446744073709551615\r\n");
    await wire.expect("incr n 1\r\n", "CLIENT_ERROR increment would overflow uint64\r\n");
    for (const value of ["", "-1", "1 ", "1.0", "18446744073709551616"]) {
      await wire.expect(
        `${set("n", value)}incr n 0\r\n`,
        "STORED\r\nCLIENT_ERROR value is not an unsigned integer\r\n",
      );
    }
  },
  async "a refused write leaves the old value and the connection"(wire) {
    await wire.expect(set("r", "old"), "STORED\r\n");
    await wire.expect(set("r", "ping\r\n".repeat(40_000)), "SERVER_ERROR value too large\r\n");
    await wire.expect(set("r", "x".repeat(200_000)), "SERVER_ERROR memory limit exceeded\r\n");
    await wire.expect(set("r", "new", 9223372037), "CLIENT_ERROR TTL is too large\r\n");
    await wire.expect(
      `get r\r\n${set("r", "new", 9223372036)}`,
      `${block("r", "old")}END\r\nSTORED\r\n`,
    );
  },
  async "the sweep removes an expired key that nobody asks for"(wire) {
    await wire.expect(set("t", "1", 1), "STORED\r\n");
    await until(async () => (await readStats(wire)).expirations === 1);
    await wire.expect("get t\r\n", "END\r\n");
  },
  async "stats starts with the documented names"(wire) {
    const before = await readStats(wire);
    assert.equal(
      Object.keys(before).slice(0, 25).join(" "),
      "uptime_seconds connections_opened connections_active connections_rejected auth_failures " +
        "client_errors server_errors cmd_get cmd_set cmd_delete cmd_incr cmd_mget cmd_gets cmd_cas " +
        "cmd_stats cmd_auth cmd_ping items memory_bytes max_memory_bytes evictions expirations shards " +
        "get_hits get_misses",
    );
    await wire.send("set counted 3\r\n");
    await wire.expect(
      "abc\r\nget counted\r\nget no\r\n",
      `STORED\r\n${block("counted", "abc")}END\r\nEND\r\n`,
    );
    const after = await readStats(wire);
    const changes = {
      cmd_set: 1,
      cmd_get: 2,
      cmd_stats: 1,
      items: 1,
      memory_bytes: 74,
      get_hits: 1,
      get_misses: 1,
    };
    for (const [name, change] of Object.entries(changes)) {
      assert.equal(after[name] - before[name], change, name);
    }
  },
  async "a client that half-closes gets its replies"(wire) {
    await wire.send(`${set("h", "x".repeat(50_000))}${"get h\r\n".repeat(40)}`);
    await wire.conn.closeWrite();
    assert.ok(
      await wire.readToEnd() ===
        `STORED\r\n${`${block("h", "x".repeat(50_000))}END\r\n`.repeat(40)}`,
    );
  },
  async "quit closes after the earlier replies"(wire) {
    await wire.send("ping\r\nquit\r\nping\r\n");
    assert.equal(await wire.readToEnd(), "PONG\r\n");
  },
};

const CLOSING = [
  ["bogus\x1b\r\n", 'bad command: unknown verb "bogus\\x1b"'],
  ["\r\n", "bad command: empty line"],
  ["delete\r\n", 'bad command: wrong number of arguments, expected "delete KEY"'],
  [
    "set k 0 0 1\r\nx\r\n",
    'bad command: wrong number of arguments, expected "set KEY [TTL] BYTES" (memcached clients connect to memcached-addr)',
  ],
  [`get ${"k".repeat(251)}\r\n`, "bad command: key is over 250 bytes"],
  ["mget a b\tc\r\n", "bad command: key has whitespace or a control character"],
  ["set k -1\r\n", 'bad command: byte count "-1" is not a number from 0 to 2^64-1'],
  [
    "incr k 18446744073709551616\r\n",
    'bad command: delta "18446744073709551616" is not a number from 0 to 2^64-1',
  ],
  ["set k 1\r\nab\r\n", "bad command: value does not end with CRLF after its byte count"],
  ["set k 3\r\nab\r\n", "bad command: value does not end with CRLF after its byte count"],
  ["set k 1\na\r\n", "bad command: value does not end with LF after its byte count"],
  [`get k${" ".repeat(4092)}\r\n`, "bad command: line is over 4096 bytes"],
  [`mget${" k".repeat(600_000)}`, "bad command: line is over 1048576 bytes"],
  ["auth secret\r\n", "auth not configured"],
];

const SETUPS = {
  "1 thread": { threads: 1 },
  "4 threads": { threads: 4 },
  "TLS": { threads: 2, ...TLS_OPTIONS },
};

for (const [setup, options] of Object.entries(SETUPS)) {
  test(`the text protocol with ${setup}`, async (t) => {
    await using server = await startTestServer({ ...OPTIONS, ...options });
    const connect = () => Wire.connect(server.port(), { tls: setup === "TLS" });
    for (const [name, run] of Object.entries(CASES)) {
      await t.step(name, async () => {
        using wire = await connect();
        await run(wire);
      });
    }
    await t.step("what could be a payload is never run: the connection closes", async () => {
      for (const [request, error] of CLOSING) {
        using wire = await connect();
        await wire.send(`get k${" ".repeat(4091)}\r\n${request}ping\r\n`);
        assert.equal(await wire.readToEnd(), `END\r\nCLIENT_ERROR ${error}\r\n`);
      }
    });
  });
}
