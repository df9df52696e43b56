import { cellsOf, task } from "../bench/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

test("bench drives all three servers", async () => {
  const { code, stdout, stderr } = await task("bench", "-runs", "1", "-keys", "200");
  assert.equal(code, 0, stderr);
  assert.deepEqual(
    cellsOf(stdout).slice(1).map((row) => row.slice(0, 3).join(" ")),
    ["minikv", "redis", "memcached"].flatMap((name) => [`${name} set 200`, `${name} get 200`]),
  );
});

test("bench:targets measures a case of each kind", async () => {
  const cases = "get-c8,memcached-get-c1,log-replay,log-compaction,connections,tls-20k,store";
  const flags = ["-cases", cases, "-runs", "1", "-scale", "0.002"];
  const { code, stdout, stderr } = await task("bench:targets", ...flags);
  assert.equal(code, 0, stderr);
  assert.equal(stdout.trim().split("\n").length, 2 + 9);
  assert.doesNotMatch(stdout, /NaN|∞/);
});
