import { cellsOf, task } from "../bench/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

test("bench drives all three servers", async () => {
  const { code, stdout, stderr } = await task(
    "bench",
    ..."-runs 1 -keys 200 -warm-up 0.01".split(" "),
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

test("bench measures a case of each kind", async () => {
  const cases = "get-c8,pause-mget,replica-sync,publish-100,blocked,script-lock-p16," +
    "xreadgroup,memcached-get-c1,log-replay,log-compaction,save-keys,connections,tls-20k,store-get";
  const flags = ["-cases", cases, "-runs", "1", "-scale", "0.002"];
  const { code, stdout, stderr } = await task("bench", ...flags);
  assert.equal(code, 0, stderr);
  assert.equal(stdout.trim().split("\n").length, 2 + 21);
  assert.doesNotMatch(stdout, /NaN|∞/);
});

test("bench compares a case with a commit, and names one that it cannot find", async () => {
  const flags = "-cases incr -runs 1 -scale 0.002 -against".split(" ");
  const { code, stdout, stderr } = await task("bench", ...flags, "HEAD");
  assert.equal(code, 0, stderr);
  assert.match(stdout, /INCR, pipeline 16 .* HEAD: .* ≥ 0\.95x/);
  const unknown = await task("bench", ...flags, "no-such-commit");
  assert.equal(unknown.code, 1);
  assert.match(unknown.stderr, /Cannot check out "no-such-commit"/);
});
