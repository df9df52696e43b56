import { againstCommit } from "../../bench/cases/case.ts";
import { CASES, PAGE_IDS } from "../../bench/cases/mod.ts";
import { fillPage } from "../../bench/report/page.ts";
import { readResults, saveResult, toRows } from "../../bench/report/results.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { task } from "./support.ts";

const resultOf = (ours, theirs) => ({ method: "a test", ours, theirs });
const costs = (...cpu) => ({ cpu, rate: cpu.map((each) => 1e6 / each) });
const verdictsOf = (id, ours, theirs, cases) =>
  toRows({ [id]: resultOf(ours, theirs) }, cases).map((row) => row.verdict);

test("every case has an id of its own, and the page shows only cases that exist", () => {
  const ids = new Set(CASES.map(({ id }) => id));
  assert.equal(ids.size, CASES.length);
  assert.deepEqual(PAGE_IDS.filter((id) => !ids.has(id)), []);
});

test("a ratio says how many times better MiniKV did, whichever way its figure runs", () => {
  assert.deepEqual(verdictsOf("get-p16", costs(2), costs(2.9)), ["missed"]);
  assert.deepEqual(verdictsOf("get-p16", costs(2), costs(3)), ["met"]);
  assert.deepEqual(verdictsOf("get-p16", costs(2), costs(4)), ["aim met"]);
  assert.deepEqual(verdictsOf("cold-pinned", { rate: [89] }, { rate: [100] }), ["missed"]);
  assert.deepEqual(verdictsOf("cold-pinned", { rate: [130] }, { rate: [100] }), ["aim met"]);
});

test("a ratio compares the two sides within each turn", () => {
  const [{ ratio }] = toRows({ "incr-p16": resultOf(costs(10, 100, 90), costs(20, 200, 30)) });
  assert.equal(ratio, 2);
});

test("an absolute target ignores the peer, unless that is an earlier commit", () => {
  const id = "pause-growing";
  assert.deepEqual(verdictsOf(id, { pause: [21] }, { pause: [500] }), ["missed"]);
  assert.deepEqual(verdictsOf(id, { pause: [4] }, { pause: [1] }), ["aim met"]);
  const cases = CASES.map((entry) => againstCommit(entry, "HEAD"));
  assert.deepEqual(verdictsOf(id, { pause: [4] }, { pause: [1] }, cases), ["missed"]);
});

test("a loss that has two targets is one figure on the page", () => {
  const rows = toRows({
    "pause-mget": { method: "", ours: { pause: [4] }, theirs: { pause: [2] } },
  });
  const page = Deno.readTextFileSync(new URL("../../docs/performance.md", import.meta.url));
  assert.equal(rows.length, 2);
  assert.match(fillPage(page, rows, [], ""), /0\.50x \(4 ms longest pause against Redis's 2\)\.\n/);
});

test("saved results merge by case, and replace the page's table, chart and losses", async () => {
  const directory = await Deno.makeTempDir();
  const [path, chart, page] = ["results.json", "chart.svg", "page.md"]
    .map((name) => `${directory}/${name}`);
  try {
    saveResult(path, "get-p16", resultOf(costs(1), costs(1)));
    saveResult(path, "get-c1", resultOf(costs(40), costs(20)));
    saveResult(path, "get-p16", resultOf(costs(2.2, 1.8, 2), costs(4, 4, 4)));
    assert.deepEqual(Object.keys(readResults(path)), ["get-p16", "get-c1"]);
    const shipped = await Deno.readTextFile(new URL("../../docs/performance.md", import.meta.url));
    await Deno.writeTextFile(page, shipped.replace("<!-- to here", "An old figure.\n\n$&"));

    const flags = ["-results", path, "-chart", chart, "-page", page];
    const { code, stdout, stderr } = await task("bench:report", ...flags);
    assert.equal(code, 0, stderr);
    const figures = "| GET, pipeline 16 | µs CPU/op | 2 ±10% | Redis: 4 ±0% | 2.00x " +
      "| 500,000 / 250,000 |";
    assert.deepEqual(stdout.split("\n").slice(2, 4), [
      "| GET, 1 connection | µs CPU/op | 40 | Redis: 20 | 0.50x | 25,000 / 50,000 " +
      "| ≥ 0.85x | ≥ 1x | **missed** |",
      `${figures} ≥ 1.5x | ≥ 2x | aim met |`,
    ]);
    assert.match(stderr, /Not measured: .*set-p16/);

    const text = (await Deno.readTextFile(page)).replace(/\s+/g, " ");
    assert.ok(text.includes(`${figures} Measured with a test.`), text);
    assert.match(text, /\]\(chart\.svg\).*loses.*GET, 1 connection: 0\.50x \(40 µs.*## Method/);
    assert.doesNotMatch(text, /An old figure|missed|aim met/);
    const barWithLabels = />GET, pipeline 16 .*\n.*class="ahead".*\n.*>2\.00x</;
    assert.match(await Deno.readTextFile(chart), barWithLabels);
    const config = `${import.meta.dirname}/../../deno.json`;
    const args = ["fmt", "--check", "--config", config, chart, page];
    const check = new Deno.Command(Deno.execPath(), { args });
    assert.ok((await check.output()).success, "what it writes is formatted");
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
});
