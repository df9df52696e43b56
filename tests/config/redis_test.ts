import { createHash } from "node:crypto";
import { loadInvocation } from "../../lib/config/mod.ts";
import { quoteWord, splitWords } from "../../lib/config/sources/words.ts";
import { FILE_HEADER_BYTES } from "../../lib/wal/format/file_header.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { directoryWith, refusal, shown } from "./support.ts";

const USED_LOG = "x".repeat(FILE_HEADER_BYTES + 1);

/** The settings of `minikv redis-server redis.conf …`, with the directory's path written as DIR. */
function redis(text, { args = [], files = {}, env = {}, before = [] } = {}) {
  using directory = directoryWith({ ...files, "redis.conf": text });
  const path = `${directory.path}/redis.conf`;
  Deno.writeTextFileSync(path, `dir ${directory.path}\n${text}`);
  const { settings } = loadInvocation([...before, "redis-server", path, ...args], env);
  return JSON.parse(JSON.stringify(settings).replaceAll(directory.path, "DIR"));
}

test("redis-server takes Redis's defaults, and a budget that fits the container", () => {
  const settings = redis("", { env: { MINIKV_MEMORY_LIMIT_BYTES: "1gb" } });
  assert.match(shown(settings, "resp-addr")[0], /^0\.0\.0\.0:6379(,\[::\]:6379)?$/);
  assert.deepEqual(
    shown(settings, "addr", "ops-addr", "eviction-policy", "wal-path", "protected-mode"),
    ["", "", "noeviction", "DIR/dump.wal", "yes"],
  );
  assert.deepEqual([settings.maxMemoryBytes, settings.maxValueBytes], [552 << 20, 512 << 20]);
  assert.equal(redis("maxmemory 100mb").maxValueBytes, 100 << 20);
});

test("the default budget fits memory-limit-bytes, wherever that is given", () => {
  const flag = ["--memory-limit-bytes", "1gb"];
  for (
    const settings of [
      redis("maxmemory 0\nmemory-limit-bytes 1gb"),
      redis("", { args: flag }),
      redis("", { before: flag }),
      redis("", { args: flag, env: { MINIKV_MEMORY_LIMIT_BYTES: "2gb" } }),
    ]
  ) assert.equal(settings.maxMemoryBytes, 552 << 20);
});

test("directives are read as people write them", () => {
  const settings = redis([
    "  PORT 7000",
    "bind 127.0.0.1 -192.0.2.77",
    "unixsocket redis.sock",
    "unixsocketperm 770",
    "maxmemory 1Gb",
    "maxmemory\t100m",
    "MaxMemory-Policy ALLKEYS-LFU",
    'requirepass "a b#\\"\\xc3\\xa9"',
    "masterauth 'it\\'s'",
    "slaveof ::1 6380",
    "timeout 300",
    "lua-time-limit 250",
    "tcp-keepalive 0",
    "loglevel warning",
    "appendfsync always",
    "ops-addr 127.0.0.1:9121",
  ].join("\r\n"));
  const expected = {
    "resp-addr": "127.0.0.1:7000,unix:DIR/redis.sock",
    "unix-socket-mode": "770",
    "max-memory-bytes": "100000000",
    "eviction-policy": "s3fifo",
    "replica-of": "[::1]:6380",
    "idle-timeout": "5m",
    "lua-time-limit": "250ms",
    "tcp-keepalive": "no",
    "log-level": "warn",
    "wal-sync": "always",
    "ops-addr": "127.0.0.1:9121",
  };
  assert.deepEqual(shown(settings, ...Object.keys(expected)), Object.values(expected));
  assert.deepEqual([settings.authToken, settings.primaryToken], ['a b#"é', "it's"]);
  assert.doesNotMatch(settings.notices.join(), /eviction policy/);
});

test("each line of client-output-buffer-limit sets its own classes, in Redis's units", () => {
  const name = "client-output-buffer-limit";
  const settings = redis(`${name} normal 1k 2kb 3\n${name} REPLICA 0 0 0`);
  assert.deepEqual(shown(settings, name), [
    "normal 1000 2048 3 slave 0 0 0 pubsub 33554432 8388608 60",
  ]);
  for (const value of ["pubsub 1mb", "master 1 1 1", "pubsub 1 -1 1", "normal 1 1 1s"]) {
    assert.match(refusal(() => redis(`${name} ${value}`)), /must be a class/);
  }
});

test("a quoted word is read back as it was", () => {
  for (const word of ["", "a", "a b", '"', "'", "\\", "\\x41", "#é\\\"'"]) {
    assert.deepEqual(splitWords(`name ${quoteWord(word)}`), ["name", word]);
  }
  for (const line of ['a "b', 'a "b"c', "a 'b", "a 'b\\'"]) {
    assert.equal(splitWords(line), undefined);
  }
});

test("flags win over variables, variables over the file, and Redis's defaults over our file", () => {
  using ours = directoryWith({
    "minikv.conf": "addr = :1\nops-addr = :2\ntrusted-networks = private",
  });
  const settings = redis("port 7000\nbind 127.0.0.1\ntimeout 1\nmaxclients 1", {
    before: ["--config", `${ours.path}/minikv.conf`],
    env: { MINIKV_IDLE_TIMEOUT: "2s", MINIKV_MAX_CONNECTIONS: "2", SERVER_PORT: "80" },
    args: [
      "--maxclients",
      "3",
      "--port 7001",
      "--replicaof",
      "db 6379",
      "--save",
      "--masterauth",
      "--x",
    ],
  });
  assert.deepEqual(
    shown(
      settings,
      "addr",
      "ops-addr",
      "resp-addr",
      "idle-timeout",
      "max-connections",
      "replica-of",
    ),
    ["", "0.0.0.0:2", "127.0.0.1:7001", "2s", "3", "db:6379"],
  );
  const { walPath, primaryToken, trustedNetworks } = settings;
  assert.deepEqual([walPath, primaryToken, trustedNetworks], ["", "--x", "private"]);
});

test("include reads files in their place, by name or by pattern, and never in a circle", () => {
  const files = { "d/1.conf": "timeout 1\nmaxclients 1", "d/2.conf": "timeout 2" };
  const settings = redis("timeout 9\ninclude d/*.conf\ninclude none/*\nmaxclients 3", { files });
  assert.deepEqual([settings.idleTimeoutMs, settings.maxConnections], [2000, 3]);
  assert.match(
    refusal(() => redis("include a", { files: { a: "include a" } })),
    /a:1: include is nested/,
  );
  assert.match(refusal(() => redis("include gone")), /conf:2: cannot read the included file/);
});

test("tuning is listed in one line, and a daemon stays in the foreground", () => {
  const { notices } = redis(
    `daemonize yes\nhz 10\nhash-max-ziplist-value 64\nhz 20\ncluster-enabled yes\ncluster-enabled no`,
  );
  assert.deepEqual(notices, [
    "daemonize yes is not followed: MiniKV stays in the foreground and logs to stderr",
    "these have no meaning here, and are left out: hz, hash-max-ziplist-value",
  ]);
});

test("what cannot be left out stops the start by name", () => {
  const tls = "tls-port 6380\ntls-cert-file c\ntls-key-file k\n";
  for (
    const text of [
      "loadmodule json.so",
      "replica-read-only no",
    ]
  ) {
    const name = text.split("\n").at(-1).split(" ")[0];
    const message = refusal(() => redis(text));
    assert.match(message, new RegExp(`redis.conf:\\d: ${name} cannot be followed`));
    assert.doesNotMatch(message, /hunter/);
  }
  assert.match(refusal(() => redis(`${tls}port 0`)), /tls-port needs tls-ca-cert-file/);
  const mutual = `${tls}port 0\ntls-ca-cert-file ca\n`;
  for (const [line, authority] of [["", "DIR/ca"], ["tls-auth-clients Optional", ""]]) {
    const keys = ["tls-client-ca", "primary-tls-ca", "primary-tls-cert"];
    assert.deepEqual(shown(redis(mutual + line), ...keys), [authority, "DIR/ca", "DIR/c"]);
  }
  const own = redis(`${mutual}tls-client-cert-file cc\ntls-client-key-file ck`);
  assert.deepEqual(shown(own, "primary-tls-cert", "primary-tls-key"), ["DIR/cc", "DIR/ck"]);
  assert.match(refusal(() => redis(`${mutual}tls-auth-clients ye`)), /must be yes, no or optional/);
  const secure = redis(
    `${tls}port 0\ntls-auth-clients no\nbind 127.0.0.1`,
  );
  assert.deepEqual(shown(secure, "resp-addr", "tls-key"), ["127.0.0.1:6380", "DIR/k"]);
});

test("port and tls-port are served side by side, and :: is IPv6 alone", () => {
  const tls = "tls-port 6380\ntls-cert-file c\ntls-key-file k\ntls-auth-clients no\n";
  for (
    const [text, addresses] of [
      [`${tls}bind 127.0.0.1`, "plain:127.0.0.1:6379,127.0.0.1:6380"],
      ["bind 127.0.0.1 ::", "127.0.0.1:6379,ipv6:[::]:6379"],
      ["bind * ::*", "0.0.0.0:6379,[::]:6379"],
    ]
  ) assert.deepEqual(shown(redis(text), "resp-addr"), [addresses]);
});

test("a container trusts private networks, unless the file says protected-mode", () => {
  const trusted = (text) => redis(text, { before: ["--in-container"] }).trustedNetworks;
  assert.deepEqual(["", "protected-mode yes"].map(trusted), ["private", "none"]);
});

test("databases goes up to 64", () => {
  assert.equal(redis("databases 64").databases, 64);
  assert.match(refusal(() => redis("databases 65")), /databases must be .* to 64/);
});

test("the user line that Redis's own CONFIG REWRITE adds is accepted", () => {
  const hash = createHash("sha256").update("pw").digest("hex");
  assert.equal(redis("user default on nopass ~* &* +@all").authToken, "");
  assert.equal(redis(`requirepass pw\nuser default on #${hash} ~* &* +@all`).authToken, "pw");
});

test("a faulty line is named, and the password never repeated", () => {
  for (
    const [text, cause] of [
      ["maxmemroy 1gb", /unknown directive "maxmemroy"; did you mean "maxmemory"/],
      ["maxmemory 1.5gb", /maxmemory must be a whole number of bytes/],
      ["port = 6379", /port takes its value after a space/],
      ["port=6379", /with no "="/],
      ["port 6379 # ours", /put the comment on a line of its own/],
      ["bind 127.0.0.1 # local", /bind must be hosts/],
      ["save 900", /save must be pairs/],
      ["dir missing", /dir ".*missing" cannot be used: .*no such file/],
      [`dir ${"9".repeat(1000)}`, /dir ".{80}….{80}" cannot be used: .*too long$/],
      [`include ${"9".repeat(1000)}`, /included file ".{80}….{80}": .*too long$/],
      [
        "appenddirname redis.conf",
        /appenddirname ".*redis.conf" cannot be used: .*not a directory/,
      ],
      ["port 0", /every cache listener is off/],
      ["requirepass my hunter", /requirepass takes one value/],
      ['requirepass "hunter', /a quote is not closed/],
      ["requirepass \u201chunter\u201d", /typographic quotes/],
      ["requirepasshunter", /unknown directive/],
      ["hunter", /unknown directive$/],
    ]
  ) {
    const message = refusal(() => redis(text));
    assert.match(message, /redis\.conf:2/);
    assert.match(message, cause);
    assert.doesNotMatch(message, /hunter/);
  }
});

test("a log whose name the system refuses stops the start with one short line", () => {
  assert.match(
    refusal(() => redis(`dbfilename ${"9".repeat(1000)}`)),
    /^The log ".{80}….{76}\.wal" cannot be used: .*too long$/,
  );
});

test("save or appendonly turns the log on, and a log that has data stays on", () => {
  const paths = (text, files) => shown(redis(text, { files }), "wal-path", "dump-path");
  assert.deepEqual(paths('save ""', { "dump.rdb": "" }), ["", "DIR/dump.rdb"]);
  assert.deepEqual(paths('save ""\nappendonly yes', {}), ["DIR/dump.wal", "DIR/dump.rdb"]);
  assert.deepEqual(paths("dbfilename a.rdb", {}), ["DIR/a.wal", "DIR/a.rdb"]);
  assert.equal(paths('save ""', { "dump.wal": USED_LOG })[0], "DIR/dump.wal");
  // What a start that failed while it imported leaves behind.
  assert.equal(paths('save ""', { "dump.wal": "x".repeat(FILE_HEADER_BYTES) })[0], "");
});

test("the first save replaces the default points, later ones add, and an empty one clears", () => {
  const points = (text) => redis(text).dumpSchedule;
  assert.equal(points(""), "3600 1 300 100 60 10000");
  assert.equal(points('save 9 9\nsave ""\nsave 900 1\nsave 60 5 30 7'), "900 1 60 5 30 7");
});

test("an append-only file is imported in place of the dump, or is spoken of", () => {
  for (const name of ["appendonly.aof", "appendonlydir/appendonly.aof.manifest"]) {
    const files = { [name]: "" };
    const first = redis("appendonly yes", { files: { ...files, "dump.rdb": "" } });
    assert.deepEqual(shown(first, "import-aof", "import-rdb"), [`DIR/${name}`, ""]);
    assert.match(redis("", { files }).notices.join(), /append-only file .* is not read/);
    const later = redis("appendonly yes", { files: { ...files, "dump.wal": USED_LOG } });
    assert.match(later.notices.join(), /append-only file .* is not read/);
  }
});
