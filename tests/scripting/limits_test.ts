/** The bounds on time, memory, depth and the cache. */

import { Slice } from "../../lib/memory/bytes.ts";
import { MAX_SCRIPT_BYTES, MAX_SCRIPTS, MAX_TOTAL_BYTES } from "../../lib/scripting/cache.ts";
import { HalfDoneError } from "../../lib/scripting/errors.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { createScripts } from "./support.ts";

const SPIN = "function() while true do end end";

test("a script that has not written ends at the time limit, whatever it does", () => {
  let nowMs = 0;
  const { run, status } = createScripts({ timeLimitMs: () => 6000, nowMs: () => nowMs += 30 });
  const runaways = [
    "while true do end",
    `while true do pcall(${SPIN}) end`,
    `while true do xpcall(${SPIN}, ${SPIN}) end`,
    `while true do coroutine.resume(coroutine.create(${SPIN})) end`,
    "local function f(n) if n > 0 then coroutine.wrap(f)(n - 1) coroutine.wrap(f)(n - 1) end end f(90)",
    "string.find(('a'):rep(200), ('a*'):rep(40) .. 'b')",
    "string.gsub(('a'):rep(200), ('a-'):rep(40) .. 'b', '')",
    "string.find(('a'):rep(4000), ('a'):rep(2000) .. 'b', 1, true)",
    "local t = {} for i = 1, 100 do t = {t, t, t, t, t, t, t, t} end cmsgpack.pack(t)",
    "local t = {} for i = 1, 100 do t = {t, t} end cjson.encode(t)",
    "local t = {} for i = 1, 100 do t = {t, t} end return t",
    "table.sort({string.byte(('zyxwvuts'):rep(900), 1, -1)})",
    "load(function() return ' ' end)",
  ];
  for (const body of runaways) {
    assert.match(`${run(body)}`, /^-ERR Script ended: it ran past lua-time-limit.* 6000 ms/, body);
    assert.deepEqual(run("return string.rep('', 2^31 - 1)"), [""]);
  }
  assert.equal(status.endedCount("time"), runaways.length);
  assert.equal(status.report().running, null);
});

test("a low limit starts BUSY, and ends no script before 5 s", () => {
  let nowMs = 0;
  let busyFromMs = Infinity;
  const { run, status } = createScripts({
    timeLimitMs: () => 100,
    nowMs() {
      if (status.isOverdue) busyFromMs = Math.min(busyFromMs, nowMs);
      return nowMs += 10;
    },
  });
  assert.match(run("while true do end"), /had not written in 5000 ms/);
  assert.deepEqual([busyFromMs, nowMs, status.isOverdue], [120, 5020, false]);
});

test("a script that has written is never ended for its time", () => {
  let nowMs = 0;
  const { run, logged, status } = createScripts({
    timeLimitMs: () => 100,
    nowMs: () => nowMs += 60_000,
  });
  assert.deepEqual(run("redis.call('x') for i = 1, 1e5 do end return 'done'"), ["done"]);
  assert.ok(nowMs > 3_600_000);
  assert.deepEqual(logged, ["a script is past lua-time-limit: clients get BUSY until it ends"]);
  assert.equal(status.isOverdue, false);
});

test("a script may use more than 256 MiB once it has written, or if the machine can spare that", () => {
  const hold = "local t, s = {}, ('x'):rep(2^20) for i = 1, 270 do t[i] = s .. i end return #t";
  assert.deepEqual(createScripts().run(`redis.call('x') ${hold}`), [270]);
  assert.deepEqual(createScripts({ spareBytes: () => 2 ** 30 }).run(hold), [270]);
});

test("an interpreter that cannot go on after a write stops the server only if a log has the data", () => {
  const engineBytes = { reading: 20 * 2 ** 20, written: 30 * 2 ** 20 };
  const body = "redis.call('x') local s = 'x' while true do s = s .. s end";
  assert.throws(() => createScripts({ engineBytes, hasLog: true }).run(body), HalfDoneError);
  assert.match(createScripts({ engineBytes }).run(body), /needs more than 31457280 bytes/);
});

test("memory is capped, and the next script gets a new engine", () => {
  const { run, status } = createScripts({ engineBytes: { reading: 20 * 2 ** 20 } });
  const hogs = [
    "local t = {} for i = 1, 1e9 do pcall(function() t[i] = ('x'):rep(1e5) .. i end) end",
    "local s = 'x' while true do s = s .. s end",
    "local s = ('x'):rep(2^20) return cjson.encode({s, s, s, s, s, s, s, s, s, s, s, s, s, s, s})",
  ];
  for (const body of hogs) {
    assert.match(run(body), /^-ERR Script ended: it needs more than 20971520 bytes of memory/);
    assert.deepEqual(run("return 1"), [1]);
  }
  assert.equal(status.endedCount("memory"), hogs.length);
});

test("values stay whole while the engine's memory grows under them", () => {
  const { run } = createScripts();
  const body = `local s = ARGV[1] .. ARGV[1]
    return {cjson.decode(cjson.encode({s}))[1] == s, cmsgpack.unpack(cmsgpack.pack(s)) == s}`;
  assert.deepEqual(run(body, `${"x".repeat(1000)}\n`.repeat(4000)), [1, 1]);
});

test("deep recursion, cyclic tables and endless ranges are errors", () => {
  const { run } = createScripts();
  const cycle = "local t = {} t[1] = t";
  for (
    const [body, error] of [
      ["local function f() return 1 + f() end f()", /stack overflow/],
      ["local function f() string.gsub('a', 'a', f) end f()", /stack overflow/],
      ["local function f() table.sort({1, 2}, f) end f()", /stack overflow/],
      [`return ${"{".repeat(1000)}`, /too many syntax levels/],
      [`${cycle} return t`, /reached lua stack limit/],
      ["local t = {} t.map = {a = t} return t", /reached lua stack limit/],
      [`${cycle} cjson.encode_max_depth(1e9) cjson.encode(t)`, /excessive nesting \(1001\)/],
      ["cjson.decode(('['):rep(1e5))", /too many nested data structures/],
      ["cmsgpack.unpack(('\\145'):rep(1e5))", /nested over 1000 deep/],
      ["table.insert({1}, -2^31 + 1, 1)", /position out of bounds/],
      ["table.insert({1}, 2^40, 1)", /position out of bounds/],
      ["unpack({}, -2^31, 2^31 - 1)", /too many results to unpack/],
      ["string.find(('a'):rep(1e5), ('a?'):rep(1e5))", /pattern too complex/],
    ]
  ) assert.match(`${run(body)}`, error, body);
});

test("a fault in the host is passed on, and no pcall hides it", () => {
  const fault = new RangeError("of the host");
  const onCall = () => {
    throw fault;
  };
  const { run } = createScripts({ onCall });
  assert.throws(() => run("pcall(redis.pcall, 'x')"), fault);
  assert.deepEqual(run("return 1"), [1]);
});

test("a trap costs one script and its engine", () => {
  let traps = 1;
  const warn = () => {
    if (traps-- > 0) throw new WebAssembly.RuntimeError("unreachable");
  };
  const { run, status } = createScripts({ logger: { warn } });
  const body = "pcall(redis.log, redis.LOG_WARNING, 'a') return 1";
  assert.match(run(body), /^-ERR Script ended: the interpreter failed \(unreachable\)/);
  assert.deepEqual(run(body), [1]);
  assert.equal(status.report().lastEnded.cause, "fault");
});

test("a full cache drops scripts that were not loaded by name, least recently used first", () => {
  const { scripts, openThread, status, run } = createScripts();
  const other = openThread();
  const loaded = scripts.load(Slice.of("return 'loaded'"), true);
  const used = scripts.load(Slice.of("return 'used'"), false);
  const first = scripts.load(Slice.of("return 'first'"), false);
  assert.equal(other.find(first.shaBytes).sha, first.sha);
  for (let count = 3; count <= MAX_SCRIPTS; count++) {
    scripts.load(Slice.of(`return ${count}`), false);
    if (count === MAX_SCRIPTS - 1) run("return 'used'");
  }
  assert.partialDeepStrictEqual(status.report(), { cached: 6145, evicted: 2048 });
  const bodyOf = ({ shaBytes }) => other.find(shaBytes)?.body.toString();
  assert.deepEqual([loaded, used, first].map(bodyOf), [
    "return 'loaded'",
    "return 'used'",
    undefined,
  ]);
});

test("the cache's text is bounded, and so is each script", () => {
  const { scripts, openThread, status, run } = createScripts();
  const body = (count) => `return ${count} --`.padEnd(MAX_SCRIPT_BYTES, "x");
  const loaded = Array.from({ length: 9 }, (_, count) => scripts.load(Slice.of(body(count)), true));
  assert.ok(status.report().cachedBytes <= MAX_TOTAL_BYTES);
  assert.equal(scripts.find(loaded[0].shaBytes), null);
  assert.ok(openThread().find(loaded[5].shaBytes).body.equals(loaded[5].body));
  assert.equal(run(`${body(0)}x`), `-ERR Script is over ${MAX_SCRIPT_BYTES} bytes`);
});
