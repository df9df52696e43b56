/** What the measures of throughput share: warming up, sizing a run, and reading the server's CPU. */
import { type Prepare, runnersOf, type Sample } from "../cases/case.ts";
import { cpuSeconds } from "../rig/keyspace.ts";
import type { Rig, Setup } from "../rig/rig.ts";
import type { Server } from "../rig/server.ts";
import { warmUp } from "../rig/turns.ts";

/** Makes about `operations` operations, and gives at least their `rate` and `cpu`. */
export type Run = (server: Server, operations: number, rig: Rig) => Promise<Sample>;

/** A peer that compiles nothing needs a shorter warm-up. */
const NATIVE_WARM_UP_SHARE = 0.2;

/**
 * A case that warms all sides up, and then gives them the same number of operations. A load of many
 * different commands asks for several `warmUps`.
 */
export function sustained(setup: Setup, fewestOperations: number, run: Run, warmUps = 1): Prepare {
  async function warmRate(server: Server, rig: Rig): Promise<number> {
    const share = server.runsOnDeno ? 1 : NATIVE_WARM_UP_SHARE;
    let [operations, rate] = [fewestOperations, 0];
    await warmUp(share * warmUps * rig.warmUpSeconds, async () => {
      const sample = await run(server, operations, rig);
      rate = sample.rate;
      const seconds = operations / rate;
      operations = Math.ceil(Math.min(20 * operations, share * rate * rig.runSeconds));
      return { seconds, cpu: sample.cpu };
    });
    return rate;
  }
  return async (rig) => {
    const servers = await rig.share(setup);
    const rates = [];
    for (const server of servers) rates.push(await warmRate(server, rig));
    // The slowest side sets the size, so that no run overshoots its time.
    const operations = Math.max(fewestOperations, Math.ceil(Math.min(...rates) * rig.runSeconds));
    return runnersOf(servers, (server) => run(server, operations, rig));
  };
}

/** The rate of the `operations` that `work` makes, and the server's CPU for each. */
export async function costOf(
  server: Server,
  operations: number,
  work: () => Promise<unknown>,
): Promise<Sample> {
  const [before, startedAt] = [await cpuSeconds(server), performance.now()];
  await work();
  const rate = 1000 * operations / (performance.now() - startedAt);
  return { rate, cpu: 1e6 * (await cpuSeconds(server) - before) / operations };
}
