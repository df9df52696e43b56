import * as fc from "fast-check";
import { resp } from "../../lib/protocols/resp/mod.ts";
import { TABLE } from "../../lib/commands/table.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { decode, encode } from "../support/resp.ts";
import { assertSplitsDoNotMatter } from "../support/session.ts";
import { test } from "../support/test.ts";

/** Their replies depend on chance, the process or its buffers, and not on the input alone. */
const UNREPEATABLE =
  /^(info|client|slowlog|latency|lastsave|randomkey|spop|srandmember|hrandfield|zrandmember)$/;
/** They end the conversation, or need the main thread or the network of a whole server. */
const NEEDS_A_SERVER =
  /^(quit|shutdown|(bg)?save|p?sync|replconf|replicaof|slaveof|role|wait(aof)?|failover|migrate)$/;
const OPTIONS = { "max-value-bytes": 100, "max-memory-bytes": 4096 };

const word = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom("a", "b", "c", "0", "1", "2", "-1") },
  fc.constantFrom(
    "nx",
    "ex",
    "get",
    "left",
    "count",
    "match",
    "withscores",
    "list",
    "3",
    "*",
    "token",
  ),
  fc.constantFrom(
    "",
    "1.5",
    "-inf",
    "(1",
    "[a",
    "\r\n",
    "$1",
    "9223372036854775807",
    "x".repeat(101),
  ),
);
/** These answer with several replies, or with none for now. `waiting_test.ts` sends them. */
const waitsOrPushes = ({ name, flags }) =>
  flags.includes("blocking") || /subscribe$|^monitor$/.test(name);
const commands = fc.constantFrom(
  ...TABLE.commands.filter((command) =>
    !UNREPEATABLE.test(command.name) && !NEEDS_A_SERVER.test(command.name) &&
    !waitsOrPushes(command)
  ),
);
const args = fc.oneof(
  {
    weight: 8,
    arbitrary: commands.chain(({ name, arity }) => {
      const minLength = Math.abs(arity) - 1;
      return fc.array(word, { minLength, maxLength: minLength + (arity < 0 ? 4 : 0) }).map((
        rest,
      ) => [name, ...rest]);
    }),
  },
  fc.constantFrom(["multi"], ["exec"], ["exec"], ["auth", "token"], ["hello", "3"], ["nonsense"]),
);
const framed = fc.oneof(
  { weight: 200, arbitrary: args.map(encode) },
  fc.constant(encode(["set", "a", "x".repeat(66_000), "nx"])),
);
const fragment = fc.oneof(
  fc.constantFrom(
    "*",
    "$",
    "\r",
    "\n",
    "\r\n",
    "*2\r\n",
    "$1\r\n",
    "*-1\r\n",
    "-",
    '"',
    "'",
    "\\",
    " ",
  ),
  fc.nat().map(String),
  fc.uint8Array({ maxLength: 6 }).map((bytes) => String.fromCharCode(...bytes)),
);
const damaged = fc.tuple(framed, fc.nat(40), fc.nat(2), fragment)
  .map(([text, at, cut, inserted]) => text.slice(0, at) + inserted + text.slice(at + cut));
const inline = fc.tuple(args, fc.constantFrom("\n", "\r\n"))
  .map(([words, ending]) => words.map((text) => JSON.stringify(text)).join(" ") + ending);
const pieceSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 5 });

function countReplies(text) {
  let count = 0;
  for (const cursor = { at: 0 }; cursor.at < text.length; count++) assert.ok(decode(text, cursor));
  return count;
}

test("each RESP request gets one whole reply, however it is split", async () => {
  const requests = fc.array(fc.oneof(framed, inline), { minLength: 20, maxLength: 60 });
  await fc.assert(
    fc.property(requests, pieceSizes, (texts, sizes) => {
      const replies = assertSplitsDoNotMatter(resp, OPTIONS, texts.join(""), sizes);
      assert.equal(countReplies(replies), texts.length);
    }),
    { seed, numRuns: runs(150) },
  );
});

test("damaged RESP gets the same whole replies however it is split, with a token or none", async () => {
  const pieces = fc.array(fc.oneof(framed, inline, damaged, fragment), { maxLength: 8 });
  await fc.assert(
    fc.property(pieces, pieceSizes, fc.constantFrom("", "token"), (texts, sizes, token) => {
      const options = { ...OPTIONS, "auth-token": token };
      countReplies(assertSplitsDoNotMatter(resp, options, texts.join(""), sizes));
    }),
    { seed, numRuns: runs(400) },
  );
});
