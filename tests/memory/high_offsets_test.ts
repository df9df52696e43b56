import { ROOT, succeed } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

/** Prints the functions that Maglev, V8's mid-tier compiler, cannot keep compiled past 2 GiB. */
const PROGRAM = `
  import { copyBytes, moveBytes, Region, sameBytes, Slice } from "file://${ROOT}lib/memory/bytes.ts";
  import { Hasher } from "file://${ROOT}lib/memory/hash.ts";
  import { countOnes } from "file://${ROOT}lib/commands/groups/bitmap/bits.ts";
  import { mergeDense } from "file://${ROOT}lib/commands/groups/hyperloglog/dense.ts";
  import { parseInteger } from "file://${ROOT}lib/commands/values/integers.ts";
  import { readLength, writeLength } from "file://${ROOT}lib/store/types/elements/element.ts";

  const buffer = new SharedArrayBuffer(3 * 2 ** 30);
  const region = new Region(new Uint8Array(buffer), new DataView(buffer));
  const at = 2 ** 31 + 64;
  const calls = [
    [copyBytes, null, region, at, region, at + 8, 3],
    [moveBytes, null, region, at, at + 1, 11],
    [sameBytes, null, region, at, region, at + 8, 3],
    [Slice.prototype.at, new Slice().point(region, at, 3), 1],
    [Hasher.prototype.hashRange, new Hasher(new Uint8Array(8)), region, at, 7],
    [writeLength, null, region.view, at, 1, 300],
    [readLength, null, region.view, at, 1],
    [parseInteger, null, new Slice().point(region, at, 3)],
    [countOnes, null, new Slice().point(region, at, 3), 0, 23],
    [mergeDense, null, new Slice().point(region, at, 12304), new Uint8Array(16384)],
  ];
  const staysCompiled = new Function("f", "self", "...args", \`
    for (let attempt = 0; attempt < 10; attempt++) {
      %PrepareFunctionForOptimization(f);
      f.apply(self, args);
      %OptimizeMaglevOnNextCall(f);
      f.apply(self, args);
      if (%ActiveTierIsMaglev(f)) return true;
    }
    return false;
  \`);
  console.log(JSON.stringify(calls.filter((call) => !staysCompiled(...call)).map(([f]) => f.name)));
`;

test("what reads and writes single bytes of the store stays compiled past 2 GiB", async () => {
  const flags = ["--no-config", "--v8-flags=--allow-natives-syntax,--maglev"];
  assert.deepEqual(JSON.parse(await succeed([Deno.execPath(), "eval", ...flags, PROGRAM])), []);
});
