import { binary } from "../../lib/protocols/binary/mod.ts";
import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { minikv } from "../../lib/protocols/minikv/mod.ts";
import { NO_GUESS } from "../../lib/protocols/protocol.ts";
import { resp } from "../../lib/protocols/resp/mod.ts";
import * as frames from "../binary/frames.ts";
import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";
import { createHarness } from "../support/session.ts";
import { bytes } from "../support/store.ts";
import { test } from "../support/test.ts";

/** memcaslap's keys start with control characters. */
const KEY = "\x10\x10user:1";

const REQUESTS = [
  [minikv, [`get ${KEY}\n`, `set ${KEY} 1\r\nv\r\n`, `incr ${KEY}\r\n`]],
  [memcached, [`get ${KEY}\r\n`, `get ${KEY} b\r\n`, `set ${KEY} 0 0 1\r\nv\r\n`, `mg ${KEY} v\n`]],
  [resp, [["GET", KEY], ["SET", KEY, "v", "EX", 5], ["HGET", KEY, "field"]].map(encode)],
  [binary, [frames.get(KEY), frames.set(KEY, "v"), frames.expire(KEY, 5)]],
];

function guessAt({ input, batch }, text) {
  input.consume(input.length);
  input.space().set(bytes(text).toBytes());
  input.received(text.length);
  return batch.session.guessKeyHash();
}

for (const [protocol, requests] of REQUESTS) {
  test(`a ${protocol.name} session guesses a request's key, and none from a part of it`, () => {
    const { store, connect } = createHarness(protocol);
    const client = connect();
    for (const request of requests) {
      assert.equal(guessAt(client, request), store.hasher.hash(bytes(KEY)));
      for (let length = 0; length < request.indexOf(KEY) + KEY.length; length++) {
        assert.equal(guessAt(client, request.slice(0, length)), NO_GUESS);
      }
    }
  });
}

test("a RESP session guesses in the database that it has selected", () => {
  const { store, connect } = createHarness(resp);
  const client = connect();
  client.send(encode(["SELECT", 3]));
  assert.equal(guessAt(client, encode(["GET", KEY])), store.hasher.hash(bytes(KEY), 3));
});
