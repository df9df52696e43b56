import { CASES } from "../../bench/targets/cases.ts";
import { readResults, saveResult, toRows } from "../../bench/targets/results.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { task } from "./support.ts";

const resultOf = (ours, theirs) => ({ method: "a test", ours, theirs });
const verdictsOf = (id, ours, theirs) =>
  toRows({ [id]: resultOf([ours], [theirs]) }).map((row) => row.verdict);

test("every case has an id of its own", () => {
  assert.equal(new Set(CASES.map(({ id }) => id)).size, CASES.length);
});

test("a ratio is judged in its figure's direction", () => {
  const peer = { rate: 100, p99: 2 };
  assert.deepEqual(verdictsOf("get-c50", { rate: 94, p99: 3.1 }, peer), ["missed", "missed"]);
  assert.deepEqual(verdictsOf("get-c50", { rate: 95, p99: 3 }, peer), ["met", "met"]);
  assert.deepEqual(verdictsOf("get-c50", { rate: 111, p99: 1 }, peer), ["aim met", "aim met"]);
});

test("a ratio compares the two sides within each turn", () => {
  const runs = (...rates) => rates.map((rate) => ({ rate }));
  const [{ ratio }] = toRows({ "incr-p16": resultOf(runs(20, 200, 30), runs(10, 100, 90)) });
  assert.equal(ratio, 2);
});

test("an absolute goal ignores the peer", () => {
  assert.deepEqual(verdictsOf("pause-growing", { pause: 21 }, { pause: 500 }), ["missed"]);
  assert.deepEqual(verdictsOf("pause-growing", { pause: 4 }, { pause: 1 }), ["aim met"]);
});

test("saved results merge by case, and render as a table and a chart", async () => {
  const directory = await Deno.makeTempDir();
  const [path, chart] = [`${directory}/results.json`, `${directory}/chart.svg`];
  try {
    const runs = (...rates) => rates.map((rate) => ({ rate, cpu: 1e6 / rate }));
    saveResult(path, "incr-p16", resultOf(runs(1), runs(1)));
    saveResult(path, "get-c1", resultOf(runs(500), runs(1000)));
    saveResult(path, "incr-p16", resultOf(runs(2200, 1800, 2000), runs(1000, 1000, 1000)));
    assert.deepEqual(Object.keys(readResults(path)), ["incr-p16", "get-c1"]);

    const { code, stdout, stderr } = await task("bench:report", "-results", path, "-chart", chart);
    assert.equal(code, 0, stderr);
    assert.deepEqual(stdout.split("\n").slice(2, 4), [
      "| GET, 1 connection | ops/s | 500 | Redis: 1,000 | 0.50x | ≥ 0.95x | ≥ 1.1x | **missed** " +
      "| 2,000 / 1,000 | 0.50x **missed** |",
      "| INCR, pipeline 16 | ops/s | 2,000 ±10% | Redis: 1,000 ±0% | 2.00x | ≥ 1x | ≥ 1.5x " +
      "| aim met | 500 / 1,000 | 2.00x aim met |",
    ]);
    const svg = await Deno.readTextFile(chart);
    assert.match(svg, />GET, 1 connection<.*class="missed".*>0\.50x missed</);
    assert.match(svg, />INCR, pipeline 16<.*class="met".*>2\.00x</);
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
});
