import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { crlf, open, TOO_LARGE } from "./support.ts";

const bufferBytes = ({ context }) => context.serverStats.summary().buffer_bytes;

test("memcached: a huge declared length is refused at once and its data is not kept", () => {
  for (const line of ["set k 0 0 2000000000|", "ms k 2000000000|"]) {
    const session = open();
    session.expect(line, TOO_LARGE);
    session.expect("version|".repeat(200_000), "");
    assert.ok(bufferBytes(session) <= 64 * 1024);
  }
});

test("memcached: an endless line closes the connection", () => {
  for (const [start, limit] of [["", 4096], ["mg k ", 4096], ["get ", 4 * 2 ** 20]]) {
    const { expect, client } = open();
    expect(start + "k ".repeat(limit), `CLIENT_ERROR line is over ${limit} bytes|`);
    assert.ok(client.closed);
  }
});

test("memcached: a get of 10,000 of the longest keys works", () => {
  const { expect } = open({ "max-memory-bytes": "16mb" });
  const keys = Array.from({ length: 10_000 }, (_, index) => String(index).padStart(250, "k"));
  expect(keys.map((key) => `set ${key} 0 0 1 noreply|x|`).join(""), "");
  expect(`get ${keys.join(" ")}|`, keys.map((key) => `VALUE ${key} 0 1|x|`).join("") + "END|");
});

test("memcached: a long reply is made in pieces", () => {
  const session = open();
  let peakBytes = 0;
  session.expect(`set k 0 0 50000|${"x".repeat(50_000)}|`, "STORED|");
  session.store.observer = { hit: () => peakBytes = Math.max(peakBytes, bufferBytes(session)) };
  assert.equal(session.send(`get${" k".repeat(200)}|`).split("VALUE").length, 201);
  assert.ok(peakBytes < 2 ** 19, `${peakBytes}`);
});

// Parsing either again for each byte would take minutes.
test("memcached: a long line and a long value can come a byte at a time", () => {
  const { client } = open();
  const text = crlf(`set v 0 0 100000|${"x".repeat(100_000)}|get${" k".repeat(100_000)}|`);
  assert.equal([...text].map((byte) => client.send(byte)).join(""), crlf("STORED|END|"));
});

test("memcached: an HTTP request closes the connection before its body runs", () => {
  const { expect, client } = open();
  const reply = "CLIENT_ERROR this port speaks memcached's protocol, not HTTP|";
  expect("POST / HTTP/1.1|Host: a||flush_all|", reply);
  assert.ok(client.closed);
});

test("memcached: a set that does not fit takes the old value with it", () => {
  const { expect, send, store } = open({ "max-value-bytes": "20kb", "max-memory-bytes": "20kb" });
  // The first is over the limit on a value, and the second is within it but over the budget.
  for (const length of [20 * 1024 + 1, 20 * 1024]) {
    const outcome = (line) => {
      expect("set k 0 0 3|old|", "STORED|");
      const version = send("mg k c|").slice(4, -1);
      const reply = send(
        `${line.replace("#", length).replace("@", version)}|${"x".repeat(length)}|`,
      );
      assert.match(reply, /noreply/.test(line) ? /^$/ : /^(SERVER_ERROR|NOT_STORED|NS)/, line);
      return send("mg k v|");
    };
    for (
      const line of ["set k 0 0 # noreply", "set k 0 0 #", "ms k # q", "ms k # MR", "ms k # C@"]
    ) {
      assert.equal(outcome(line), "EN|", line);
    }
    const others = ["add", "replace", "append", "prepend"].map((verb) => `${verb} k 0 0 #`);
    for (const line of [...others, "cas k 0 0 # @", "ms k # ME", "ms k # MA"]) {
      assert.equal(outcome(line), "VA 3|old|", line);
    }
  }
  verifyStore(store);
});

test("memcached: a full store that may not evict refuses a set, and drops the old value", () => {
  const { expect, store } = open({ "max-memory-bytes": "20kb", "max-value-bytes": "20kb" });
  store.budget.policy = "noeviction";
  const value = `15000|${"x".repeat(15_000)}|`;
  expect(`set other 0 0 ${value}set k 0 0 3|old|`, "STORED|STORED|");
  expect(`set k 0 0 ${value}mg k|mg other|`, "SERVER_ERROR out of memory storing object|EN|HD|");
});

test("memcached: a replica refuses writes in its own words, and serves reads without leases", () => {
  const { expect, store } = open({ "max-value-bytes": 3 });
  expect("set k 0 0 1|1|md k I|", "STORED|HD|");
  store.role.isFollower = true;
  const writes = [
    "set k 0 0 1|2",
    "set k 0 0 4|2222",
    "delete k",
    "incr k 1",
    "gat 9 k",
    "flush_all",
  ];
  for (const request of [...writes, "touch k 9", "mg other N9"]) {
    expect(`${request}|`, "SERVER_ERROR this server is a read-only replica: write to its primary|");
  }
  expect("mg k v|", "VA 1 X|1|");
  store.role.isFollower = false;
  store.role.lacksReplicas = true;
  expect("delete k|", "SERVER_ERROR fewer replicas than min-replicas-to-write are connected|");
});

const WITH_TOKEN = { "auth-token": "open sesame" };

test("memcached: the token is the password, for any user", () => {
  const { expect, context } = open(WITH_TOKEN);
  expect("get k|mn|stats|flush_all|nonsense|", "CLIENT_ERROR unauthenticated|".repeat(5));
  expect("set k x y 15 noreply|ann open sesame|get k|", "STORED|END|");
  const { cmd_auth, cmd_set, items } = context.serverStats.summary();
  assert.deepEqual([cmd_auth, cmd_set, items], [1, 0, 0]);
});

test("memcached: wrong or oversized credentials close the connection", () => {
  for (const rest of ["9|ann wrong|", "11|open sesame|", "0||", "4|ann |", "4097|"]) {
    const { expect, client, context } = open(WITH_TOKEN);
    expect(`set k 0 0 ${rest}`, "CLIENT_ERROR authentication failure|");
    assert.ok(client.closed);
    assert.equal(context.serverStats.summary().auth_failures, 1);
  }
  open(WITH_TOKEN).expect(`get${" k".repeat(3000)}`, "CLIENT_ERROR line is over 4096 bytes|");
});
