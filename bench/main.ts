/** `deno task bench`: MiniKV beside Redis, memcached or an earlier commit, in one run. */
import { runCommand } from "./cli.ts";
import { readFlags } from "./flags.ts";
import { runOwnLoad } from "./own_load.ts";
import { runCases } from "./run_cases.ts";

await runCommand(() => {
  const flags = readFlags();
  return flags.cases ? runCases(flags) : runOwnLoad(flags);
});
