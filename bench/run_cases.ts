/** Measures named cases, each beside its peers in the same run, and saves their results. */
import { cpus } from "node:os";
import { againstCommit, type Case } from "./cases/case.ts";
import { CASES } from "./cases/mod.ts";
import { causeOf, progress } from "./cli.ts";
import { type Flags, minikvFlagsOf } from "./flags.ts";
import { readResults, type Results, saveResult, toResult, toRows } from "./report/results.ts";
import { formatRatio, renderTargets } from "./report/table.ts";
import { checkOut, currentCommit } from "./rig/checkout.ts";
import { peerProgram } from "./rig/peers.ts";
import { run } from "./rig/processes.ts";
import { Rig } from "./rig/rig.ts";
import { REDIS_PEERS } from "./rig/sides.ts";
import { takeTurns } from "./rig/turns.ts";

/** A case that fails is named at the end, and does not stop the others. */
export async function runCases(flags: Flags): Promise<void> {
  if (flags.cases === "list") return listCases();
  const { scale, against } = flags;
  const cases = selectCases(flags.cases).map((entry) => against ? againstCommit(entry) : entry);
  const path = scale === 1 && !against ? flags.results : "";
  // A damaged file or an unknown commit should stop us now, not in every case.
  if (path) readResults(path);
  if (against) await checkOut(against);
  const method = path ? await describeMethod(flags) : "";
  await using rig = await Rig.create({
    scale,
    against,
    warmUpSeconds: flags["warm-up"],
    minikvFlags: minikvFlagsOf(flags),
  });
  const results: Results = {};
  for (const [index, entry] of cases.entries()) {
    const label = `[${index + 1}/${cases.length}] ${entry.id}`;
    const turns = { quick: flags.runs, slow: flags["slow-runs"], steady: 1 }[entry.pace ?? "quick"];
    const startedAt = performance.now();
    try {
      const runners = await entry.prepare(rig);
      const samples = await takeTurns(Object.values(runners), turns);
      results[entry.id] = toResult(entry, method, Object.keys(runners), samples);
      if (path) saveResult(path, entry.id, results[entry.id]);
      const [{ ratio, verdict }] = toRows(results, [entry]);
      const seconds = (performance.now() - startedAt) / 1000;
      progress(`${label}: ${formatRatio(ratio.median)} ${verdict} (${seconds.toFixed(1)} s)`);
    } catch (error) {
      progress(`${label} failed: ${causeOf(error)}`);
      await rig.release();
    }
  }
  progress(`${(performance.now() / 60_000).toFixed(1)} minutes in all`);
  console.log(renderTargets(toRows(results, cases)));
  const failed = cases.filter(({ id }) => !(id in results)).map(({ id }) => id);
  if (failed.length > 0) throw new Error(`Could not measure ${failed.join(",")}`);
}

function listCases(): void {
  for (const { id, title } of CASES) {
    console.log(`${id.padEnd(22)}${title}`);
  }
}

function selectCases(list: string): Case[] {
  const names = list.split(",");
  const matches = ({ id }: Case, name: string) => name === "all" || `${id}-`.startsWith(`${name}-`);
  const unknown = names.find((name) => !CASES.some((entry) => matches(entry, name)));
  if (unknown !== undefined) throw new Error(`Unknown case "${unknown}": see -cases list`);
  return CASES.filter((entry) => names.some((name) => matches(entry, name)));
}

async function describeMethod(flags: Flags): Promise<string> {
  const versionOf = async (program: string) =>
    (await run([program, "--version"])).match(/\d+\.\d+\.\d+/);
  const ours = `MiniKV ${await currentCommit() ?? ""} ${flags["minikv-flags"]}`.trim();
  const peers = await Promise.all(
    REDIS_PEERS.map(async ({ name, installedAs }) =>
      `${name} ${await versionOf(peerProgram(installedAs))}`
    ),
  );
  return `${ours}, Deno ${Deno.version.deno}, ${peers.join(", ")} and ` +
    `memcached ${await versionOf("memcached")} on ${cpus().length} cores of ${cpus()[0].model}, ` +
    `\`-warm-up ${flags["warm-up"]} -runs ${flags.runs} -slow-runs ${flags["slow-runs"]}\``;
}
