/** Seeded users and requests, beside Redis's. */

import { isCategory, isCommandName } from "../../../lib/access/command_names.ts";
import { CATEGORIES } from "../../../lib/commands/rows/mod.ts";
import { TABLE } from "../../../lib/commands/table.ts";
import { asking, connect, startWith, words } from "../../access/support.ts";
import { directoryWith } from "../../config/support.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { REFERENCE, startPeer } from "../peers.ts";
import { loadGenerators } from "./differential.ts";
import { Picker } from "./picker.ts";

const VALKEY = "valkey-9.1";
const KEYS = ["a:1", "a:2", "b:1", "b:2", "c"];
const PATTERNS = ["a:*", "b:*", "*:1", "[ac]*", "?:2", "c"];
/** What the generators of commands on data leave out. K stands for a key or a channel. */
const OTHER_REQUESTS = [
  ...["PUBLISH K m", "SPUBLISH K m", "UNSUBSCRIBE K", "PUBSUB NUMSUB K", "SELECT 0", "SELECT 1"],
  ...["CONFIG GET hz", "CLIENT ID", "CLIENT LIST", "WATCH K K", "PING", "MEMORY USAGE K"],
  ...["BLMOVE K K LEFT LEFT 0.001", "BZMPOP 0.001 2 K K MIN", "EVAL return 1 K", "HELLO 2"],
  ...["EVAL_RO return 2 K K", "ACL WHOAMI", "COMMAND COUNT", "XREAD STREAMS K K 0 0"],
];
/** Judged, and not run: they would change what the connection may send. */
const SUBSCRIPTIONS = ["SUBSCRIBE K K", "SSUBSCRIBE K", "PSUBSCRIBE a:* K", "PSUBSCRIBE b:*"];
/** Redis has these subcommands and flags too, so rules can name them. */
const NAMES = words("get set del sort eval select config config|get client client|id xinfo object");

/** The generators keep blocking commands from waiting by putting them in a transaction. */
const isAnsweredSoon = (request) =>
  request.includes("0.001") || !/^(multi|exec|discard|b[lrz].*)$/i.test(request[0]);

async function openBoth(stack, peer, ...flags) {
  const redis = stack.use(await startPeer(peer, ...flags));
  const server = stack.use(await startTestServer());
  const theirs = stack.use(await RespClient.connect(redis.port));
  return { server, ours: stack.use(await connect(server)), theirs };
}

function selectorRules(pick) {
  const sign = () => pick.oneOf("+", "+", "-");
  return [
    pick.oneOf("+@all", "+@all", "+@read", "+@write", "+@slow", "nocommands"),
    ...pick.some(0, 4, () =>
      pick.oneOf(
        `${sign()}@${pick.oneOf(...CATEGORIES)}`,
        sign() + pick.oneOf(...NAMES),
        pick.oneOf("+select|0", "+get|A:1", "+SET|c"),
      )),
    ...pick.some(0, 4, () => pick.oneOf("~", "%R~", "%W~", "%rw~") + pick.oneOf(...PATTERNS)),
    ...pick.some(0, 2, () => `&${pick.oneOf(...PATTERNS)}`),
    ...pick.chance(0.3) ? [pick.oneOf("allkeys", "%R~*", "allchannels", "resetkeys")] : [],
  ];
}

test("seeded rules get the verdicts of Redis's ACL DRYRUN, and are then kept", async () => {
  await using stack = new AsyncDisposableStack();
  const { server, ours, theirs } = await openBoth(stack, REFERENCE);
  const both = (commands) =>
    Promise.all([ours, theirs].map(async (client) => (await client.pipeline(commands)).map(plain)));
  const makers = (await loadGenerators()).flatMap(({ commands }) => Object.entries(commands));
  const pick = Object.assign(new Picker(seed), { ownKeys: KEYS, otherKeys: KEYS });
  const fill = (text) => words(text).map((word) => word === "K" ? pick.key() : word);
  const request = () => {
    if (pick.chance(0.2)) return [fill(pick.oneOf(...OTHER_REQUESTS))];
    const [name, make] = pick.oneOf(...makers);
    const made = make(pick);
    return (made.commands ?? [[name, made]]).map((command) => command.flat(Infinity));
  };
  const tally = { allowed: 0, refused: 0 };
  for (let round = 0; round < runs(150); round++) {
    const selectors = pick.some(0, 2, () => `(${selectorRules(pick).join(" ")})`);
    const rules = ["reset", "on", ">pw", ...selectorRules(pick), ...selectors];
    const shown = await both([["ACL", "SETUSER", "u", ...rules], ["ACL", "GETUSER", "u"], [
      "ACL",
      "LIST",
    ]]);
    assert.deepEqual(shown[0], shown[1], rules.join(" "));

    const made = pick.some(80, 80, request).flat();
    const toRun = made.filter(isAnsweredSoon);
    const requests = [
      ...toRun,
      ...made.filter((it) => !isAnsweredSoon(it)),
      ...SUBSCRIPTIONS.map(fill),
    ];
    const [verdicts, expected] = await both(requests.map((it) => ["ACL", "DRYRUN", "u", ...it]));
    using user = await connect(server, "u");
    const replies = (await user.pipeline(toRun)).map(plain);
    requests.forEach((request, at) => {
      const place = `${JSON.stringify(request)} under ${rules.join(" ")}`;
      assert.equal(verdicts[at], expected[at], place);
      if (at >= toRun.length || verdicts[at].startsWith("-")) return;
      assert.equal(/^-NOPERM/.test(replies[at]), verdicts[at] !== "OK", place);
      tally[verdicts[at] === "OK" ? "allowed" : "refused"]++;
    });
    await ours.ask("FLUSHALL");
  }
  assert.ok(Math.min(tally.allowed, tally.refused) > runs(2000), JSON.stringify(tally));
});

test("each category allows and denies the rows that it does in Redis", async () => {
  await using stack = new AsyncDisposableStack();
  const { ours, theirs } = await openBoth(stack, REFERENCE);
  const known = await theirs.call("COMMAND", "LIST");
  const requests = TABLE.rows.filter(({ run, fullName }) => run && known.includes(fullName))
    .map(({ fullName, arity }) =>
      [...fullName.split("|"), ...Array(9).fill(1)].slice(0, Math.abs(arity))
    );
  for (const rules of CATEGORIES.flatMap((name) => [`-@all +@${name}`, `+@all -@${name}`])) {
    const commands = [
      words(`ACL SETUSER u allkeys allchannels ${rules}`),
      ...requests.map((request) => ["ACL", "DRYRUN", "u", ...request]),
    ];
    assert.deepEqual(await ours.pipeline(commands), await theirs.pipeline(commands), rules);
  }
});

test("ACL's replies and errors are Redis's", async () => {
  await using stack = new AsyncDisposableStack();
  const { ours, theirs } = await openBoth(stack, REFERENCE);
  const rules = [
    ...[
      "-get|x",
      "+config|x",
      "+config|get|x",
      "+x|y",
      "+get|",
      "+@x",
      "+",
      "~* ~a",
      "&* &a",
      "%~a",
    ],
    ...["%R", "%X~a", "<x", "#x", `!${"0".repeat(64)}`, "(+get", "(on)", "(+x)", "() ( +get ~a )"],
    ...[
      "nopass >a >a >b <a",
      "skip-sanitize-payload",
      "clearselectors",
      "+get|a +GET",
      "x",
      "reset",
    ],
  ];
  const requests = [
    ...rules.flatMap((rule) => [`ACL SETUSER u ${rule}`, "ACL GETUSER u"]),
    ...["ACL USERS", "ACL DELUSER default", "ACL DELUSER u u x", "ACL GENPASS 0", "ACL GENPASS x"],
    ...["ACL CAT x", "ACL CAT a b", "ACL LOG x", "ACL LOG 1 2", "ACL LOG -1", "ACL LOG RESET"],
    ...["ACL DRYRUN x get a", "ACL DRYRUN default x", "ACL DRYRUN default get", "ACL SETUSER a\tb"],
    ...[
      "ACL SETUSER u on >pw +@all -set ~a (+get ~b)",
      "AUTH u x",
      "AUTH u pw",
      "ACL WHOAMI",
      "SET a 1",
    ],
    ...[
      "GET c",
      "PUBLISH a b",
      "SORT a BY x*",
      "SORT a GET #",
      "EVAL return(redis.pcall('get','c')) 0",
    ],
    ...[
      "MULTI",
      "GET c",
      "EXEC",
      "MULTI",
      "ACL SETUSER u -del",
      "DEL a",
      "EXEC",
      "RESET",
      "ACL WHOAMI",
    ],
  ];
  for (const request of requests) {
    const commands = [words(request)];
    assert.deepEqual(await ours.pipeline(commands), await theirs.pipeline(commands), request);
  }
  for (const client of [ours, theirs]) await client.call("HELLO", 3);
  const shapeOf = ({ type, value }) => Array.isArray(value) ? [type, value.map(shapeOf)] : type;
  const commands = [words("ACL GETUSER u"), words("ACL LOG"), words("ACL GENPASS")];
  assert.deepEqual(
    ...await Promise.all(
      [ours, theirs].map(async (it) => (await it.pipeline(commands)).map(shapeOf)),
    ),
  );
});

for (const peer of [REFERENCE, VALKEY]) {
  test(`rules can name all that ${peer} has, and each server reads the other's ACL file`, async () => {
    using directory = directoryWith({ "users.acl": "" });
    const path = `${directory.path}/users.acl`;
    await using redis = await startPeer(peer, "--aclfile", path);
    using client = await RespClient.connect(redis.port);
    const theirs = asking(client);
    const names = (await theirs("COMMAND LIST")).map((name) => name.toLowerCase());
    assert.deepEqual(names.filter((name) => !isCommandName(name)), []);
    assert.deepEqual((await theirs("ACL CAT")).filter((name) => !isCategory(name)), []);
    await theirs("ACL SETUSER all", ...names.map((name) => `+${name}`));
    await theirs(
      "ACL SETUSER app on >pw %R~a* &c +@read (+set ~b)",
      ...peer === VALKEY ? ["db=1,2"] : [],
    );
    await theirs("ACL SAVE");
    const written = await theirs("ACL LIST");

    await using server = await startTestServer({ "acl-file": path });
    using ours = await connect(server);
    assert.deepEqual(
      await ours.ask("ACL LIST"),
      written.map((line) => line.replaceAll(" alldbs", "")),
    );
    assert.deepEqual([await ours.ask("ACL SAVE"), await theirs("ACL LOAD")], ["OK", "OK"]);
    assert.deepEqual(await theirs("ACL LIST"), written);
  });
}

test("a Redis is followed whether or not it has the same renamed commands", async () => {
  await using redis = await startPeer(
    REFERENCE,
    ...words("--rename-command rpush push --repl-diskless-sync-delay 0"),
  );
  using theirs = await RespClient.connect(redis.port);
  using directory = directoryWith({
    conf: `port 0\nsave ""\nrename-command rpush push\nrename-command lpop ""\n` +
      `replicaof 127.0.0.1 ${redis.port}`,
  });
  await using server = await startWith("redis-server", `${directory.path}/conf`);
  using ours = await connect(server);
  await until(async () => /link_status:up/.test(await ours.ask("INFO replication")));
  await theirs.pipeline(["PUSH l a b", "LPOP l", "SET done 1"].map(words));
  await until(async () => await ours.ask("GET done") === "1");
  assert.deepEqual(await ours.ask("LRANGE l 0 -1"), ["b"]);
  assert.match(await theirs.call("INFO", "stats"), /sync_full:1\r/);
});
