import { binary } from "../../lib/protocols/binary/mod.ts";
import { assert } from "../support/assert.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";
import { auth, del, expire, FAILURE, frame, get, hit, set, SUCCESS, u32 } from "./frames.ts";

test("binary: the bytes on the wire are those of the specification", () => {
  const client = createHarness(binary).connect();
  assert.equal(client.send("\x0c\0\0\0\x02\x01\0\x3c\0\0\0\x02\0khi"), "\x01\0\0\0\0");
  assert.equal(client.send("\x04\0\0\0\x01\x01\0k"), "\x07\0\0\0\0\x02\0\0\0hi");
  assert.equal(client.send("\x04\0\0\0\x01\x01\0x"), "\x01\0\0\0\x01");
});

test("binary: DEL and EXPIRE fail on a missing key", () => {
  const client = createHarness(binary).connect();
  assert.equal(client.send(set("k", "v") + del("k")), SUCCESS + SUCCESS);
  assert.equal(client.send(del("k") + expire("k", 5) + get("k")), FAILURE.repeat(3));
});

test("binary: a TTL expires the key, and TTL 0 clears it", () => {
  const { connect, clock } = createHarness(binary);
  const client = connect();
  client.send(set("a", "1", 10) + set("b", "2", 10) + set("c", "3", 10) + set("d", "4"));
  client.send(expire("b", 0) + set("c", "3") + expire("d", 10) + set("e", "5", 2 ** 32 - 1));
  clock.now += 9999;
  assert.equal(client.send(get("a") + get("d")), hit("1") + hit("4"));
  clock.now += 1;
  assert.equal(client.send(del("a") + expire("d", 5)), FAILURE + FAILURE);
  assert.equal(client.send(get("b") + get("c") + get("e")), hit("2") + hit("3") + hit("5"));
});

test("binary: a malformed payload fails and the connection goes on", () => {
  const client = createHarness(binary).connect();
  const truncated = [get("k"), set("k", "v"), del("k"), expire("k", 1)].flatMap((request) => {
    const payload = request.slice(4);
    return [...payload].map((_, length) => payload.slice(0, length)).concat(`${payload}x`);
  });
  client.send(set("k", "kept"));
  for (const payload of ["\x00", "\x06\x01\0k", "\xff", ...truncated]) {
    assert.equal(client.send(frame(payload) + get("k")), FAILURE + hit("kept"));
  }
  assert.equal(client.send(auth("none is set") + get("k")), FAILURE + hit("kept"));
});

test("binary: the largest SET works a byte at a time, and a longer frame closes", () => {
  const { connect } = createHarness(binary);
  const [key, value] = ["\xff".repeat(65535), "\0".repeat(65535)];
  const client = connect();
  assert.equal([...set(key, value)].map((byte) => client.send(byte)).join(""), SUCCESS);
  assert.equal(client.send(get(key)), hit(value));
  for (const length of [131080, 2 ** 31, 2 ** 32 - 1]) {
    const other = connect();
    assert.equal(other.send(del("x") + u32(length)), FAILURE);
    assert.ok(other.closed);
  }
});

test("binary: a refused write keeps the old value", () => {
  const options = { "max-value-bytes": 4096, "max-memory-bytes": 4096 };
  const client = createHarness(binary, options).connect();
  client.send(set("k", "old"));
  // One is over the limit on values. The other is within it, but over the budget with its overhead.
  for (const length of [4097, 4090]) {
    assert.equal(client.send(set("k", "x".repeat(length)) + get("k")), FAILURE + hit("old"));
  }
});

test("binary: with a token, only the right AUTH opens the connection", () => {
  const { connect, context } = createHarness(binary, { "auth-token": "secret" });
  const headerOnly = [`${u32(1000)}\x02`, u32(100_000)];
  for (
    const first of [auth("wrong"), auth(""), get("k"), frame(""), frame("\x05"), ...headerOnly]
  ) {
    const client = connect();
    assert.equal(client.send(first), FAILURE);
    assert.ok(client.closed);
  }
  assert.equal(connect().send(auth("secret") + set("k", "v")), SUCCESS + SUCCESS);
  assert.equal(context.serverStats.summary().auth_failures, 2);
});
