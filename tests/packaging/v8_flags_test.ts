import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { ROOT, succeed } from "./support.ts";

const PRINT_HEAP_LIMIT = "data:text/javascript,import v8 from 'node:v8';" +
  "console.log(v8.getHeapStatistics().heap_size_limit)";

// The launchers rely on Deno reading the file before it starts V8. Nothing else would show if it stopped.
test("the file of V8 flags reaches V8", async () => {
  const heapLimitWith = (...flags) =>
    succeed([Deno.execPath(), "run", "--no-config", ...flags, PRINT_HEAP_LIMIT]);
  const path = `${ROOT}packaging/v8.env`;
  const [, flags] = Deno.readTextFileSync(path).match(/^DENO_V8_FLAGS=(.+)$/m);
  const expected = await heapLimitWith(`--v8-flags=${flags}`);
  assert.equal(await heapLimitWith(`--env-file=${path}`), expected);
  assert.notEqual(await heapLimitWith(), expected);
});
