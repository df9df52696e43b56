/** Another thread changes the users after a request has been admitted, and before it has its locks. */

import { Users } from "../../lib/access/users/users.ts";
import { nextTurn } from "../../lib/base/timers.ts";
import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { minikv } from "../../lib/protocols/minikv/mod.ts";
import { resp } from "../../lib/protocols/resp/mod.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";

const elsewhere = createRespHarness();
elsewhere.call("ACL", "SETUSER", "default", "resetkeys");
const NO_KEYS = new Map([["default", elsewhere.context.users.defaultUser.rules]]);

/** The replies to `request`, if `edit` changes the users just before its first lock. */
async function answerAcross(edit, protocol, { store: stores, request, method = "lock" }) {
  const { store, shared, connect } = createHarness(protocol);
  const client = connect();
  client.send(stores);
  store[method] = (...args) => {
    delete store[method];
    new Users(shared.users).change(edit);
    return store[method](...args);
  };
  const early = client.send(request);
  assert.ok(!Object.hasOwn(store, method), "the users have changed");
  await nextTurn();
  return early + client.receive();
}

const SET = encode(["SET", "k", "secret"]);
const CASES = {
  "a command": [resp, { store: SET, request: encode(["GET", "k"]) }, "$6\r\nsecret\r\n"],
  "a transaction": [resp, {
    store: SET + encode(["MULTI"]) + encode(["GET", "k"]),
    request: encode(["EXEC"]),
    method: "lockWanted",
  }, "*1\r\n$6\r\nsecret\r\n"],
  "memcached's get": [
    memcached,
    { store: "set k 0 0 6\r\nsecret\r\n", request: "get k k\r\n" },
    "VALUE k 0 6\r\nsecret\r\n".repeat(2) + "END\r\n",
  ],
  "the text protocol's get": [
    minikv,
    { store: "set k 6\r\nsecret\r\n", request: "get k\r\n" },
    "VALUE k 6\r\nsecret\r\nEND\r\n",
  ],
};

for (const [name, [protocol, steps, reply]] of Object.entries(CASES)) {
  test(`${name} that is waiting for its lock is judged by the newest users`, async () => {
    const refused = await answerAcross(() => NO_KEYS, protocol, steps);
    assert.match(
      refused,
      /No permissions to access a key|no permission to touch the specified key/,
    );
    assert.doesNotMatch(refused, /secret/);
    assert.equal(await answerAcross((roster) => roster, protocol, steps), reply);
  });
}

const PIPELINES = {
  "RESP": [resp, SET, encode(["GET", "other"]) + encode(["GET", "k"])],
  "memcached": [memcached, "set k 0 0 6\r\nsecret\r\n", "get other\r\nget k\r\n"],
};

for (const [name, [protocol, stores, requests]] of Object.entries(PIPELINES)) {
  test(`the rest of a ${name} pipeline is judged by users that its thread takes in midway`, async () => {
    const { store, shared, context, connect } = createHarness(protocol);
    const client = connect();
    client.send(stores);
    // As when the first request serves a blocked client, or sends a message.
    store.unlock = () => {
      delete store.unlock;
      store.unlock();
      new Users(shared.users).change(() => NO_KEYS);
      context.users.refresh();
    };
    const early = client.send(requests);
    await nextTurn();
    assert.match(early + client.receive(), /^(\$-1|END)\r\n.*permission.*\r\n$/);
  });
}

test("a blocked client that is being served is judged by the newest users", () => {
  const { store, shared, connect, call } = createRespHarness();
  call("ACL", "SETUSER", "reader", "on", "nopass", "+@all", "~*");
  const reader = connect();
  reader.call("AUTH", "reader", "any");
  reader.send(encode(["BLPOP", "list", "0"]));
  let locks = 0;
  store.lock = (...args) => {
    // The first is the push's.
    if (++locks === 2) {
      new Users(shared.users).change((roster) => (roster.delete("reader"), roster));
    }
    return Object.getPrototypeOf(store).lock.apply(store, args);
  };
  call("RPUSH", "list", "secret");
  assert.ok(locks >= 2);
  assert.deepEqual(call("LRANGE", "list", 0, -1), ["secret"]);
});
