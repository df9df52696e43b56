import { Counter, Counters, reserveCounters } from "../../lib/stats/counters.ts";
import { Rates } from "../../lib/stats/rates.ts";
import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { createTimedHarness } from "./support.ts";

const figures = (text) =>
  Object.fromEntries(text.split(",").map((pair) => pair.split("=")).map(([a, b]) => [a, +b]));

test("sampled times add up to the true ones, and a rare long call counts once", () => {
  const { connect, call, info } = createTimedHarness();
  connect().send(encode(["GET", "quick"]).repeat(20_480));
  call("GET", "slow");
  const { calls, usec } = figures(info("commandstats").cmdstat_get);
  assert.equal(calls, 20_481);
  // Short of the calls since the last sample, and over by what the net counts twice.
  assert.ok(usec > 29_800 && usec <= 31_000, `${usec}`);
  assert.equal(
    info("latencystats").latency_percentiles_usec_get,
    "p50=0.250,p99=0.250,p99.9=0.250",
  );
  const [, [, total, , buckets]] = call("LATENCY", "HISTOGRAM", "GET");
  assert.deepEqual(buckets, [1, total - 1, 32_768, total]);
});

test("errorstats is bounded, stays text, and starts again with the other totals", () => {
  const { call, info } = createTimedHarness();
  call("EVAL", "return {err='A:B\\r\\nrole:slave x'}", 0);
  for (let code = 0; code < 200; code++) call("EVAL", "return {err=ARGV[1]}", 0, `E${code} x`);
  const errors = info("errorstats");
  assert.equal(Object.keys(errors).length, 128);
  assert.deepEqual([errors.errorstat_ERR, errors.errorstat_OTHER], ["count=1", "count=74"]);
  assert.equal(info("stats").total_error_replies, "201");
  call("CONFIG", "RESETSTAT");
  assert.deepEqual(info("errorstats"), {});
  assert.equal(info("commandstats").cmdstat_eval, undefined);
});

test("the peak of memory outlasts the keys, until a reset", () => {
  const { call, info } = createTimedHarness();
  call("SET", "a", "v".repeat(1000));
  const { used_memory } = info("memory");
  call("DEL", "a");
  assert.equal(info("memory").used_memory_peak, used_memory);
  call("CONFIG", "RESETSTAT");
  assert.equal(info("memory").used_memory_peak, "0");
});

test("a rate follows the traffic, and falls to zero after it", () => {
  const counters = new Counters(reserveCounters([1]));
  const rates = new Rates(counters);
  const seen = Array.from({ length: 16 }, (_, beat) => {
    if (beat < 9) counters.add(counters.values.length - 1, 50);
    rates.sample(beat * 250);
    return counters.values[Counter.CommandsPerSecond];
  });
  assert.deepEqual([seen[1], seen[8], seen[11], seen[15]], [200, 200, 100, 0]);
});

test("CLIENT LIST names a subcommand, and its ages ignore the wall clock", () => {
  const { call, connect, clock, context } = createTimedHarness();
  context.timer.clocks = { threadMs: () => performance.now(), unixMs: Date.now };
  connect().call("CONFIG", "GET", "port");
  clock.now += 86_400_000;
  assert.match(call("CLIENT", "LIST", "ID", 2), / age=\d\d? idle=\d\d? .* cmd=config\|get /);
});
