import { againstCommit } from "../../bench/cases/case.ts";
import { CASES, HEADLINE_IDS } from "../../bench/cases/mod.ts";
import { TOUR_NAMES } from "../../bench/measure/tour.ts";
import { isLoss, readResults, saveResult, toRows } from "../../bench/report/results.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { task } from "./support.ts";

const resultOf = (MiniKV, Redis, others) => ({
  method: "a test",
  sides: { MiniKV, Redis, ...others },
});
const costs = (...cpu) => ({ cpu, rate: cpu.map((each) => 1e6 / each) });
const rowOf = (id, ...sides) => toRows({ [id]: resultOf(...sides) })[0];

test("every case has an id of its own, and the README shows only cases that exist", () => {
  const ids = new Set(CASES.map(({ id }) => id));
  assert.equal(ids.size, CASES.length);
  assert.deepEqual(HEADLINE_IDS.filter((id) => !ids.has(id)), []);
});

test("a ratio says how many times better MiniKV did, whichever way its figure runs", () => {
  assert.equal(rowOf("xadd-p16", costs(2), costs(1.9)).verdict, "missed");
  assert.equal(rowOf("xadd-p16", costs(2), costs(2.9)).verdict, "met");
  assert.equal(rowOf("xadd-p16", costs(2), costs(4)).verdict, "aim met");
  assert.equal(rowOf("bullmq", { rate: [89] }, { rate: [100] }).verdict, "missed");
  assert.equal(rowOf("bullmq", { rate: [160] }, { rate: [100] }).verdict, "aim met");
});

test("a ratio compares the sides within each turn", () => {
  assert.equal(rowOf("xadd-p16", costs(10, 100, 90), costs(20, 200, 30)).ratio.median, 2);
});

test("a row is judged beside the better peer, which the floor never is", () => {
  const row = rowOf("get-p16", costs(2), costs(8), { Valkey: costs(4), floor: costs(1) });
  assert.deepEqual([row.peer, row.ratio.median, row.floorRatio], ["Valkey", 2, 4]);
  assert.equal(
    rowOf("bullmq", { rate: [1] }, { rate: [3] }, { Valkey: { rate: [2] } }).peer,
    "Redis",
  );
});

test("a geometric mean takes each of its parts from the peer that is better at it", () => {
  const parts = (even, odd) =>
    Object.fromEntries(TOUR_NAMES.map((name, index) => [name, [index % 2 ? odd : even]]));
  const row = rowOf("twelve-warm", parts(1, 4), parts(2, 50), { Valkey: parts(50, 8) });
  assert.deepEqual([row.peer, row.ratio.median.toFixed(6)], ["Redis or Valkey", "2.000000"]);
});

test("a ratio within its own spread of a tie is no loss", () => {
  const losesWith = (...theirs) => isLoss(rowOf("xadd-p16", costs(10, 10, 10), costs(...theirs)));
  assert.equal(losesWith(8.5, 9, 9.5), true);
  assert.equal(losesWith(7, 9, 11), false);
  assert.equal(losesWith(9.7, 9.7, 9.7), false);
});

test("an absolute target ignores the peer, unless that is an earlier commit", () => {
  const results = { "save-set": resultOf({ pause: [4] }, { pause: [1] }) };
  assert.equal(rowOf("save-set", { pause: [21] }, { pause: [500] }).verdict, "missed");
  assert.equal(toRows(results)[0].verdict, "met");
  assert.equal(toRows(results, CASES.map(againstCommit))[0].verdict, "missed");
});

test("saved results merge by case, and replace the tables, the chart and the losses", async () => {
  const directory = await Deno.makeTempDir();
  const [path, chart, page, readme] = ["results.json", "chart.svg", "page.md", "readme.md"]
    .map((name) => `${directory}/${name}`);
  const squeezed = (file) => Deno.readTextFileSync(file).replace(/\s+/g, " ");
  try {
    const stale = resultOf(costs(1), costs(1));
    Deno.writeTextFileSync(
      path,
      JSON.stringify({ "get-p16": stale, "get-p1": resultOf(costs(40), costs(20)) }),
    );
    saveResult(
      path,
      "get-p16",
      resultOf(costs(2.2, 1.8, 2), costs(4, 4, 4), { floor: costs(1, 1, 1) }),
    );
    assert.deepEqual(Object.keys(readResults(path)), ["get-p16", "get-p1"]);
    for (const [copy, name] of [[page, "docs/performance.md"], [readme, "README.md"]]) {
      const shipped = Deno.readTextFileSync(new URL(`../../${name}`, import.meta.url));
      Deno.writeTextFileSync(copy, shipped.replace("<!-- to here", "An old figure.\n\n$&"));
    }

    const flags = ["-results", path, "-chart", chart, "-page", page, "-readme", readme];
    const { code, stdout, stderr } = await task("bench:report", ...flags);
    assert.equal(code, 0, stderr);
    const figures = "| GET, pipeline 16 | µs CPU/op | 2 ±10% | Redis: 4 ±0% | 2.00x ±10% | 4.00x " +
      "| 500,000 / 250,000 |";
    assert.deepEqual(stdout.split("\n").slice(2, 4), [
      `${figures}  | ≥ 1.3x | aim met |`,
      "| GET, no pipeline | µs CPU/op | 40 | Redis: 20 | 0.50x |  | 25,000 / 50,000 " +
      "|  | ≥ 0.9x | aim missed |",
    ]);
    assert.match(stderr, /Not measured: .*set-p16/);

    assert.ok(squeezed(page).includes(figures), squeezed(page));
    assert.match(
      squeezed(page),
      /\]\(chart\.svg\).*with a test\..*loses.*GET, no pipeline: 0\.50x \(40 µs.*## Method/,
    );
    assert.ok(squeezed(readme).includes("| GET, pipeline 16 (µs CPU/op) | 2 | 4 | 2.00x |"));
    assert.doesNotMatch(squeezed(page) + squeezed(readme), /An old figure|aim missed|aim met/);
    const barWithLabels = />GET, pipeline 16 .*\n.*class="ahead".*\n.*>2\.00x</;
    assert.match(await Deno.readTextFile(chart), barWithLabels);
    const config = `${import.meta.dirname}/../../deno.json`;
    const args = ["fmt", "--check", "--config", config, chart, page, readme];
    const check = new Deno.Command(Deno.execPath(), { args });
    assert.ok((await check.output()).success, "what it writes is formatted");
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
});
