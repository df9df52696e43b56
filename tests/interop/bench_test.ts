import { cellsOf, task } from "../bench/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

const QUICK_START = ["-minikv-flags", "-warm-up no"];

test("bench drives all three servers", async () => {
  const { code, stdout, stderr } = await task(
    "bench",
    ..."-runs 1 -keys 200 -warm-up 0.001".split(" "),
    ...QUICK_START,
  );
  assert.equal(code, 0, stderr);
  assert.deepEqual(
    cellsOf(stdout).slice(1).map((row) => row.slice(0, 3).join(" ")),
    ["", "-cold"].flatMap((cold) =>
      ["minikv", "redis", "memcached"].flatMap((
        name,
      ) => [`${name} set${cold} 200`, `${name} get${cold} 200`])
    ),
  );
});

test("bench measures cases beside Redis, Valkey, memcached and the floor", async () => {
  const flags = "-cases twelve-cold,get-p16,memcached-get -runs 1 -scale 0.002".split(
    " ",
  );
  const { code, stdout, stderr } = await task("bench", ...flags, ...QUICK_START);
  assert.equal(code, 0, stderr);
  assert.equal(stdout.trim().split("\n").length, 2 + 3);
  assert.match(stdout, /GET, pipeline 16 .* (Redis|Valkey): [\d.]+ \| [\d.]+x \| [\d.]+x \|/);
  assert.doesNotMatch(stdout, /NaN/);
});

test("bench compares a case with a commit, and names one that it cannot find", async () => {
  const flags = "-cases xadd -runs 1 -scale 0.002 -against".split(" ");
  const { code, stdout, stderr } = await task("bench", ...flags, "HEAD", ...QUICK_START);
  assert.equal(code, 0, stderr);
  assert.match(stdout, /XADD, pipeline 16 .* HEAD: .* ≥ 0\.95x/);
  const unknown = await task("bench", ...flags, "no-such-commit");
  assert.equal(unknown.code, 1);
  assert.match(unknown.stderr, /Cannot check out "no-such-commit"/);
});

test("bench:commands times each command without a socket", async () => {
  const flags = "-commands set,lpop -keys 10 -turns 2".split(" ");
  const { code, stdout, stderr } = await task("bench:commands", ...flags);
  assert.equal(code, 0, stderr);
  const [, ...rows] = cellsOf(stdout);
  assert.deepEqual(rows.map(([name]) => name), ["SET", "LPOP", "geometric mean"]);
  assert.ok(rows.every(([, nanoseconds]) => nanoseconds > 0), stdout);
});
