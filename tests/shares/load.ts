/**
 * `deno task test` runs the test files in four shares. Deno gives each file that it is handed an
 * isolate of its own, where loading and compiling the server anew costs about 0.4 s of CPU: nearly a
 * minute over all the files. So a share imports its files, which can each still be run alone.
 */

import { readdirSync } from "node:fs";

const TESTS = new URL("..", import.meta.url);
/** The number of numbered files in this folder. */
const SHARE_COUNT = 4;
const HAS_ITS_OWN_TASK = /^(interop|install)\b/;

/** Registers the tests of every fourth file. `share` counts from 1. */
export async function loadShare(share) {
  const paths = readdirSync(TESTS, { recursive: true })
    .filter((path) => path.endsWith("_test.ts") && !HAS_ITS_OWN_TASK.test(path)).sort();
  for (let index = share - 1; index < paths.length; index += SHARE_COUNT) {
    await import(new URL(paths[index], TESTS).href);
  }
}
