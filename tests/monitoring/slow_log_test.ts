import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { Stalls } from "../../lib/stats/commands/stalls.ts";
import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";
import { createTimedHarness } from "./support.ts";

const repeated = (count, ...request) => encode(request).repeat(count);
const inMs = (log) => log.map(([words, durationUs]) => [words, Math.floor(durationUs / 1000)]);

test("short commands are seldom timed, and a slow one among them is never missed", () => {
  for (const fastPath of ["yes", "no"]) {
    const { connect, call, clocks, slowLog } = createTimedHarness({ "fast-path": fastPath });
    const client = connect();
    client.send(repeated(10_000, "GET", "quick"));
    assert.ok(clocks.readings < 300, `${clocks.readings} readings`);
    for (let before = 0; before < 40; before++) {
      client.send(
        repeated(before, "GET", "quick") + encode(["GET", "slow"]) + repeated(3, "GET", "quick"),
      );
      const [[words, durationMs], ...others] = inMs(slowLog());
      assert.match(words.join("|"), /^GET\|slow$|^\d+ pipelined commands: get\|(.*\|)?get slow/);
      assert.deepEqual([durationMs, others], [25, []]);
      call("SLOWLOG", "RESET");
    }
  }
});

test("a lone request, or one with a large reply, is named although it was not sampled", () => {
  const { connect, call, slowLog } = createTimedHarness({ "max-memory-bytes": "8mb" });
  const client = connect();
  call("SET", "slow-large", "v".repeat(200_000));
  client.send(repeated(5, "GET", "quick"));
  client.call("GET", "slow");
  client.send(repeated(5, "GET", "quick") + encode(["GET", "slow-large"]) + encode(["GET", "a"]));
  assert.deepEqual(inMs(slowLog()), [[["GET", "slow-large"], 25], [["GET", "slow"], 25]]);
});

test("the time between requests is no command's", () => {
  const { call, clock, clocks, slowLog } = createTimedHarness();
  for (let count = 0; count < 3; count++) {
    call("GET", "quick");
    clocks.nowMs += 5000;
    clock.now += 5000;
  }
  assert.deepEqual(slowLog(), []);
});

test("a jump of the wall clock makes no command slow", () => {
  const { call, clocks, slowLog } = createTimedHarness();
  for (clocks.jumpMs of [0, 3_600_000, -3_600_000]) call("GET", "quick");
  assert.deepEqual(slowLog(), []);
});

test("a script is logged whole, and a transaction as its slow command or else as EXEC", () => {
  const harness = createTimedHarness();
  const { call, slowLog } = harness;
  const script = "return redis.call('get', 'slow')";
  call("EVAL", script, 0);
  for (const request of [["MULTI"], ["MGET", "slow", "a"], ["EXEC"]]) call(...request);
  harness.costMs = () => 1;
  for (const request of [["MULTI"], ...Array(12).fill(["GET", "a"]), ["EXEC"]]) call(...request);
  assert.deepEqual(inMs(slowLog()), [
    [["EXEC"], 12],
    [["MGET", "slow", "a"], 25],
    [["EVAL", script, "0"], 25],
  ]);
});

test("an entry has Redis's form and bounds, and KEYS makes one for all its steps", () => {
  const { call, slowLog } = createTimedHarness({ "slowlog-log-slower-than": 0 });
  call("CLIENT", "SETNAME", "me");
  call("MSET", "\xff\r\n", "v".repeat(130), ...Array.from({ length: 400 }, (_, at) => at));
  const [[id, time, , words, address, name]] = call("SLOWLOG", "GET", 1);
  assert.deepEqual([id, time, address, name], [1, 1_700_000_000, "127.0.0.1:1", "me"]);
  assert.deepEqual(words.slice(1, 3), ["\xff\r\n", `${"v".repeat(128)}... (2 more bytes)`]);
  assert.deepEqual(words.slice(31), ["... (372 more arguments)"]);
  call("SLOWLOG", "RESET");
  call("KEYS", "*");
  assert.deepEqual(slowLog(), [[["KEYS", "*"], 0], [["SLOWLOG", "RESET"], 0]]);
});

test("no password reaches the slow log", () => {
  const { call, slowLog } = createTimedHarness({ "slowlog-log-slower-than": 0 });
  const requests = [
    "AUTH sesame",
    "HELLO 2 AUTH sesame sesame",
    "CONFIG SET requirepas sesame",
    "CONFIG SET timeout requirepass sesame",
    "MULTI",
    "CONFIG SET PRIMARY-TOKEN sesame",
    "EXEC",
    "CONFIG SET timeout 5 masterauth sesame requirepass sesame",
  ];
  for (const request of requests) call(...request.split(" "));
  const lines = slowLog().map(([words]) => words.join(" "));
  assert.equal(lines[0], "CONFIG SET timeout 5 masterauth (redacted) requirepass (redacted)");
  assert.ok(lines.length >= 7);
  assert.doesNotMatch(lines.join(), /sesame/);
});

test("the log keeps its newest entries as its settings change", () => {
  const { call } = createTimedHarness();
  const idsAfter = (length, count) => {
    assert.equal(call("CONFIG", "SET", "slowlog-max-len", length), "OK");
    for (let done = 0; done < count; done++) call("GET", `slow${done}`);
    return call("SLOWLOG", "GET", -1).map(([id]) => id);
  };
  assert.deepEqual(idsAfter(3, 5), [4, 3, 2]);
  assert.deepEqual(idsAfter(5, 1), [5, 4, 3, 2]);
  assert.deepEqual(call("SLOWLOG", "GET", 4).map((entry) => entry[3][1].at(-1)), [..."0432"]);
  assert.deepEqual(idsAfter(2, 1), [6, 5]);
  assert.deepEqual(idsAfter(0, 1), []);
  assert.equal(idsAfter(10_000, 1100).length, 1024);
  call("CONFIG", "SET", "slowlog-log-slower-than", -1);
  call("SLOWLOG", "RESET");
  assert.deepEqual([idsAfter(5, 1), call("SLOWLOG", "LEN")], [[], 0]);
});

test("LATENCY keeps the worst of each second, and the worst of all", () => {
  const harness = createTimedHarness();
  const { call, clocks } = harness;
  call("GET", "slow");
  assert.deepEqual(call("LATENCY", "LATEST"), []);
  call("CONFIG", "SET", "latency-monitor-threshold", 20);
  harness.costMs = Number;
  for (const durationMs of [30, 90, 19, 40]) call("GET", durationMs);
  clocks.nowMs += 1000;
  call("GET", 21);
  const second = 1_700_000_000;
  assert.deepEqual(call("LATENCY", "LATEST"), [["fast-command", second + 1, 21, 90]]);
  assert.deepEqual(call("LATENCY", "HISTORY", "fast-command"), [[second, 90], [second + 1, 21]]);
  assert.deepEqual(call("LATENCY", "HISTORY", "constructor"), []);
  for (let count = 0; count < 170; count++) call("GET", 1000);
  assert.equal(call("LATENCY", "HISTORY", "fast-command").length, 160);
  assert.deepEqual([call("LATENCY", "RESET", "other"), call("LATENCY", "RESET")], [0, 1]);
});

test("another protocol's slow command is logged by its name", () => {
  const { context, store, connect } = createHarness(memcached);
  let nowMs = 0;
  context.timer.clocks = { threadMs: () => nowMs, unixMs: () => nowMs };
  store.observer = { missed: () => nowMs += 200 };
  connect().send("get absent\r\n");
  const { slowLog, stalls } = context.serverStats.history;
  assert.partialDeepStrictEqual(slowLog.newest(9), [
    { words: ["get (memcached)"], durationUs: 200_000 },
  ]);
  assert.equal(stalls.longest(0).name, "get (memcached)");
  assert.deepEqual(context.serverStats.runningCommands(), [null]);
});

test("a stall is remembered for a minute, even behind a longer one", () => {
  const stalls = new Stalls(Stalls.reserve());
  stalls.add({ name: "sort", durationMs: 5000, endedAtMs: 0 });
  stalls.add({ name: "eval", durationMs: 2000, endedAtMs: 50_000 });
  stalls.add({ name: "get", durationMs: 100, endedAtMs: 50_001 });
  const names = [59_000, 61_000, 111_000].map((nowMs) => stalls.longest(nowMs)?.name);
  assert.deepEqual(names, ["sort", "eval", undefined]);
});
