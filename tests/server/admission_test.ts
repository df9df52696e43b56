import { binary } from "../../lib/protocols/binary/mod.ts";
import { memcached, memcachedBinary } from "../../lib/protocols/memcached/mod.ts";
import { minikv } from "../../lib/protocols/minikv/mod.ts";
import * as frames from "../binary/frames.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";

/** memcached's binary GET of the key "k". */
const GET_PACKET = `\x80\0\0\x01${"\0".repeat(7)}\x01${"\0".repeat(12)}k`;

/** Each has the code of its error, and what brings it about. */
const TROUBLES = [
  ["LOADING", (context, get) => Object.defineProperty(context.replication, "lacksCopy", { get })],
  ["BUSY", (context, get) => Object.defineProperty(context.scripts.status, "isOverdue", { get })],
];

for (const [code, cause] of TROUBLES) {
  /** Returns the reply to a read during the trouble, having checked that it is a miss afterwards. */
  const read = (protocol, request, miss) => {
    const { context, connect } = createHarness(protocol);
    let isTroubled = true;
    cause(context, () => isTroubled);
    const client = connect();
    const reply = client.send(request);
    isTroubled = false;
    assert.match((client.closed ? connect() : client).send(request), miss);
    return client.closed ? `${reply}(closed)` : reply;
  };

  test(`${code} is an error in every protocol, and never passes for a miss`, () => {
    const line = new RegExp(`^SERVER_ERROR ${code} [^\\n]*\\n$`);
    assert.match(read(minikv, "get k\n", /^END\r\n$/), line);
    assert.match(read(minikv, "mget k l\n", /^END\r\n$/), line);
    assert.match(read(memcached, "get k l\r\n", /^END\r\n$/), line);
    assert.match(read(memcached, "mg k v q\r\n", /^$/), line);
    const packet = read(memcachedBinary, GET_PACKET, /Not found$/);
    assert.equal(packet.charCodeAt(7), 0x86);
    assert.ok(packet.slice(24).startsWith(code));
    assert.equal(read(binary, frames.get("k"), /^.{5}$/s), "(closed)");
  });
}

test("a queued read is judged again when EXEC runs it", () => {
  const { context, call } = createRespHarness();
  call("MULTI");
  call("GET", "k");
  Object.defineProperty(context.replication, "lacksCopy", { value: true });
  assert.match(call("EXEC")[0], /^-LOADING/);
});

test("a read is judged again once it has its lock", () => {
  const { context, store, call } = createRespHarness();
  store.role.isFollower = true;
  Object.defineProperty(context.replication, "lacksCopy", { get: () => store.isInUnit });
  assert.match(call("GET", "k"), /^-LOADING/);
});

test("a blocked command runs as its own client, whoever makes its key ready", () => {
  const { context, connect, call } = createRespHarness();
  const blocked = connect();
  const id = blocked.call("CLIENT", "ID");
  const writers = new Map();
  blocked.call("CLIENT", "TRACKING", "ON", "BCAST");
  context.messaging.tracking.noteChange = (key, writer) => writers.set(key.name.toLatin1(), writer);
  assert.equal(blocked.send("BLMOVE from to LEFT LEFT 0\r\n"), "");
  call("RPUSH", "from", "x");
  call("RPUSH", "other", "x");
  assert.equal(writers.get("to"), id);
  assert.equal(writers.get("other"), call("CLIENT", "ID"));
});
