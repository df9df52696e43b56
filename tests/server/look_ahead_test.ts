import * as fc from "fast-check";
import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { minikv } from "../../lib/protocols/minikv/mod.ts";
import { assert } from "../support/assert.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";

const key = fc.constantFrom("k1", "k2", "k10", "other", "x".repeat(250));
/** Values that look like requests, for a skim that loses its place. */
const value = fc.constantFrom("", "7", "get k1\r\nget k2\r\n", "set k1 3\r\n", "v".repeat(400));

for (const [protocol, fields, getMany] of [[minikv, "0", "mget"], [memcached, "0 0", "get"]]) {
  const set = (name, text, ending = "\r\n") =>
    `set ${name} ${fields} ${text.length}${ending}${text}${protocol === minikv ? ending : "\r\n"}`;

  test(`looking ahead in a ${protocol.name} pipeline changes no reply`, async () => {
    const [together, alone] = [0, 1].map(() => {
      const { store, connect } = createHarness(protocol, { "max-memory-bytes": "16mb" });
      const client = connect();
      client.send(Array.from({ length: 9000 }, (_, index) => set(`k${index}`, "1")).join(""));
      assert.ok(store.prefetcher.isWorthwhile);
      return client;
    });
    const request = fc.oneof(
      fc.tuple(key, value, fc.constantFrom("\r\n", "\n")).map((parts) => set(...parts)),
      fc.tuple(fc.constantFrom("get", "get", "get ", "delete"), key)
        .map((words) => `${words.join(" ")}\r\n`),
      fc.array(key, { minLength: 1, maxLength: 20 }).map((keys) =>
        `${getMany} ${keys.join(" ")}\n`
      ),
    );
    await fc.assert(
      fc.property(fc.array(request, { minLength: 20 }), (texts) => {
        assert.equal(together.send(texts.join("")), texts.map((text) => alone.send(text)).join(""));
        assert.ok(!together.closed);
      }),
      { seed: 1, numRuns: 100 },
    );
  });
}
