import { Buffer } from "node:buffer";
import { findParameter, loadInvocation, rewriteConfig } from "../../lib/config/mod.ts";
import { SETTINGS } from "../../lib/config/settings.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { directoryWith } from "./support.ts";

const OWN = ["--config"];
const REDIS = ["redis-server"];
const MEMCACHED = ["memcached"];

/** Starts from a file, changes settings and saves them. A new start must then have the same. */
function rewriteAt(command, path, values) {
  const start = () => loadInvocation([...command, path], {}).settings;
  const settings = start();
  const fields = Object.entries(values).map(([name, text]) => {
    const { setting: { field }, read } = findParameter(name);
    settings[field] = read(text, settings).value;
    return field;
  });
  rewriteConfig(settings, fields);
  const restarted = start();
  for (const field of fields) assert.deepEqual(restarted[field], settings[field], field);
}

function rewritten(command, content, values) {
  using directory = directoryWith({ "a.conf": content });
  rewriteAt(command, `${directory.path}/a.conf`, values);
  assert.equal([...Deno.readDirSync(directory.path)].length, 1);
  return Buffer.from(Deno.readFileSync(`${directory.path}/a.conf`));
}

test("a rewrite touches only the lines of what has changed, and keeps their comments", () => {
  const file =
    "# Ours\r\nMAX_MEMORY_BYTES = 8mb  # small\r\n\r\nshards=2\r\nauth-token = 'a#' # secret";
  const values = { "maxmemory": "16mb", "requirepass": "b", "replica-of": "db:1" };
  assert.equal(
    rewritten(OWN, file, values).toString(),
    "# Ours\r\nmax-memory-bytes = 16777216  # small\r\n\r\nshards=2\r\n" +
      'auth-token = "b" # secret\r\nreplica-of = db:1\r\n',
  );
});

test("a rewrite saves UTF-8, and refuses a file whose bytes it would damage", () => {
  const text = "idle-timeout = 1s\n# Größe\n";
  for (const encoding of ["utf8", "utf16le"]) {
    const saved = rewritten(OWN, Buffer.from(`\ufeff${text}`, encoding), { timeout: "2" });
    assert.equal(saved.toString(), text.replace("1s", "2s"));
  }
  const legacy = Buffer.from(text, "latin1");
  assert.throws(() => rewritten(OWN, legacy, { timeout: "2" }), /line 2 is not UTF-8/);
});

test("a rewrite keeps Redis's dialect, and uses our key only for what Redis cannot say", () => {
  const file = "# Theirs\nmaxmemory 1gb\nSLAVEOF a 1\nmaxmemory 32mb\nhz 10\n";
  const values = {
    "max-memory-bytes": "16mb",
    "replicaof": "::1 2",
    "auth-token": 'a "é"',
    "wal-sync": "5ms",
  };
  assert.equal(
    rewritten(REDIS, file, values).toString(),
    '# Theirs\nslaveof ::1 2\nmaxmemory 16777216\nhz 10\nrequirepass "a \\"é\\""\nwal-sync 5ms\n',
  );
  assert.equal(
    rewritten(REDIS, "replicaof a 1\nhz 10\n", { replicaof: "no one" }).toString(),
    "hz 10\n",
  );
});

test("a line that an included file would override goes to the end", () => {
  using other = directoryWith({ "b.conf": "timeout 5\nreplicaof a 1" });
  const include = `include ${other.path}/b.conf\n`;
  assert.equal(
    rewritten(REDIS, `timeout 1\n${include}`, { timeout: "2", replicaof: "no one" }).toString(),
    `${include}timeout 2\nreplicaof no one\n`,
  );
});

test("a rewrite keeps memcached's dialect", () => {
  const values = { maxmemory: "16mb", maxclients: "7", loglevel: "warning" };
  assert.equal(
    rewritten(MEMCACHED, "-m 64 # half\n-c 5 -t 1\n", values).toString(),
    "-m 16 # half\n-c 5 -t 1\n-c 7\n--log-level=warn\n",
  );
});

test("every live setting can be saved in every dialect", () => {
  const candidates = [
    "",
    "7",
    "1500ms",
    "3mb",
    "no",
    "s3fifo",
    "fatal",
    "always",
    "Elg",
    "a b#'\\",
  ];
  for (const command of [OWN, REDIS, MEMCACHED]) {
    for (const text of candidates) {
      const keys = SETTINGS.filter(({ live, kind }) => live && kind.parse(text) !== undefined);
      rewritten(command, "", Object.fromEntries(keys.map(({ key }) => [key, text])));
    }
  }
});

test("a rewrite follows a link, and keeps the file's mode", () => {
  using directory = directoryWith({ "real.conf": "" });
  const [real, link] = ["real.conf", "link.conf"].map((name) => `${directory.path}/${name}`);
  Deno.chmodSync(real, 0o640);
  Deno.symlinkSync(real, link);
  rewriteAt(OWN, link, { timeout: "1" });
  assert.deepEqual([Deno.lstatSync(link).isSymlink, Deno.statSync(real).mode & 0o777], [
    true,
    0o640,
  ]);
});

test("what a start would not read back is refused, and the file stays as it was", () => {
  using directory = directoryWith({ "token": "old", "a.conf": "" });
  const path = `${directory.path}/a.conf`;
  assert.throws(() => rewriteAt(OWN, path, { timeout: "1", requirepass: `'"` }), /would not load/);
  assert.equal(Deno.readTextFileSync(path), "");
  const file = `auth-token-file = ${directory.path}/token\n`;
  Deno.writeTextFileSync(path, file);
  assert.throws(() => rewriteAt(OWN, path, { requirepass: "new" }), /comes from auth-token-file/);
  rewriteAt(OWN, path, { requirepass: "old" });
  assert.equal(Deno.readTextFileSync(path), file);
});

test("the default file is not rewritten by a server that may share it with others", () => {
  const fileOf = (...args) => loadInvocation(args, {}).settings.configFile?.path;
  assert.match(fileOf("--shards=2"), /minikv\.conf$/);
  assert.equal(fileOf("--addr=:7000"), undefined);
  assert.match(fileOf("--addr=:7000", "--config=minikv.conf"), /minikv\.conf$/);
});

test("a start knows which of its file's settings a flag or a variable overrides", () => {
  using directory = directoryWith({ "a.conf": "" });
  for (const command of [OWN, REDIS, MEMCACHED]) {
    const args = [...command, `${directory.path}/a.conf`, "--shards", "2"];
    const { configFile } = loadInvocation(args, { MINIKV_REPLICA_OF: "a:1" }).settings;
    assert.deepEqual(configFile.overridden, ["replicaOf", "shards"]);
  }
});
