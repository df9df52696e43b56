/** `deno task bench:targets`: measures the table of cases, each beside its peer in the same run. */
import { cpus } from "node:os";
import { causeOf, parseFlags, progress, runCommand } from "../cli.ts";
import { run } from "../processes.ts";
import type { Case, Sample } from "./case.ts";
import { CASES } from "./cases.ts";
import { readResults, type Results, saveResult, toRows } from "./results.ts";
import { Rig } from "./rig.ts";
import { renderTable } from "./table.ts";

const FLAGS = {
  "cases": [
    "all",
    "ids, or their leading words: get is get-c1, get-p16 and so on; list shows them",
  ],
  "runs": [3, "runs of each case on each side"],
  "slow-runs": [1, "the same, for the cases that take many seconds a run"],
  "scale": [1, "multiplies key counts and run times; results are saved only at 1"],
  "minikv-flags": ["", "more flags for MiniKV, separated by spaces"],
  "results": ["bench/results.json", "the file to merge results into; empty saves nothing"],
} as const;

async function main(): Promise<void> {
  const flags = parseFlags(FLAGS, ["scale"]);
  if (flags.cases === "list") return listCases();
  const cases = selectCases(flags.cases);
  const path = flags.scale === 1 ? flags.results : "";
  if (path) readResults(path); // A damaged file should stop us now, not after the first case.
  const method = await describeMethod(flags["minikv-flags"]);
  await using rig = await Rig.create(flags.scale, flags["minikv-flags"].split(" ").filter(Boolean));
  const results: Results = {};
  for (const [index, entry] of cases.entries()) {
    const label = `[${index + 1}/${cases.length}] ${entry.id}`;
    const startedAt = performance.now();
    try {
      const [ours, theirs] = await runCase(entry, rig, flags[entry.slow ? "slow-runs" : "runs"]);
      results[entry.id] = { method, ours, theirs };
      if (path) saveResult(path, entry.id, results[entry.id]);
      const [{ ratio, verdict }] = toRows({ [entry.id]: results[entry.id] });
      const seconds = (performance.now() - startedAt) / 1000;
      progress(`${label}: ${ratio.toFixed(2)}x ${verdict} (${seconds.toFixed(0)} s)`);
    } catch (error) {
      progress(`${label} failed: ${causeOf(error)}`);
      await rig.release();
    }
  }
  console.log(renderTable(toRows(results)));
  const failed = cases.filter(({ id }) => !(id in results)).map(({ id }) => id);
  if (failed.length > 0) throw new Error(`Could not measure ${failed.join(",")}`);
}

/** The sides take turns, and swap who goes first, so that drift in the machine hits both alike. */
async function runCase(entry: Case, rig: Rig, runs: number): Promise<Sample[][]> {
  const runners = await entry.prepare(rig);
  const samples: Sample[][] = [[], []];
  for (let turn = 0; turn < runs; turn++) {
    for (const side of turn % 2 === 0 ? [0, 1] : [1, 0]) samples[side].push(await runners[side]());
  }
  return samples;
}

function listCases(): void {
  for (const { id, title, slow } of CASES) {
    console.log(`${id.padEnd(22)}${title}${slow ? " (slow)" : ""}`);
  }
}

function selectCases(list: string): Case[] {
  const names = list.split(",");
  const matches = ({ id }: Case, name: string) => name === "all" || `${id}-`.startsWith(`${name}-`);
  const unknown = names.find((name) => !CASES.some((entry) => matches(entry, name)));
  if (unknown !== undefined) throw new Error(`Unknown case "${unknown}": see -cases list`);
  return CASES.filter((entry) => names.some((name) => matches(entry, name)));
}

async function describeMethod(minikvFlags: string): Promise<string> {
  const versionOf = async (program: string) =>
    (await run([program, "--version"])).match(/\d+\.\d+\.\d+/);
  return `Deno ${Deno.version.deno}, Redis ${await versionOf("redis-server")} and memcached ` +
    `${await versionOf("memcached")} on ${cpus().length} cores of ${cpus()[0].model}` +
    (minikvFlags && `, MiniKV flags "${minikvFlags}"`);
}

await runCommand(main);
