import { Buffer } from "node:buffer";
import { loadInvocation, resolveSettings } from "../../lib/config/mod.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { load, refusal } from "./support.ts";

const CLEAN = "max-keys = 5\n# Caf\u00e9\nwal-path = C:\\My Data\\new.wal\nresp-addr = :1\n";
const MEANING = { "max-keys": 5, "wal-path": "C:\\My Data\\new.wal", "resp-addr": ":1" };
const utf16 = (text) => Buffer.from(text, "utf16le");

const SAVED_AS = {
  "clean UTF-8": CLEAN,
  "UTF-8 with a byte-order mark": `\ufeff${CLEAN}`,
  "UTF-16LE": utf16(`\ufeff${CLEAN}`),
  "UTF-16BE": utf16(`\ufeff${CLEAN}`).swap16(),
  "a legacy code page in a comment": Buffer.from(CLEAN, "latin1"),
  "CRLF": CLEAN.replaceAll("\n", "\r\n"),
  "CR": CLEAN.replaceAll("\n", "\r"),
  "no last newline": CLEAN.trimEnd(),
  "tabs": CLEAN.replaceAll(" = ", "\t=\t").replaceAll("\n", "\t\n\t"),
  "no-break spaces": CLEAN.replaceAll(" = ", "\u00a0=\u00a0"),
  "no spaces": CLEAN.replaceAll(" = ", "="),
  "double quotes": CLEAN.replace(/= (.*)/g, '= "$1"'),
  "single quotes and comments": CLEAN.replace(/= (.*)/g, "= '$1' # it's so"),
  "capitals and underscores": CLEAN.replace(/^\S+/gm, (key) => key.toUpperCase().replace("-", "_")),
  "trailing comments": CLEAN.replaceAll("\n", "  # was = 7\n"),
};

for (const [form, file] of Object.entries(SAVED_AS)) {
  test(`a file gives the same settings with ${form}`, () => {
    assert.deepEqual(load({ file }), resolveSettings(MEANING));
  });
}

test("quotes keep every character of a token", () => {
  for (const token of ["a#b", "a # b", " a ", "a;", "it's", "a\\n", "\u00e9="]) {
    assert.equal(load({ file: `auth-token = "${token}" # mine` }).authToken, token);
  }
  assert.equal(load({ file: "auth-token=YWI//+w==" }).authToken, "YWI//+w==");
});

test("a bad or ambiguous line is refused with its file, number and cause", () => {
  const cases = [
    ["shard = 4", /unknown key "shard"; did you mean "shards"/],
    ["maxmemory=1gb", /did you mean "max-memory-bytes"/],
    ["colour = red", /unknown key "colour"; --help/],
    ["shards 4", /malformed line/],
    ["[server]", /malformed line/],
    ["shards = 0", /shards must be a whole number from 1 to 4096, got "0"/],
    ["shards = 4 ; four", /shards must be/],
    ["PPROF_ADDR = :2", /ops-addr is given twice, here and at .*:1;/],
    ["wal-path = a#b", /"#"/],
    ["wal-path = a ; the log", /start a comment with #/],
    ["wal-path = a // the log", /start a comment with #/],
    ["wal-path = a shards = 4", /its own line/],
    ["wal-path == a", /second "="/],
    ['wal-path = "a', /no closing quote/],
    ['wal-path = a"', /no opening quote/],
    ['wal-path = "a" b', /after its closing quote/],
    ["wal-path = \u201ca\u201d", /typographic quotes/],
    ["wal-path = a\u200b", /invisible/],
    ["tls-key = a", /set together/],
    [`wal-path = ${"a".repeat(9000)}`, /over 8192 characters/],
  ];
  for (const [line, cause] of cases) {
    const message = refusal(() => load({ file: `ops-addr = :1\r\n\r\n${line}` }));
    assert.match(message, /^\S+\.conf:3: /);
    assert.match(message, cause);
  }
});

test("no mistake around the token repeats it", () => {
  const files = [
    "auth-token hunter",
    "auth-token: hunter",
    "auth-token hunter==",
    "auth-tokenhunter = ",
    "auth-token =\nhunter",
    "auth-token =\nhunter==",
    "auth-tokn = hunter",
    "auth-token = hunter#2",
    "auth-token = hunter #2",
    "auth-token = #hunter",
    'auth-token = "hunter',
    "auth-token = hunter\u0007",
    "auth-token = hunter\nauth-token = hunter",
    "shards = 4 auth-token = hunter",
    "shards = 4auth-token=hunter",
    Buffer.from("auth-token = hunter\u00e9", "latin1"),
  ];
  for (const file of files) assert.doesNotMatch(refusal(() => load({ file })), /hunter/);
});

test("a file that is missing, a directory, binary or huge is refused", () => {
  const named = (path) => refusal(() => loadInvocation(["-config", path], {}));
  assert.match(named("no/such.conf"), /cannot read the config file "no\/such.conf": No such file/);
  assert.match(named(import.meta.dirname), /directory/);
  for (const file of ["shards\0= 1", utf16(CLEAN), utf16(CLEAN).swap16()]) {
    assert.match(refusal(() => load({ file })), /zero bytes; save it as UTF-8/);
  }
  assert.match(refusal(() => load({ file: "#".repeat(2 ** 20 + 1) })), /larger than/);
});
