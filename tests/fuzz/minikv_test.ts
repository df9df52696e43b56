import * as fc from "fast-check";
import { minikv } from "../../lib/protocols/minikv/mod.ts";
import { runs, seed } from "../support/fuzz.ts";
import { assertSplitsDoNotMatter } from "../support/session.ts";
import { test } from "../support/test.ts";

const key = fc.constantFrom("a", "b", "\xff", "k".repeat(250));
const number = fc.constantFrom("0", "1", "2", "007", "9223372037", "18446744073709551615");
const value = fc.constantFrom(
  "",
  "1",
  "\r\n",
  "get a\r\n",
  "9".repeat(19),
  "x".repeat(900),
  "x".repeat(3000),
);
const ending = fc.constantFrom("\r\n", "\n");
const request = fc.tuple(key, number, value, ending).chain(([k, n, v, end]) =>
  fc.constantFrom(
    ...[`set ${k}`, `set ${k} ${n}`, `cas ${k} ${n}`].map((head) =>
      `${head} ${v.length}${end}${v}${end}`
    ),
    ...[
      `get ${k}`,
      `gets a ${k}`,
      `mget${` ${k}`.repeat(20)}`,
      `incr ${k} ${n}`,
      `delete ${k}`,
      "ping",
    ]
      .map((line) => line + end),
  )
);
const junk = fc.oneof(
  fc.string({ unit: "binary-ascii" }),
  number,
  ending,
  fc.constant(" ".repeat(4090)),
);
const damaged = fc.tuple(request, fc.nat(30), fc.nat(3), junk)
  .map(([text, at, cut, extra]) => text.slice(0, at) + extra + text.slice(at + cut));

test("no input breaks the text protocol, and splitting it never changes the replies", async () => {
  await fc.assert(
    fc.property(
      fc.array(fc.oneof({ arbitrary: request, weight: 15 }, damaged), {
        maxLength: 40,
        size: "max",
      }),
      fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 5000 })), {
        minLength: 1,
      }),
      fc.boolean(),
      (requests, pieceSizes, withToken) => {
        const options = {
          "max-memory-bytes": 2400,
          "max-value-bytes": 2000,
          "auth-token": withToken ? "t" : "",
        };
        assertSplitsDoNotMatter(
          minikv,
          options,
          (withToken ? "auth t\n" : "") + requests.join(""),
          pieceSizes,
        );
      },
    ),
    { seed, numRuns: runs(150) },
  );
});
