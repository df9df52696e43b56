/** What users' rules allow, wherever a command can run. tests/interop compares the verdicts with Redis's. */

import { isCategory, isCommandName } from "../../lib/access/command_names.ts";
import { CATEGORIES } from "../../lib/commands/rows/mod.ts";
import { TABLE } from "../../lib/commands/table.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, decode, plain } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { asking, fieldsOf, words } from "./support.ts";

const NO_KEY = "-NOPERM No permissions to access a key";
const NO_CHANNEL = "-NOPERM No permissions to access a channel";
const NO_DATABASE = "-NOPERM No permissions to access database";

/** `admin` is the default user, and `app` a client of the user `app`, who has these rules. */
function withUser(rules, options) {
  const harness = createRespHarness(options);
  const admin = asking(harness);
  assert.equal(admin(`ACL SETUSER app on >pw ${rules}`), "OK");
  const logIn = () => {
    const client = harness.connect();
    assert.equal(client.call("AUTH", "app", "pw"), "OK");
    return client;
  };
  const client = logIn();
  return { harness, admin, client, logIn, app: asking(client) };
}

/** A request that the row accepts, in which every argument is "1": a key, a channel or a count of keys. */
function requestFor({ fullName, arity, name }) {
  if (name === "xread") return words("xread streams 1 1");
  if (name === "xreadgroup") return words("xreadgroup group g c streams 1 1");
  const request = fullName.split("|");
  while (request.length < Math.abs(arity) + Number(/^(eval|fcall)/.test(fullName))) {
    request.push("1");
  }
  return request;
}

const RUNNABLE = TABLE.rows.filter(({ run }) => run !== null);

test("every row can be named in a rule, and so can every category", () => {
  assert.deepEqual(
    TABLE.rows.map((row) => row.fullName).filter((name) => !isCommandName(name)),
    [],
  );
  assert.deepEqual(CATEGORIES.filter((name) => !isCategory(name)), []);
});

test("no row escapes the rules, from a client, a transaction or a script", () => {
  const { admin, app, client } = withUser("");
  const script = "return redis.pcall(unpack(ARGV))";
  const exempt = RUNNABLE.filter(({ flags }) => flags.includes("no_auth"));
  assert.deepEqual(exempt.map(({ name }) => name).sort(), ["auth", "hello", "quit", "reset"]);
  for (const row of RUNNABLE.filter((row) => !exempt.includes(row))) {
    const request = requestFor(row);
    const refusals = [[`~* &* +@all -${row.fullName}`, `permissions to run the '${row.fullName}'`]];
    if (row.keySpecs.length > 0) refusals.push(["~other &* +@all", "permissions to access a key"]);
    if (row.channels && row.channels.use !== "unsubscribe") {
      refusals.push(["~* &other +@all", "permissions to access a channel"]);
    }
    for (const [rules, cause] of refusals) {
      admin(`ACL SETUSER app resetkeys resetchannels ${rules}`);
      assert.ok(`${client.call(...request)}`.includes(cause), `${request} under ${rules}`);
      if (!row.runsInScripts) continue;
      assert.ok(`${client.call("EVAL", script, 0, ...request)}`.includes(cause), `${request}`);
    }
    if (row.immediate || row.flags.includes("no_multi")) continue;
    admin("ACL SETUSER app allkeys allchannels +@all");
    assert.deepEqual([app("MULTI"), client.call(...request)], ["OK", "QUEUED"]);
    admin(`ACL SETUSER app -${row.fullName}`);
    assert.match(app("EXEC")[0], /^-NOPERM ACLs rules changed/, `${request}`);
  }
  assert.equal(admin("DBSIZE"), 0);
});

test("every row that touches data declares its keys, but those for a whole database", () => {
  const keyless = RUNNABLE.filter(({ keySpecs, categories, group }) =>
    keySpecs.length === 0 && group !== "scripting" &&
    categories.some((name) => name === "read" || name === "write")
  );
  assert.deepEqual(
    keyless.map(({ fullName }) => fullName).sort(),
    words("dbsize flushall flushdb keys lolwut randomkey scan swapdb"),
  );
});

test("keys have rights to read and to write, and one selector must allow a whole request", () => {
  const { app } = withUser("+@all %R~in:* %W~out:* ~own:* (+copy ~a ~b) (+copy ~c)");
  for (
    const request of ["GET in:1", "SET out:1 v", "STRLEN out:1", "COPY in:1 out:1", "COPY a b"]
  ) {
    assert.doesNotMatch(`${app(request)}`, /NOPERM/, request);
  }
  for (
    const request of ["SET in:1 v", "GET out:1", "SET out:1 v GET", "MGET own:1 x", "COPY a c"]
  ) {
    assert.equal(app(request), NO_KEY, request);
  }
  const many = Array.from({ length: 3000 }, (_, index) => `own:${index}`);
  assert.equal(app("DEL", ...many), 0);
  assert.equal(app("DEL", ...many, "x"), NO_KEY);
});

test("a refusal spoils a transaction, and a script can ask beforehand", () => {
  const { app, admin } = withUser("+@all ~a");
  assert.deepEqual(["MULTI", "SET a 1", "SET b 1"].map((it) => app(it)), ["OK", "QUEUED", NO_KEY]);
  assert.match(app("EXEC"), /^-EXECABORT/);
  const check = "return redis.acl_check_cmd('get', ARGV[1]) and 1 or 0";
  assert.deepEqual(["a", "b"].map((key) => app("EVAL", check, 0, key)), [1, 0]);
  app(
    "FUNCTION LOAD",
    "#!lua name=l\nredis.register_function('f', function() return redis.call('set','b',1) end)",
  );
  assert.match(app("FCALL f 0"), /^-ERR ACL failure in script: No permissions to access a key/);
  assert.equal(admin("DBSIZE"), 0);
});

test("SORT's patterns need the right to read every key", () => {
  const { app, admin } = withUser("+@all ~list");
  app("RPUSH list 1");
  admin("SET secret:1 hidden");
  assert.match(app("SORT list GET secret:*"), /^-ERR GET option of SORT denied/);
  assert.match(app("SORT_RO list BY secret:*"), /^-ERR BY option of SORT denied/);
  assert.equal(app("SORT list STORE other"), NO_KEY);
  assert.deepEqual(app("SORT list BY nosort"), ["1"]);
  admin("ACL SETUSER app %R~*");
  assert.deepEqual(app("SORT list GET secret:*"), ["hidden"]);
});

test("a blocked client that has lost its right gets no element", () => {
  const { admin, client } = withUser("+@all ~queue");
  assert.equal(client.send("BLPOP queue 0\r\n"), "");
  admin("ACL SETUSER app resetkeys");
  admin("RPUSH queue job");
  assert.equal(plain(decode(client.receive())), NO_KEY);
  assert.equal(admin("LLEN queue"), 1);
});

test("a subscriber stays only while it may hear all that it listens to", () => {
  const { admin, app, client, logIn } = withUser("+@all &news.* &sport");
  const other = logIn();
  assert.equal(app("PSUBSCRIBE news.a*"), NO_CHANNEL);
  app("PSUBSCRIBE news.*");
  other.call("SUBSCRIBE", "sport");
  admin("ACL SETUSER app resetchannels &sport");
  admin("PUBLISH news.a secret");
  assert.deepEqual([client.closed, client.receive(), other.closed], [true, "", false]);
});

test("a user who is off keeps its connections, and one who is deleted does not", () => {
  const { harness, admin, app, client, logIn } = withUser("+@all ~*");
  const other = logIn();
  admin("ACL SETUSER app off");
  assert.match(harness.connect().call("AUTH", "app", "pw"), /^-WRONGPASS/);
  assert.equal(app("ACL WHOAMI"), "app");
  assert.equal(app("ACL DELUSER app app nobody"), 1);
  assert.deepEqual([client.closed, other.closed], [true, true]);
  assert.doesNotMatch(admin("CLIENT LIST"), /user=app/);
});

test("CLIENT shows the user, and kills by it", () => {
  const { admin, app, client } = withUser("+@all");
  assert.match(app("CLIENT INFO"), / user=app /);
  assert.deepEqual(admin("CLIENT LIST").match(/user=\S+/g), ["user=default", "user=app"]);
  assert.equal(admin("CLIENT KILL USER nobody"), "-ERR No such user 'nobody'");
  assert.deepEqual([admin("CLIENT KILL USER app"), client.closed], [1, true]);
});

test("Valkey's rules confine a user to some databases", () => {
  const { app } = withUser("+@all ~* db=2,3");
  const refused = ["GET a", "DBSIZE", "SELECT 1", "FLUSHALL", "SWAPDB 2 1"];
  for (const request of refused) assert.equal(app(request), NO_DATABASE, request);
  assert.match(app("EVAL", "return redis.call('get', 'a')", 0), /access database/);
  for (const request of ["MULTI", "GET a", "SELECT 2", "SET a 1"]) app(request);
  assert.deepEqual(app("EXEC").map((reply) => reply.slice(0, 7)), ["-NOPERM", "OK", "OK"]);
  for (const request of ["MOVE a 1", "COPY a b DB 3 DB 1"]) assert.equal(app(request), NO_DATABASE);
  assert.equal(app("MOVE a 3"), 1);
});

test("the token is the default user's password, however either is changed", () => {
  const { harness, admin } = withUser("");
  admin("CONFIG SET requirepass first");
  const stranger = asking(harness.connect());
  assert.match(stranger("GET a"), /^-NOAUTH/);
  admin("ACL SETUSER default >second");
  assert.deepEqual([stranger("AUTH first"), stranger("AUTH second")], ["OK", "OK"]);
  admin("CONFIG SET requirepass third");
  assert.match(stranger("AUTH second"), /^-WRONGPASS/);
  admin("ACL SETUSER default nopass off");
  assert.match(harness.connect().call("PING"), /^-NOAUTH/);
});

test("a change that is refused changes nothing, and all the users have a bound", () => {
  const { admin } = withUser("+get");
  const before = admin("ACL LIST");
  assert.match(admin("ACL SETUSER app +set +nonsense"), /modifier '\+nonsense': Unknown command/);
  assert.match(admin("ACL SETUSER new on (+get"), /Unmatched parenthesis/);
  assert.deepEqual(admin("ACL LIST"), before);
  const patterns = Array.from({ length: 150 }, (_, index) => `~${index}`.padEnd(4000, "\x01"));
  assert.equal(admin("ACL SETUSER one", ...patterns), "OK");
  assert.match(admin("ACL SETUSER two", ...patterns), /all users together are over 1048576 bytes/);
  assert.deepEqual(admin("ACL USERS"), ["app", "default", "one"]);
});

test("ACL LOG groups refusals, and keeps the latest", () => {
  const { admin, app } = withUser("+@all -del ~a", { "acl-log-length": 3 });
  for (const request of ["GET b", "DEL a", "AUTH app wrong", "DEL a"]) app(request);
  app("EVAL", "redis.call('publish', 'c', 1)", 0);
  const entries = admin("ACL LOG").map(fieldsOf);
  assert.deepEqual(
    entries.map(({ count, reason, context, object }) => [count, reason, context, object]),
    [[1, "channel", "lua", "c"], [2, "command", "toplevel", "del"], [
      1,
      "auth",
      "toplevel",
      "AUTH",
    ]],
  );
  assert.match(entries[0]["client-info"], /^id=2 addr=127.* user=app /);
  assert.match(admin("INFO stats"), /denied_auth:1\r\n.*_cmd:2\r\n.*_key:1\r\n.*_channel:1\r\n/);
  assert.deepEqual([admin("ACL LOG RESET"), admin("ACL LOG")], ["OK", []]);
});

test("no password is in the slow log, in MONITOR, in ACL LOG or in ACL LIST", () => {
  const { harness, admin } = withUser("");
  admin("CONFIG SET slowlog-log-slower-than 0");
  const monitor = harness.connect();
  monitor.call("MONITOR");
  for (
    const request of [
      ...["ACL SETUSER app >hunter +@all", "ACL SETUSER app <hunter2", "AUTH app hunter3"],
      ...["ACL DRYRUN app AUTH hunter", "HELLO 2 AUTH app hunter", "AUTH app hunter"],
    ]
  ) admin(request);
  const shown = `${[
    admin("SLOWLOG GET -1"),
    admin("ACL LOG"),
    admin("ACL LIST"),
    monitor.receive(),
  ]}`;
  assert.match(shown, /SETUSER,\(redacted\)/);
  assert.doesNotMatch(shown, /hunter/);
});
