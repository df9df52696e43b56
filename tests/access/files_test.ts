/** Users and renamed commands in files: at the start, and through ACL LOAD, ACL SAVE and CONFIG REWRITE. */

import { Buffer } from "node:buffer";
import { checkAccess } from "../../lib/access/check.ts";
import { describeUser } from "../../lib/access/users/rules.ts";
import { loadInvocation } from "../../lib/config/mod.ts";
import { directoryWith, refusal } from "../config/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { connect, startWith } from "./support.ts";

/** Of `pw`. */
const HASH = "30c952fab122c3f9759f02a6d95c3758b246b4fee239957b2d4fee46e26170c4";
const REDIS_CONF = 'port 0\nsave ""\n';

/** The users' lines, and then the warnings, of a start with this redis.conf. */
function check(conf, aclFile = "", ...flags) {
  using directory = directoryWith({ "redis.conf": conf, "users.acl": aclFile });
  const args = ["redis-server", `${directory.path}/redis.conf`, "--dir", directory.path, ...flags];
  const warnings = [];
  const roster = checkAccess(loadInvocation(args, {}).settings, (text) => warnings.push(text));
  return [...[...roster.values()].map(describeUser), ...warnings];
}

test("an ACL file gives the same users however it was saved", () => {
  const text = "user caf\u00e9 on >pw ~caf\u00e9:* (+get ~a)\nuser default off\n";
  const clean = check("aclfile users.acl", text);
  assert.equal(clean[1], "user default off sanitize-payload resetchannels -@all");
  for (
    const variant of [
      `\ufeff${text.replaceAll("\n", "\r\n")}`,
      text.replaceAll("\n", "\r").trim(),
      `# users\n\n${text.replaceAll(" ", " \t ").replaceAll("\n", " \n  ")}`,
      Buffer.from(`\ufeff${text}`, "utf16le"),
    ]
  ) assert.deepEqual(check("aclfile users.acl", variant), clean);
  assert.deepEqual(check(text), clean);
});

test("rules load that name what only Redis or Valkey has", () => {
  const rules =
    "+cluster|slots +debug +commandlog|get +@array +vadd +json.get +@search +client|capa";
  assert.deepEqual(
    check(`user a on sanitize-payload #${HASH} ~* resetchannels alldbs -@all ${rules}`)[0],
    `user a on sanitize-payload #${HASH} ~* resetchannels -@all ${rules}`,
  );
  assert.match(check("user a on\nacl-pubsub-default allchannels")[0], / &\* /);
  assert.match(check("user a on", "", "--user", "a", "off")[0], /^user a off/);
});

test("a bad line stops the start with its place and cause, and shows no password", () => {
  const inFile = (text) => ["aclfile users.acl", text];
  for (
    const [files, cause] of [
      [["\nuser a on +gte >hunter"], /conf:2: rule 2 \("\+gte"\) of this user: Unknown command/],
      [["user a >my -hunter"], /conf:1: rule 2 of this user: Unknown command/],
      [["user a on hunter"], /rule 2 of this user: Syntax error/],
      [["user a >hunter # mine"], /put the comment on a line of its own/],
      [["user a\nuser a"], /conf:2: this user is also given at .*conf:1/],
      [["user a\naclfile users.acl"], /either in user lines or in acl-file/],
      [["aclfile gone.acl"], /cannot read acl-file .*gone.acl/],
      [inFile("user a\nhunter"), /acl:2: a line must start with "user"/],
      [inFile("user a (+get >hunter"), /acl:1: rule 1 of this user: Unmatched parenthesis/],
      [inFile("user a >hunter\u00a0~*"), /invisible character/],
      [inFile(Buffer.from("user a >hunter\xe9", "latin1")), /not UTF-8/],
      [["rename-command nonsense hunter"], /conf:1: rename-command names no command/],
      [["rename-command get set"], /name that is in use/],
      [["rename-command get"], /takes a command and its new name/],
      [["rename-command flushall \u201c\u201d"], /typographic quotes/],
    ]
  ) {
    const message = refusal(() => check(...files));
    assert.match(message, cause);
    assert.doesNotMatch(message, /hunter/);
  }
});

test("no line leaves the default user open while a token is set", () => {
  for (
    const line of ["", "user default on nopass ~* &* +@all", "user default on >pw ~* &* +@all"]
  ) {
    assert.deepEqual(check(`requirepass pw\n${line}`), [
      `user default on sanitize-payload #${HASH} ~* &* +@all`,
    ]);
  }
  assert.match(check("requirepass old\nuser default on >pw")[1], /^auth-token is not in force/);
});

test("ACL SAVE and ACL LOAD keep the users, all of them or none", async () => {
  using directory = directoryWith({
    "users.acl": "# ours\nuser app on >pw +@all\nuser old on >pw +@all\n",
  });
  const path = `${directory.path}/users.acl`;
  let saved;
  {
    await using server = await startWith(`--acl-file=${path}`, "--auth-token=pw");
    using admin = await connect(server, "default");
    using app = await connect(server, "app");
    using old = await connect(server, "old");
    Deno.writeTextFileSync(path, "# ours\nuser app on >pw +@all ~*\nuser bad +\n");
    assert.match(await admin.ask("ACL LOAD"), /acl:3: rule 1 .* No user has changed$/);
    assert.match(await app.ask("GET a"), /^-NOPERM/);
    Deno.writeTextFileSync(path, "# ours\nuser app on >pw +@all ~*\n");
    assert.equal(await admin.ask("ACL LOAD"), "OK");
    assert.deepEqual([await app.ask("GET a"), await old.wire.readToEnd()], [null, ""]);

    await admin.ask("ACL SETUSER new on >pw %R~\xc3\xa9* &c db=1 (+get ~a)");
    assert.equal(await admin.ask("ACL SAVE"), "OK");
    saved = await admin.ask("ACL LIST");
    const text = Deno.readTextFileSync(path);
    assert.match(text, /^# ours\n[^>]*$/);
    await admin.ask("ACL SETUSER binary ~\xff");
    assert.match(await admin.ask("ACL SAVE"), /^-ERR There was an error .* not UTF-8/);
    assert.equal(Deno.readTextFileSync(path), text);
  }
  await using server = await startWith(`--acl-file=${path}`, "--auth-token=rotated");
  using admin = await connect(server);
  assert.match(await admin.ask("AUTH pw"), /^-WRONGPASS/);
  await admin.ask("AUTH rotated");
  assert.deepEqual((await admin.ask("ACL LIST")).toSpliced(1, 1), saved.toSpliced(1, 1));
});

test("ACL SAVE writes no file that is too large to load", async () => {
  using directory = directoryWith({ "users.acl": `#${" ".repeat(2 ** 20 - 10)}\n` });
  await using server = await startWith(`--acl-file=${directory.path}/users.acl`);
  using admin = await connect(server);
  assert.match(await admin.ask("ACL SAVE"), /would be over 1048576 bytes/);
  assert.equal(await admin.ask("ACL LOAD"), "OK");
});

for (const [form, head] of [["--config", "shards = 2\n"], ["redis-server", REDIS_CONF]]) {
  test(`CONFIG REWRITE saves the users that have changed, under ${form}`, async () => {
    const kept = `${head}user same on >pw +get\n`;
    using directory = directoryWith({
      conf: `${kept}user gone on\nuser app off\nuser default on nopass ~* &* +@all\n`,
    });
    const path = `${directory.path}/conf`;
    let saved;
    {
      await using server = await startWith(form, path);
      using admin = await connect(server);
      await admin.ask("ACL DELUSER gone");
      await admin.ask("ACL SETUSER app on >pw ~it's ~\"\\ (+get ~a)");
      await admin.ask("CONFIG SET requirepass pw");
      assert.equal(await admin.ask("CONFIG REWRITE"), "OK");
      saved = await admin.ask("ACL LIST");
    }
    assert.ok(Deno.readTextFileSync(path).startsWith(kept));
    assert.doesNotMatch(Deno.readTextFileSync(path), /user (gone|default)/);
    await using server = await startWith(form, path);
    using admin = await connect(server, "default");
    assert.deepEqual(await admin.ask("ACL LIST"), saved);
  });
}

test("rename-command holds for clients, transactions, scripts and memcached", async () => {
  const renames = ['FLUSHALL ""', 'flushdb ""', 'DEBUG ""', "CONFIG Cfg-42", "GET g", "blpop get"];
  const lines = renames.map((rename) => `rename-command ${rename}\n`).join("");
  using directory = directoryWith({ conf: REDIS_CONF + lines });
  await using server = await startWith("redis-server", `${directory.path}/conf`);
  using client = await connect(server);
  await client.ask("SET a 1");
  for (const request of ["FLUSHALL", "CONFIG GET port", "BLPOP a 0", ""]) {
    assert.match(await client.ask(request), /^-ERR unknown command/);
  }
  assert.deepEqual(await client.ask("cfg-42 GET databases"), ["databases", "16"]);
  assert.match(await client.ask("EVAL", "redis.call('flushall')", 0), /Unknown Redis command/);
  assert.equal(await client.ask("EVAL", "return redis.call('G', 'a')", 0), "1");
  await client.pipeline([["MULTI"], ["G", "a"]]);
  assert.deepEqual(await client.ask("EXEC"), ["1"]);
  assert.deepEqual(await client.ask("COMMAND LIST FILTERBY PATTERN flush*"), []);

  using waiter = await connect(server);
  await waiter.send("GET", "queue", 0);
  await client.ask("RPUSH queue job");
  assert.deepEqual(await waiter.next(), ["queue", "job"]);
  using memcached = await Wire.connect(server.port("memcached-addr"));
  await memcached.expect("flush_all\r\n", "CLIENT_ERROR rename-command has disabled 'flushdb'\r\n");
  // Rules know a command by its first name.
  await client.ask("ACL SETUSER default -get");
  assert.match(await client.ask("G a"), /^-NOPERM .* 'get' command/);
});
