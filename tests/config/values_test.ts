import { describeSettings, resolveSettings } from "../../lib/config/mod.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { refusal, temporaryFile } from "./support.ts";

const shown = (key, value) => new Map(describeSettings(resolveSettings({ [key]: value }))).get(key);

const READINGS = {
  "max-memory-bytes": {
    accepted: {
      "2000000": "2000000",
      "64mb": "67108864",
      "64 MB": "67108864",
      "6GiB": "6442450944",
      "1.5k": "1536",
      "10b": "10",
    },
    refused: ["", "0", "-1", "1.5", "1,000", "1.024mb", "1e6", "0x10", "64mbit", "mb", "17tb"],
  },
  "idle-timeout": {
    accepted: {
      "0": "0s",
      "0s": "0s",
      "100ms": "100ms",
      "90s": "1m30s",
      "1m30s": "1m30s",
      "1.1s": "1s100ms",
      ".5H": "30m",
      "1us": "1ms",
      "596h": "596h",
    },
    refused: ["", "30", "-1s", "1m30", "1d", "5min", "597h", "s", "1,5s"],
  },
  "resp-addr": {
    accepted: { "": "", ":0": "0.0.0.0:0", "LocalHost:1": "localhost:1", "[::1]:80": "[::1]:80" },
    refused: ["6379", "host", "host:", ":65536", "::1:80", "[x]:1", "10.1:80", "redis://a:1"],
  },
  "shards": {
    accepted: { "1": "1", "3": "3", "010": "10", "4096": "4096" },
    refused: ["", "0", "4097", "1.5", "4k", "1 6"],
  },
  "threads": { accepted: { "AUTO": "auto", "4": "4" }, refused: ["0", "65", "many"] },
  "wal-sync": { accepted: { "always": "always", "10ms": "10ms" }, refused: ["0", "never"] },
  "doctor-memory-percent": { accepted: { "0": "0", "100": "100" }, refused: ["101", "0.95"] },
  "log-level": {
    accepted: { "WARNING": "warn", "panic": "panic" },
    refused: ["loud", "constructor"],
  },
};

for (const [key, { accepted, refused }] of Object.entries(READINGS)) {
  test(`${key} reads each spelling of its value, and refuses the rest`, () => {
    for (const [text, value] of Object.entries(accepted)) assert.equal(shown(key, text), value);
    for (const text of refused) {
      assert.match(refusal(() => shown(key, text)), new RegExp(`${key} must be`), text);
    }
  });
}

test("settings are plain data in bytes and milliseconds", () => {
  const options = { addr: "[::1]:0", threads: 2, "wal-path": "a", "repair-wal": true };
  const settings = resolveSettings(options);
  assert.deepEqual(structuredClone(settings), settings);
  assert.deepEqual(settings.addr, [{ hostname: "::1", port: 0 }]);
  assert.deepEqual([settings.threads, settings.walSyncMs, settings.repairWal], [2, 1000, true]);
});

test("options that are wrong alone or together are refused", () => {
  const cases = [
    [{ shard: 1 }, /unknown key "shard"; did you mean "shards"/],
    [{ "auth-token": null }, /must be a string or a number/],
    [{ "repair-wal": "no" }, /true or false/],
    [{ "repair-wal": true }, /needs wal-path/],
    [{ "tls-cert": "a.pem" }, /must be set together/],
    [{ "tls-key": "a.pem" }, /must be set together/],
    [{ "cluster-etcd": "db:2379", "cluster-etcd-tls-ca": "a.pem" }, /begin it with https:/],
    [{ "max-value-bytes": "513mb", "max-memory-bytes": "8gb" }, /to 512mb/],
    [{ "max-value-bytes": "1mb", "max-memory-bytes": "1kb" }, /at most max-memory-bytes \(1024\)/],
    [{ "resp-addr": "127.0.0.1:11211" }, /addr and resp-addr both use port 11211/],
    [{ addr: "" }, /every cache listener is off/],
    [{ "auth-token": "x".repeat(1025) }, /at most 1024 bytes/],
    [{ "auth-token": "a", "auth-token-file": "b" }, /not both/],
    [{ "auth-token-file": "no/such/file" }, /cannot read auth-token-file "no\/such\/file"/],
  ];
  for (const [options, cause] of cases) {
    assert.match(refusal(() => resolveSettings(options)), cause);
  }
});

test("auth-token-file gives the token without its mark or line ending, and it stays hidden", () => {
  for (const content of ["s3#cret", "s3#cret\n", "\ufeffs3#cret\r\n"]) {
    using file = temporaryFile(content);
    const settings = resolveSettings({ "auth-token-file": file.path });
    assert.equal(settings.authToken, "s3#cret");
    assert.equal(new Map(describeSettings(settings)).get("auth-token"), "(hidden)");
  }
});

test("an empty or many-line auth-token-file is refused", () => {
  for (const [content, cause] of [["\n", /is empty/], ["s3cret\nmore", /must hold one line/]]) {
    using file = temporaryFile(content);
    const message = refusal(() => resolveSettings({ "auth-token-file": file.path }));
    assert.match(message, cause);
    assert.doesNotMatch(message, /s3cret/);
  }
});
