import { minikv } from "../../lib/protocols/minikv/mod.ts";
import { assert } from "../support/assert.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";

test("an expired key is missing to every command", () => {
  const { clock, connect } = createHarness(minikv);
  const client = connect();
  const misses = {
    "get k": "END",
    "delete k": "NOT_FOUND",
    "incr k 1": "NOT_FOUND",
    "cas k 1 1\r\n1": "NOT_FOUND",
  };
  for (const [request, reply] of Object.entries(misses)) {
    client.send("set k 5 1\r\n1\r\n");
    clock.now += 4999;
    assert.equal(client.send("get k\r\n"), "VALUE k 1\r\n1\r\nEND\r\n");
    clock.now++;
    assert.equal(client.send(`${request}\r\n`), `${reply}\r\n`);
  }
});

test("incr keeps a TTL, and set without one clears it", () => {
  const { clock, connect } = createHarness(minikv);
  const client = connect();
  client.send("set a 5 1\r\n9\r\nincr a 1\r\nset b 5 1\r\n1\r\nset b 1\r\n2\r\n");
  clock.now += 5000;
  assert.equal(client.send("mget a b\r\n"), "VALUE b 1\r\n2\r\nEND\r\n");
});

test("a failed command does not refresh recency", () => {
  const client = createHarness(minikv, { "max-keys": 2 }).connect();
  client.send("set a 1\r\nx\r\nset b 1\r\nx\r\nincr a 1\r\ncas a 99 1\r\ny\r\nset c 1\r\nx\r\n");
  assert.equal(client.send("mget a b\r\n"), "VALUE b 1\r\nx\r\nEND\r\n");
});
