import * as fc from "fast-check";
import { binary } from "../../lib/protocols/binary/mod.ts";
import { auth, del, expire, frame, get, set, u32 } from "../binary/frames.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { assertSplitsDoNotMatter } from "../support/session.ts";
import { test } from "../support/test.ts";

const junk = fc.uint8Array({ maxLength: 24 }).map((bytes) => String.fromCharCode(...bytes));
const key = fc.constantFrom("a", "b", "", "\xff\0");
const value = fc.oneof(junk, fc.nat(5000).map((length) => "v".repeat(length)));
const ttl = fc.constantFrom(0, 1, 2 ** 32 - 1);
const request = fc.oneof(
  key.map(get),
  key.map(del),
  fc.tuple(key, value, ttl).map((fields) => set(...fields)),
  fc.tuple(key, ttl).map((fields) => expire(...fields)),
  fc.constantFrom("token", "wrong").map(auth),
);
const misframed = fc.tuple(request, fc.nat(20), junk)
  .map(([text, cut, tail]) => frame(text.slice(4, 4 + cut) + tail));
const chunk = fc.oneof(
  { arbitrary: request, weight: 20 },
  { arbitrary: misframed, weight: 8 },
  { arbitrary: fc.oneof(junk, fc.nat(200_000).map(u32)), weight: 1 },
);

test("fuzz: the binary protocol answers in whole frames, however the input is split", () => {
  const property = fc.property(
    fc.array(chunk, { maxLength: 40, size: "max" }),
    fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }),
    fc.constantFrom(["", ""], ["token", auth("token")], ["token", ""]),
    (chunks, sizes, [token, greeting]) => {
      const options = { "auth-token": token, "max-value-bytes": 4000, "max-memory-bytes": 7000 };
      let replies = assertSplitsDoNotMatter(binary, options, greeting + chunks.join(""), sizes);
      while (replies !== "") {
        const length = replies.charCodeAt(0) + 256 * replies.charCodeAt(1);
        assert.ok(length > 0 && replies.length >= 4 + length && replies.charCodeAt(4) <= 1);
        replies = replies.slice(4 + length);
      }
    },
  );
  fc.assert(property, { seed, numRuns: runs(100) });
});
