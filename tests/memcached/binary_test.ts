/** The binary protocol's framing, authentication and limits. Its ordinary work is `items.ts`'s. */

import { memcachedBinary } from "../../lib/protocols/memcached/mod.ts";
import { assert } from "../support/assert.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";
import { counting, decodeAll, Op, packet, storing, uint } from "./packets.ts";

function open(options = {}) {
  const harness = createHarness(memcachedBinary, options);
  const client = harness.connect();
  const ask = (opcode, fields) => decodeAll(client.send(packet(opcode, fields)));
  /** The status and the value of each reply. */
  const brief = (opcode, fields) => ask(opcode, fields).flatMap((it) => [it.status, it.value]);
  const set = (key, value, more) => brief(Op.Set, { key, value, extras: storing(), ...more });
  return { ...harness, client, ask, brief, set };
}

const DONE = [0, ""];
const NOT_FOUND = [0x01, "Not found"];
const EXISTS = [0x02, "Data exists for key."];
const AUTH_FAILURE = [0x20, "Auth failure."];

test("memcached binary: a reply has the flags, version, key and opaque number", () => {
  const { ask, brief, set, clock } = open();
  const key = "any \r\n\0 bytes";
  const [{ version }] = ask(Op.Set, { key, value: "hi", extras: storing(2 ** 32 - 1, 10) });
  assert.deepEqual(ask(Op.GetK, { key, opaque: 0xdeadbeef }), [{
    ...{ opcode: Op.GetK, status: 0, opaque: 0xdeadbeef, version },
    ...{ extras: "\xff\xff\xff\xff", key, value: "hi" },
  }]);
  assert.deepEqual(set(key, "no", { version: version + 1 }), EXISTS);
  assert.deepEqual(brief(Op.Delete, { key, version: version + 1 }), EXISTS);
  assert.deepEqual(brief(Op.Gat, { key, extras: uint(4, 20) }), [0, "hi"]);
  clock.now += 19_999;
  assert.deepEqual(brief(Op.Append, { key, value: "!", version }), DONE);
  clock.now += 1;
  assert.deepEqual(brief(Op.Get, { key }), NOT_FOUND);
});

test("memcached binary: a quiet read hides a miss, and a quiet write only its success", () => {
  const { brief } = open();
  const item = { key: "k", value: "v", extras: storing() };
  assert.deepEqual(brief(Op.GetKQ, { key: "k" }), []);
  assert.deepEqual(brief(Op.ReplaceQ, item), NOT_FOUND);
  assert.deepEqual(brief(Op.AddQ, item), []);
  assert.deepEqual(brief(Op.AddQ, item), EXISTS);
  assert.deepEqual(brief(Op.GetQ, { key: "k" }), [0, "v"]);
  assert.equal(brief(Op.IncrementQ, { key: "k", extras: counting(1) })[0], 0x06);
  assert.deepEqual(brief(Op.FlushQ), []);
  assert.deepEqual(brief(Op.DeleteQ, { key: "k" }), NOT_FOUND);
});

test("memcached binary: counters are created if asked, and are exact to 64 bits", () => {
  const { brief } = open();
  const count = (opcode, ...numbers) => brief(opcode, { key: "n", extras: counting(...numbers) });
  assert.deepEqual(count(Op.Increment, 1, 5, 2 ** 32 - 1), NOT_FOUND);
  assert.deepEqual(count(Op.Increment, 1, 2n ** 64n - 2n), [0, uint(8, 2n ** 64n - 2n)]);
  assert.deepEqual(count(Op.Increment, 2n ** 63n + 3n), [0, uint(8, 2n ** 63n + 1n)]);
  assert.deepEqual(count(Op.Decrement, 2n ** 64n - 1n), [0, uint(8, 0)]);
});

test("memcached binary: stats are one reply each, and can be reset", () => {
  const { ask, brief, set } = open();
  const figure = (name) => ask(Op.Stat).find(({ key }) => key === name).value;
  set("k", "v");
  assert.deepEqual(["cmd_set", "total_items", ""].map(figure), ["1", "1", ""]);
  assert.deepEqual(brief(Op.Stat, { key: "reset" }), DONE);
  assert.deepEqual(["cmd_set", "curr_items"].map(figure), ["0", "1"]);
  assert.deepEqual(brief(Op.Stat, { key: "nonsense" }), NOT_FOUND);
});

test("memcached binary: a value that is too large is refused at once, with the old one", () => {
  const { brief, set, client, context } = open();
  set("k", "old");
  const request = packet(Op.SetQ, { key: "k", value: "x".repeat(3e6), extras: storing() });
  assert.equal(decodeAll(client.send(request.slice(0, 33)))[0].status, 0x03);
  assert.equal(client.send(request.slice(33, -1)), "");
  assert.ok(context.serverStats.summary().buffer_bytes <= 64 * 1024);
  client.send("x");
  assert.deepEqual(brief(Op.Get, { key: "k" }), NOT_FOUND);
});

test("memcached binary: an unknown command is skipped, and a malformed one closes", () => {
  const { brief } = open();
  assert.deepEqual(brief(0x7f, { key: "k", value: packet(Op.Quit) }), [0x81, "Unknown command"]);
  assert.deepEqual(brief(Op.Noop), DONE);
  for (
    const [request, cause] of [
      [packet(Op.Get), "get takes a key"],
      [packet(Op.Get, { key: "k", value: "v" }), "get takes no value"],
      [packet(Op.Noop, { key: "k" }), "noop takes no key"],
      [packet(Op.Set, { key: "k" }), "set takes 8 bytes of extras"],
      [packet(Op.Get, { key: "k".repeat(251) }), "the key is over 250 bytes"],
      ["\x80\0\0\x01".padEnd(24, "\0"), "the body is shorter than its extras and key"],
      ["version\r\n".padEnd(24), "a request starts with byte 0x80"],
    ]
  ) {
    const { client } = open();
    const [{ status, value }] = decodeAll(client.send(request));
    assert.deepEqual([status, value, client.closed], [0x04, `Invalid arguments: ${cause}`, true]);
  }
});

test("memcached binary: the store's refusals have statuses that clients report", () => {
  const { set, store } = open({ "max-memory-bytes": "20kb", "max-value-bytes": "20kb" });
  assert.deepEqual(set("k", "x".repeat(20 * 1024)), [0x82, "Out of memory"]);
  store.role.lacksReplicas = true;
  assert.equal(set("k", "v")[0], 0x86);
  store.role.isFollower = true;
  assert.match(set("k", "v").join(), /^131,this server is a read-only replica/);
  assert.equal(decodeAll(String.fromCharCode(...memcachedBinary.farewell("why")))[0].value, "why");
});

const WITH_TOKEN = { "auth-token": "open sesame" };

test("memcached binary: SASL PLAIN takes the token as any user's password", () => {
  for (const opcode of [Op.SaslAuth, Op.SaslStep]) {
    const { brief } = open(WITH_TOKEN);
    assert.deepEqual(brief(Op.Version), [0, "1.6.18"]);
    assert.deepEqual(brief(Op.SaslList), [0, "PLAIN"]);
    if (opcode === Op.SaslStep) assert.deepEqual(brief(Op.SaslAuth, { key: "PLAIN" }), [0x21, ""]);
    const credentials = { key: "PLAIN", value: "ann\0ann\0open sesame" };
    assert.deepEqual(brief(opcode, credentials), [0, "Authenticated"]);
    assert.deepEqual(brief(Op.Get, { key: "k" }), NOT_FOUND);
  }
  assert.deepEqual(open().brief(Op.SaslList), [0x81, "Unknown command"]);
});

test("memcached binary: a stranger's command, or wrong credentials, close the connection", () => {
  const plain = (value) => packet(Op.SaslAuth, { key: "PLAIN", value });
  const attempts = [
    ...["\0ann\0wrong", "\0ann\0", "\0open sesame", "open sesame"].map(plain),
    plain("x".repeat(4097)).slice(0, 29),
    packet(Op.SaslAuth, { key: "CRAM-MD5", value: "\0ann\0open sesame" }),
  ];
  const commands = [Op.Flush, Op.Stat, Op.Noop, 0x7f].map((opcode) => packet(opcode));
  for (const request of [...attempts, ...commands]) {
    const { client, context } = open(WITH_TOKEN);
    const [{ status, value }] = decodeAll(client.send(request));
    assert.deepEqual([status, value, client.closed], [...AUTH_FAILURE, true]);
    assert.equal(context.serverStats.summary().auth_failures, Number(attempts.includes(request)));
  }
});
