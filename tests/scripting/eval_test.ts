/** EVAL and SCRIPT, as a client sees them. The differential test compares many more with Redis. */

import { createHash } from "node:crypto";
import { assertReplies } from "../resp/support.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";

const sha1 = (body) => createHash("sha1").update(body).digest("hex");
const scripts = (rows) => rows.map(([body, expected]) => [["EVAL", body, 0], expected]);

test("a script gets its keys and arguments as bytes, and calls commands", () => {
  const body = "redis.call('SET', KEYS[1], ARGV[1]) return {redis.call('GET', KEYS[1]), #ARGV}";
  assertReplies(createRespHarness(), [
    [["EVAL", body, 1, "k\0", "\xff\0\r\n", ""], ["\xff\0\r\n", 2]],
    [["GET", "k\0"], "\xff\0\r\n"],
    [["EVAL", "return redis.call('INCRBY', 'undeclared', 2^40)", 0], 2 ** 40],
    [["COMMAND", "GETKEYS", "EVAL", "return 1", 2, "a", "b", "c"], ["a", "b"]],
    [["EVAL", "return 1", -1], "-ERR Number of keys can't be negative"],
    [["EVAL", "return 1", 1], "-ERR Number of keys can't be greater than number of args"],
    [["EVAL", "return (", 0], /^-ERR Error compiling script \(new function\): user_script:1: /],
  ]);
});

test("errors keep their code, name the script and its line, and undo nothing", () => {
  const body = "redis.call('SET', 'a', 'text')\nreturn redis.call('LPUSH', 'a', 1)";
  const wrongType = "WRONGTYPE Operation against a key holding the wrong kind of value";
  assertReplies(createRespHarness(), [
    [["EVAL", body, 0], `-${wrongType} script: ${sha1(body)}, on @user_script:2.`],
    ["GET a", "text"],
    ...scripts([
      ["return redis.pcall('LPUSH', 'a', 1)", `-${wrongType}`],
      ["return select(2, pcall(redis.call, 'LPUSH', 'a', 1))", wrongType],
      ["return redis.error_reply('MINE a\\r\\n+b')", "-MINE a  +b"],
      ["error({})", /^-ERR table script: /],
      ["return redis.call('MULTI')", /^-ERR This Redis command is not allowed from script/],
      ["return redis.call('EVAL', 'return 1', 0)", /^-ERR This Redis command is not allowed/],
      ["return redis.call('BGREWRITEAOF')", /^-ERR This Redis command is not allowed/],
      ["return redis.call('SLOWLOG', 'RESET')", /^\+?OK$/],
      ["redis.set_repl(4)", /^-ERR Invalid replication flags/],
    ]),
  ]);
});

test("numbers keep their 53 bits", () => {
  assertReplies(
    createRespHarness(),
    scripts([
      ["return 2^53 - 1", 2 ** 53 - 1],
      [
        "return string.format('%d %x %5i', 1766000000000, 2^53 - 1, -7)",
        "1766000000000 1fffffffffffff    -7",
      ],
      ["return tonumber('1fffffffffffff', 16)", 2 ** 53 - 1],
      ["return tonumber('9007199254740991')", 2 ** 53 - 1],
      ["return redis.call('ECHO', 2^53 - 1)", "9007199254740991"],
      ["return redis.call('INCRBY', 'n', 2^53 - 1)", 2 ** 53 - 1],
      ["return cmsgpack.unpack(cmsgpack.pack(1 - 2^53))", 1 - 2 ** 53],
      ["return cjson.decode('9007199254740991')", 2 ** 53 - 1],
      ["return (struct.unpack('>I8', struct.pack('>I8', 2^53 - 1)))", 2 ** 53 - 1],
      ["return ('abc'):sub(2, 2^40)", "bc"],
      ["return math.random(2^40, 2^40)", 2 ** 40],
    ]),
  );
});

test("scripts are known by their SHA-1 until a flush", () => {
  const sha = sha1("return 7");
  assertReplies(createRespHarness(), [
    [`EVALSHA ${sha} 0`, "-NOSCRIPT No matching script. Please use EVAL."],
    [["SCRIPT", "LOAD", "return 7"], sha],
    [`EVALSHA ${sha.toUpperCase()} 0`, 7],
    [`SCRIPT EXISTS ${sha} other`, [1, 0]],
    ["SCRIPT FLUSH ASYNC", "OK"],
    [`EVALSHA ${sha} 0`, /^-NOSCRIPT/],
    [["EVAL", "return 7", 0], 7],
    [`EVALSHA_RO ${sha} 0`, 7],
    ["SCRIPT KILL", /^-NOTBUSY/],
  ]);
});

test("read-only forms and flags refuse writes, and so does a replica", () => {
  const harness = createRespHarness();
  const write = "return redis.call('SET', 'a', 1)";
  assertReplies(harness, [
    [["EVAL_RO", write, 0], /^-ERR Write commands are not allowed from read-only scripts/],
    [["EVAL", `#!lua flags=no-writes\n${write}`, 0], /^-ERR Write commands are not allowed/],
    [["EVAL_RO", "#!lua\nreturn 1", 0], /^-ERR Can not execute a script with write flag/],
    [["EVAL", "#!lua flags=odd\nreturn 1", 0], "-ERR Unexpected flag in script shebang: odd"],
    [["EVAL", `#!lua flags=allow-oom\n${write}`, 0], "OK"],
  ]);
  harness.store.role.isFollower = true;
  assertReplies(
    harness,
    scripts([
      [write, /^-READONLY /],
      ["#!lua\nreturn 1", /^-READONLY /],
      ["return redis.call('GET', 'a')", "1"],
      ["#!lua flags=no-writes\nreturn redis.call('GET', 'a')", "1"],
    ]),
  );
});

test("a script starts in its client's database, and its SELECT ends with it", () => {
  assertReplies(createRespHarness(), [
    ["SELECT 2", "OK"],
    [
      ["EVAL", "redis.call('SET', 'a', 2) redis.call('SELECT', 3) redis.call('SET', 'a', 3)", 0],
      null,
    ],
    ["GET a", "2"],
    [["EVAL", "return redis.call('GET', 'a')", 0], "2"],
  ]);
});

test("a script runs inside a transaction, between its other commands", () => {
  assertReplies(createRespHarness(), [
    ["MULTI", "OK"],
    ["SET a 1", "QUEUED"],
    [["EVAL", "return redis.call('INCRBY', 'a', ARGV[1])", 0, 5], "QUEUED"],
    ["INCR a", "QUEUED"],
    ["EXEC", ["OK", 6, 7]],
  ]);
});

test("time stands still for expiry inside a script", () => {
  const harness = createRespHarness();
  // Each line that a script logs lets an hour pass.
  harness.context.logger.warn = () => harness.clock.now += 3_600_000;
  const body = `redis.call('SET', 'a', 1, 'PX', 5) redis.log(redis.LOG_WARNING, 'later')
    return {redis.call('GET', 'a'), redis.call('PTTL', 'a')}`;
  assertReplies(harness, [[["EVAL", body, 0], ["1", 5]], ["GET a", null]]);
});

test("a script publishes, and wakes blocked clients only once it has ended", () => {
  const harness = createRespHarness();
  const [subscriber, waiter] = [harness.connect(), harness.connect()];
  subscriber.call("SUBSCRIBE", "news");
  assert.equal(waiter.send(encode(["BLPOP", "queue", 0])), "");
  const body = `redis.call('RPUSH', 'queue', 'first', 'second') redis.call('PUBLISH', 'news', 'hi')
    return redis.call('LPOP', 'queue')`;
  assert.deepEqual(harness.call("EVAL", body, 0), "first");
  assert.equal(waiter.receive(), encode(["queue", "second"]));
  assert.equal(subscriber.receive(), encode(["message", "news", "hi"]));
});

test("a script with flags does not start while the store is over its budget, unless they allow it", () => {
  const { call } = createRespHarness({
    "max-memory-bytes": "64kb",
    "eviction-policy": "noeviction",
  });
  const large = "x".repeat(4000);
  call("RPUSH", "jobs", 1, 2, 3, 4);
  for (let key = 0; call("SET", key, large) === "OK"; key++);
  const move = "return redis.call('SET', 'job:' .. redis.call('LPOP', 'jobs'), ARGV[1])";
  call(
    "FUNCTION",
    "LOAD",
    `#!lua name=l\nredis.register_function('move', function(_, ARGV) ${move} end)`,
  );
  assert.equal(call("FCALL", "move", 0, large), "OK");
  assert.match(call("FCALL", "move", 0, large), /^-OOM /);
  assert.match(call("EVAL", `#!lua\n${move}`, 0, large), /^-OOM /);
  assert.equal(call("EVAL", "#!lua flags=no-writes\nreturn redis.call('LLEN', 'jobs')", 0), 3);
  assert.equal(call("EVAL", `#!lua flags=allow-oom\n${move}`, 0, large), "OK");
  assert.equal(call("EVAL", move, 0, large), "OK");
});
