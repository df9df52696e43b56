import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { MEMCACHED_DIALECT } from "../../lib/config/memcached/dialect.ts";
import { loadInvocation } from "../../lib/config/mod.ts";
import { REDIS_DIALECT } from "../../lib/config/redis/dialect.ts";
import { REDIS_PARAMETERS } from "../../lib/config/redis/names.ts";
import { parseConfig } from "../../lib/config/sources/file.ts";
import { parseFlags } from "../../lib/config/sources/flags.ts";
import { SETTINGS } from "../../lib/config/settings.ts";
import { decodeText } from "../../lib/config/sources/text_file.ts";
import { StartError } from "../../lib/base/errors.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { test } from "../support/test.ts";

const TOKEN = "Zq7Xw9Kp";
const oneOf = (...choices) => fc.constantFrom(...choices);
const check = (...property) => fc.assert(fc.property(...property), { seed, numRuns: runs(1000) });
const read = (bytes) => parseConfig(decodeText(bytes), "fuzz.conf");

/** What `parse` gives, or the message of its refusal. Any other failure fails the test. */
function outcome(parse) {
  try {
    return { result: parse(), message: "" };
  } catch (error) {
    if (!(error instanceof StartError)) throw error;
    assert.match(error.message, /^.{1,400}$/);
    return { message: error.message };
  }
}

const piece = fc.oneof(
  oneOf(...SETTINGS.flatMap(({ key, initial }) => [key, `\n${key} = `, initial])),
  oneOf(..."=#\"' \t\r\n-.:;[]\0\ufeff\u201c", "1", "9".repeat(400), "mb", "ms", "__proto__"),
  fc.string({ unit: "binary", maxLength: 3 }),
);
const soup = fc.array(piece, { maxLength: 8 }).map((pieces) => pieces.join(""));
const encoding = oneOf(
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
);

test("any bytes give values that read back the same, or a one-line refusal", async () => {
  const file = fc.tuple(oneOf(...SETTINGS), soup, encoding)
    .map(([{ key }, text, encode]) => encode(`${key} = ${text}`));
  await check(fc.oneof(fc.uint8Array(), file, file), (bytes) => {
    const { result } = outcome(() => read(bytes));
    for (const { field, kind } of SETTINGS) {
      if (!result?.has(field) || kind.secret) continue;
      const { value } = result.get(field);
      assert.deepEqual(kind.parse(kind.format(value)), value);
    }
  });
});

test("the way a file is saved never changes its settings", async () => {
  const blank = oneOf("", " ", "\t", "\u00a0 ");
  const line = fc.record({
    setting: oneOf(...SETTINGS),
    spell: oneOf(String, (key) => key.toUpperCase(), (key) => key.replaceAll("-", "_")),
    blanks: fc.tuple(blank, blank, blank, blank),
    quote: oneOf("", '"', "'"),
    comment: oneOf("", ' # it\'s = "so"'),
    word: fc.stringMatching(/^[\w+][\w/.+\\-]{0,12}$/),
    end: oneOf("\n", "\r\n", "\r", "\n\n# note\n"),
  });
  const lines = fc.uniqueArray(line, { selector: ({ setting }) => setting.key });
  await check(lines, encoding, (lines, encode) => {
    let text = "";
    const expected = [];
    for (const { setting, spell, blanks: [a, b, c, d], quote, comment, word, end } of lines) {
      const { key, field, kind, initial } = setting;
      const value = kind.freeText ? word : initial;
      const tail = kind.secret && !quote ? "" : comment;
      text += `${a}${spell(key)}${b}=${c}${quote}${value}${quote}${d}${tail}${end}`;
      expected.push([field, kind.parse(value)]);
    }
    assert.deepEqual([...read(encode(text))].map(([field, { value }]) => [field, value]), expected);
  });
});

test("damage around the token never puts it in a message", async () => {
  const damage = fc.oneof(oneOf(""), oneOf(..."=#\"' \t\n:;"));
  const separator = fc.array(damage, { maxLength: 3 }).map((parts) => parts.join(""));
  const before = oneOf("", "shards = 4", "addr=", "wal-path = a");
  await check(before, damage, separator, soup, (before, gap, separator, after) => {
    const text = `${before}${gap}auth-token${separator}${TOKEN}${after}`;
    assert.ok(!outcome(() => read(Buffer.from(text))).message.includes(TOKEN));
    assert.ok(!outcome(() => parseFlags(`--${text}`.split(" "))).message.includes(TOKEN));
  });
});

test("any command line gives flags or a one-line refusal", async () => {
  const flag = fc.tuple(oneOf("-", "--", ""), piece, oneOf("", "="), soup)
    .map((parts) => parts.join(""));
  const known = oneOf(...SETTINGS.map(({ key }) => `-${key}`));
  await check(fc.array(fc.oneof(known, flag, piece), { maxLength: 4 }), (args) => {
    const { result, message } = outcome(() => parseFlags(args));
    assert.ok(message || result.layer.size <= args.length);
  });
});

test("any of Redis's or memcached's lines or flags give settings, or a one-line refusal", async () => {
  const redisNames = [
    ...REDIS_PARAMETERS.flatMap(({ names }) => names),
    ..."bind port unixsocket unixsocketperm tls-port dir save appendonly dbfilename".split(" "),
    ..."user databases supervised daemonize hz".split(" "),
  ];
  const value = fc.oneof(
    soup,
    oneOf("0", "1", "yes", "no", "", "::1", "-::*", "1 1", "\\", "a=1,b"),
  );
  const pairs = (names) => fc.array(fc.tuple(oneOf(...names), value), { maxLength: 3 });
  await check(pairs(redisNames), pairs([..."pUsaldumMcvtISZo"]), (redis, memcached) => {
    const flags = (dashes, given) => given.flatMap(([name, text]) => [dashes + name, text]);
    const lines = (dashes, given) => given.map((pair) => dashes + pair.join(" ")).join("\n");
    // A last dash would read standard input.
    outcome(() => loadInvocation(["redis-server", ...flags("--", redis), "--hz", "1"], {}));
    outcome(() => loadInvocation(["memcached", "-k", ...flags("-", memcached)], {}));
    outcome(() => REDIS_DIALECT.parse(lines("", redis), "fuzz.conf"));
    outcome(() => MEMCACHED_DIALECT.parse(lines("-", memcached), "fuzz.conf"));
  });
});
