/** The hold at the end of a move. The test sets it by hand, so that it has no time limit. */

import { mapOfOne } from "../../lib/commands/cluster/slot_map.ts";
import { Hold, MapView } from "../../lib/commands/cluster/topology.ts";
import { startLocalServer } from "../server/local_server.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { rangeOf } from "./support.ts";

const quietGet = (key) => `\x80\x09\0\x01${"\0".repeat(7)}\x01${"\0".repeat(12)}${key}`;
const noOp = (magic) => `${magic}\x0a${"\0".repeat(22)}`;
const framed = (payload) => `${String.fromCharCode(payload.length)}\0\0\0${payload}`;

/** A listener, requests, and the replies during the hold and after it. "c" stays, and "f" is leaving. */
const EXCHANGES = [
  ["resp-addr", "EVAL return(1) 1 c\r\nEVAL return(2) 1 f\r\n", ":1\r\n", ":2\r\n"],
  [
    "resp-addr",
    "MULTI\r\nEVAL return(1) 1 c\r\nEXEC\r\nEVAL return(2) 0\r\n",
    "+OK\r\n+QUEUED\r\n*1\r\n:1\r\n",
    ":2\r\n",
  ],
  ["addr", "mget c f c\r\n", "VALUE c 1\r\n1\r\n", "VALUE f 1\r\n2\r\nVALUE c 1\r\n1\r\nEND\r\n"],
  ["addr", "delete {c}1\r\nset {f}1 1\r\nx\r\n", "NOT_FOUND\r\n", "STORED\r\n"],
  ["memcached-addr", "get c f {c}1\r\n", "VALUE c 0 1\r\n1\r\n", "VALUE f 0 1\r\n2\r\nEND\r\n"],
  ["memcached-addr", "mg c\r\nms {f}2 1\r\nx\r\n", "HD\r\n", "HD\r\n"],
  ["memcached-addr", "mn\r\nflush_all 9999\r\n", "MN\r\n", "OK\r\n"],
  ["memcached-addr", quietGet("b") + noOp("\x80") + quietGet("f"), noOp("\x81"), "\x81\x09"],
  [
    "binary-addr",
    framed("\x01\x01\0b") + framed("\x01\x01\0f"),
    framed("\x01"),
    framed("\0\x01\0\0\x002"),
  ],
];

test("the end of a move holds its own slots alone, in every protocol", async () => {
  await using server = startLocalServer({ "cluster-enabled": "yes" });
  const { topology, availability, counters } = server.context;
  const moves = [{ id: "m", from: "a", to: "b", slots: rangeOf("f") }];
  topology.publish(new MapView({ ...mapOfOne({ id: "a", host: "", port: 0 }), moves }, "a"));
  topology.lease.extend(Infinity);
  using opened = new DisposableStack();
  const following = opened.adopt(new AbortController(), (one) => one.abort());
  topology.follow(0, following.signal, () => availability.wakeHeld());
  const client = opened.use(await RespClient.connect(server.open("resp-addr")));
  await client.pipeline([["SET", "c", 1], ["SET", "f", 2]]);

  topology.changeHold(Hold.None, Hold.Waiting);
  await topology.rollCall(Infinity);
  const wires = [];
  for (const [listener, requests, early] of EXCHANGES) {
    wires.push(opened.use(await Wire.connect(server.open(listener))));
    await wires.at(-1).expect(requests, early);
  }
  assert.match(await client.call("EVAL", "redis.call('del','f')", 1, "c"), /non local key/);
  assert.match(await client.call("EVAL", "redis.call('flushall')", 1, "c"), /^-ERR .*to flush/);
  assert.equal(await client.call("DBSIZE"), 2);

  const { commandCount } = counters;
  topology.changeHold(Hold.Waiting, Hold.None);
  for (const [at, [, , , late]] of EXCHANGES.entries()) await wires[at].expect("", late);
  // The two reads of several keys were counted when they began.
  assert.equal(counters.commandCount - commandCount, EXCHANGES.length - 2);
});
