/**
 * `deno task soak [--seconds=600] [--seed=1] [--threads=4]`: a real server with a small budget and
 * the log on, under clients that check every answer, killed and restarted over and over. The seed
 * fixes what each client chooses; how they interleave, and where a signal lands, is up to the system.
 */

import { parseArgs } from "node:util";
import { residentBytesFor } from "../../lib/config/mod.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { Client } from "./client.ts";
import { LargeKeyClient } from "./large_key_client.ts";
import { BUDGET_BYTES, live } from "./life.ts";

const USAGE =
  "Usage: deno task soak [--seconds=600] [--seed=1] [--threads=4], each a positive whole number";
const CLIENT_COUNT = 12;
const LIFE_MS = [1000, 5000, 10_000, 20_000];
/** One life in the middle takes this share of the run, to give a leak time to show. */
const LONG_LIFE_SHARE = 0.3;

function readFlags() {
  const flag = (value) => ({ type: "string", default: value });
  try {
    const options = { seconds: flag("600"), seed: flag("1"), threads: flag("4") };
    const { values } = parseArgs({ options });
    if (Object.values(values).every((value) => /^[1-9]\d{0,8}$/.test(value))) {
      return {
        durationMs: values.seconds * 1000,
        seed: Number(values.seed),
        threads: Number(values.threads),
      };
    }
  } catch (error) {
    console.error(error.message);
  }
  console.error(USAGE);
  Deno.exit(2);
}

async function soak(run, durationMs) {
  const { random, tally } = run;
  const endAt = Date.now() + durationMs;
  for (let number = 1; Date.now() < endAt; number++) {
    const lifeMs = number === 3 ? durationMs * LONG_LIFE_SHARE : LIFE_MS[random(LIFE_MS.length)];
    await live(run, Math.min(lifeMs, endAt - Date.now()), number % 3 === 2 ? "SIGTERM" : "SIGKILL");
    console.error(`life ${number} ended: ${tally.steps} steps so far`);
  }
  // Judged last, so that it does not cut short the search for wrong answers.
  assert.ok(tally.peakResidentBytes <= boundBytes, "resident memory passed its bound");
}

function summarise(tally) {
  const mib = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
  return [
    `steps     ${tally.steps}; reads checked: ${tally.hits} hits, ${tally.misses} misses`,
    `removed   ${tally.evictions} evicted, ${tally.expirations} expired`,
    `large     up to ${tally.largestCount} elements in one key`,
    `stops     ${tally.SIGKILL} by SIGKILL, ${tally.SIGTERM} by SIGTERM`,
    `log       ${tally.compactions} compactions, at most ${mib(tally.peakLogBytes)}`,
    `resident  at most ${mib(tally.peakResidentBytes)}, of ${mib(boundBytes)} allowed`,
  ].join("\n");
}

const { durationMs, seed, threads } = readFlags();
const boundBytes = residentBytesFor(BUDGET_BYTES, threads);
const folder = Deno.makeTempDirSync({ prefix: "minikv-soak-" });
const tally = {
  ...{ steps: 0, hits: 0, misses: 0, evictions: 0, expirations: 0, compactions: 0 },
  ...{
    SIGKILL: 0,
    SIGTERM: 0,
    heldBytes: 0,
    peakResidentBytes: 0,
    peakLogBytes: 0,
    largestCount: 0,
  },
};
const clients = Array.from(
  { length: CLIENT_COUNT },
  (_, index) => new Client(`c${index}`, seed * 100 + index, tally),
);
clients.push(...["list", "zset"].map((type) => new LargeKeyClient(type, seed, tally)));
try {
  await soak(
    { threads, clients, tally, walPath: `${folder}/soak.wal`, random: seededRandom(seed) },
    durationMs,
  );
  Deno.removeSync(folder, { recursive: true });
  console.log(`${summarise(tally)}\npassed, with seed ${seed}`);
} catch (error) {
  console.log(`${summarise(tally)}\nFAILED, with seed ${seed}; the log is kept in ${folder}`);
  console.log(error);
  Deno.exitCode = 1;
}
