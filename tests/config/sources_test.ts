import { formatAddress, loadInvocation } from "../../lib/config/mod.ts";
import { SETTINGS } from "../../lib/config/settings.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { load, refusal } from "./support.ts";

test("flags win over the environment, and the environment over the file", () => {
  const settings = load({
    file: "shards = 1\nmax-keys = 1\nthreads = 1",
    env: { MINIKV_SHARDS: "2", MINIKV_MAX_KEYS: "2" },
    args: ["--shards", "3"],
  });
  assert.deepEqual([settings.shards, settings.maxKeys, settings.threads], [3, 2, 1]);
});

test("every key is a variable and a flag", () => {
  for (const { key } of SETTINGS) {
    const variable = `MINIKV_${key.toUpperCase().replaceAll("-", "_")}`;
    const sources = [
      [{ env: { [variable]: "\u0001" } }, variable],
      [{ args: [`-${key}`, "\u0001"] }, `-${key}`],
      [{ args: [`--${key}=\u0001`] }, `--${key}`],
    ];
    for (const [source, origin] of sources) {
      assert.match(refusal(() => load(source)), new RegExp(`^${origin}: ${key} must be`));
    }
  }
});

test("other names and spellings of flags work", () => {
  const settings = load({
    args: "-maxkeys 7 -wal a=b --pprof-addr= --AUTH_TOKEN=-Ab_c -repair-wal".split(" "),
  });
  const { maxKeys, walPath, opsAddr, authToken, repairWal } = settings;
  assert.deepEqual([maxKeys, walPath, opsAddr, authToken], [7, "a=b", null, "-Ab_c"]);
  assert.equal(repairWal, true);
});

test("a bad command line is refused without repeating the token", () => {
  const cases = [
    [["--shard=1"], /^--shard: unknown flag; did you mean --shards/],
    [["-x"], /^-x: unknown flag; --help/],
    [["--shards"], /^--shards: needs a value/],
    [["--shards", "-1"], /^--shards: shards must be .*"-1"/],
    [["--wal", "--auth-token=hunter"], /^--wal: needs a value/],
    [["--auth-token", "-hunter"], /^--auth-token: needs a value/],
    [["--auth-token", "my", "hunter"], /^argument 5 is not a flag/],
    [["--auth-token hunter"], /^argument 3: unknown flag/],
    [["--auth-tokenhunter"], /^argument 3: unknown flag/],
    [["--repair-wal=false"], /takes no value/],
  ];
  for (const [args, cause] of cases) {
    const message = refusal(() => load({ args }));
    assert.match(message, cause);
    assert.doesNotMatch(message, /hunter/);
  }
});

test("SERVER_PORT moves the port of addr and keeps its host", () => {
  const addr = (source) => formatAddress(load({ env: { SERVER_PORT: "81" }, ...source }).addr[0]);
  assert.equal(addr({}), "0.0.0.0:81");
  assert.equal(addr({ file: "addr = [::1]:1" }), "[::1]:81");
  assert.equal(addr({ args: ["-addr", ":2"] }), "0.0.0.0:2");
  assert.equal(addr({ env: { SERVER_PORT: "81", MINIKV_ADDR: ":3" } }), "0.0.0.0:3");
  assert.deepEqual(load({ file: "addr =\nresp-addr = :1", env: { SERVER_PORT: "81" } }).addr, []);
  assert.match(refusal(() => load({ env: { SERVER_PORT: "http" } })), /^SERVER_PORT: /);
});

test("LOG_LEVEL and LOG_FORMAT yield to their MINIKV_ forms", () => {
  const env = { LOG_LEVEL: "debug", LOG_FORMAT: "json", MINIKV_LOG_LEVEL: "error" };
  const { logLevel, logFormat } = load({ env });
  assert.deepEqual([logLevel, logFormat], ["error", "json"]);
});

test("the variables of Kubernetes and of Docker's links are ignored, and so are blank numbers", () => {
  const env = {
    MINIKV_PORT: "tcp://10.0.0.1:11211",
    MINIKV_PORT_11211_TCP_ADDR: "10.0.0.1",
    MINIKV_REPLICA_PORT: "tcp://10.0.0.3:6379",
    MINIKV_REPLICA_SERVICE_PORT_REDIS: "6379",
    MINIKV_SERVICE_HOST: "10.0.0.1",
    SERVER_PORT: "tcp://10.0.0.2:80",
    MINIKV_THREADS: "",
    MINIKV_NAME: "/replica/minikv",
    MINIKV_ENV_DENO_DIR: "/tmp/deno",
    MINIKV_REPLICA_OF: "",
  };
  assert.deepEqual(load({ env }), load({}));
});

test("a misnamed password, log or certificate stops the start, and is not repeated", () => {
  const meant = {
    MINIKV_PASSWORD: "MINIKV_AUTH_TOKEN",
    MINIKV_PASSWORD_FILE: "MINIKV_AUTH_TOKEN",
    MINIKV_REQUIREPASS: "MINIKV_AUTH_TOKEN",
    minikv_auth_token: "MINIKV_AUTH_TOKEN",
    MINIKV_PERSIST: "MINIKV_WAL_PATH",
    MINIKV_APPENDONLY: "MINIKV_WAL_PATH",
    MINIKV_WAL: "MINIKV_WAL_PATH",
    MINIKV_SSL_ENABLED: "MINIKV_TLS_CERT",
  };
  for (const [name, setting] of Object.entries(meant)) {
    assert.equal(
      refusal(() => load({ env: { [name]: "hunter" } })),
      `${name} is not a setting; did you mean ${setting}?`,
    );
  }
});

test("any other unknown MINIKV_ variable is only warned of", () => {
  const env = {
    MINIKV_URL: "redis://cache",
    MINIKV_HOST: "cache",
    MINIKV_PORT: "11211",
    MINIKV_VERSION: "1",
    MINIKV_SHARD: "4",
    MINIKV_PASSWORD: "hunter",
    MINIKV_AUTH_TOKEN: "hunter",
  };
  const { action, warnings } = loadInvocation([], env);
  assert.equal(action, "serve");
  assert.deepEqual(warnings.map((line) => line.split(" ")[0]), Object.keys(env).slice(0, -1));
  assert.match(warnings[4], /is ignored; did you mean MINIKV_SHARDS\?$/);
});

test("protected-mode-scope is read as trusted-networks, from any source", () => {
  const trusted = ({ args = [], ...sources }) =>
    load({ ...sources, args: ["--in-container", ...args] }).trustedNetworks;
  assert.equal(trusted({ file: "protected-mode-scope = admin" }), "private");
  assert.equal(trusted({ file: "protected-mode-scope = all" }), "none");
  assert.equal(trusted({ env: { MINIKV_PROTECTED_MODE_SCOPE: "all" } }), "none");
  assert.equal(trusted({ args: ["--protected-mode-scope", "all"] }), "none");
  assert.match(refusal(() => load({ file: "trusted-networks = all" })), /must be auto, none/);
});

test("an empty variable turns a listener off, but never a password, a file or a role", () => {
  assert.equal(load({ env: { MINIKV_OPS_ADDR: "" } }).opsAddr, null);
  assert.deepEqual(load({ env: { MINIKV_IMPORT_RDB: "", MINIKV_PRIMARY_TOKEN: "" } }), load({}));
  for (
    const [name, file] of [
      ["MINIKV_AUTH_TOKEN", "auth-token = a"],
      ["MINIKV_AUTH_TOKEN", ""],
      ["MINIKV_AUTH_TOKEN_FILE", ""],
      ["MINIKV_WAL_PATH", "wal-path = a"],
      ["MINIKV_TLS_CLIENT_CA", ""],
      ["MINIKV_REPLICA_OF", "replica-of = a:1"],
    ]
  ) assert.match(refusal(() => load({ file, env: { [name]: "" } })), RegExp(`^${name} is empty`));
});

test("another program's LOG_LEVEL or LOG_FORMAT does not stop the start", () => {
  const { settings, warnings } = loadInvocation([], { LOG_LEVEL: "notice", LOG_FORMAT: "pretty" });
  assert.deepEqual([settings.logLevel, settings.logFormat], ["info", "text"]);
  assert.deepEqual(warnings.map((warning) => warning.split(",")[0]), [
    "LOG_LEVEL is ignored",
    "LOG_FORMAT is ignored",
  ]);
  assert.match(refusal(() => load({ env: { MINIKV_LOG_LEVEL: "notice" } })), /log-level must be/);
});

test("another server's file or flag gets a pointer to the form that reads it", () => {
  assert.match(
    refusal(() => load({ file: "# Redis\nport 6379" })),
    /run: minikv redis-server \S+conf$/,
  );
  assert.match(
    refusal(() => load({ file: "logfile /x\n-m 64" })),
    /run: minikv memcached \S+conf$/,
  );
  assert.doesNotMatch(refusal(() => load({ file: "shards = 1\nthreads 2" })), /redis/i);
  assert.match(refusal(() => load({ args: ["--port", "6379"] })), /after minikv redis-server/);
  assert.match(refusal(() => load({ args: ["-m", "64"] })), /after minikv memcached/);
});

test("the default value limit follows a small budget down, but a chosen one does not", () => {
  const args = ["--max-memory-bytes=1kb"];
  assert.equal(load({ args }).maxValueBytes, 1024);
  assert.equal(load({ args, file: "max-value-bytes = 1048576" }).maxValueBytes, 1024);
  assert.match(
    refusal(() => load({ args, file: "max-value-bytes = 2kb" })),
    /conf:1 and --max-memory-bytes: max-value-bytes \(2048\) must be at most/,
  );
});

test("--check-config prints a file that gives the same settings, but hides the token", () => {
  for (const path of ["data.wal", "a#b", " it's; ", '"a"']) {
    const args = ["--idle-timeout=90s", "--resp-addr=[::1]:1", `--wal=${path}`];
    assert.deepEqual(
      load({ file: loadInvocation([...args, "--check-config"], {}).text }),
      load({ args }),
    );
  }
  const { text } = loadInvocation(["--check-config"], { MINIKV_AUTH_TOKEN: "hunter" });
  assert.match(text, /^auth-token = \(hidden\)$/m);
});

test("--help and --version work even when the file is missing", () => {
  const print = (flag) => loadInvocation([flag, "--config=no/such.conf"], {}).text;
  assert.match(print("--version"), /^minikv \d+\.\d+\.\d+$/);
  for (const { key } of SETTINGS) assert.ok(print("-h").includes(`  --${key}`), key);
});
