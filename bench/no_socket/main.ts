/**
 * `deno task bench:commands`: what each command costs a serving thread, apart from its sockets.
 *
 * Each side is a process with the V8 flags of its own tree. They run side by side, so that all meet
 * the machine in the same state, and a busy machine adds little to their quickest turns.
 */
import { parseFlags, runCommand } from "../cli.ts";
import { TOUR_NAMES } from "../measure/tour.ts";
import { checkOut, denoRun } from "../rig/checkout.ts";
import { Child, ROOT } from "../rig/processes.ts";
import { geometricMean } from "../statistics.ts";

const PATIENCE_MS = 600_000;

await runCommand(async () => {
  const flags = parseFlags({
    commands: [TOUR_NAMES.join(), "which of the twelve commands to run"],
    keys: [100_000, "how many keys and members they pick from"],
    turns: [300, "turns of about a millisecond for each command"],
    processes: [
      1,
      "processes for each side, of which the best counts: V8 compiles each differently",
    ],
    against: ["", "earlier commits to compare with, separated by commas"],
  });
  const names = flags.commands.toUpperCase().split(",");
  const unknown = names.find((name) => !TOUR_NAMES.includes(name));
  if (unknown !== undefined) throw new Error(`Unknown command "${unknown}": see -help`);

  async function measure(tree: string): Promise<number[]> {
    const job = [tree, flags.keys, flags.turns, ...names].map(String);
    const script = `${import.meta.dirname}/thread.ts`;
    const child = new Child([...denoRun(tree), script, ...job], undefined, tree);
    if (!(await child.wait(PATIENCE_MS)).success) throw child.failure("failed");
    return JSON.parse(child.output.stdout);
  }
  async function bestOf(tree: string): Promise<number[]> {
    const runs = await Promise.all(Array.from({ length: flags.processes }, () => measure(tree)));
    const costs = names.map((_, index) => Math.min(...runs.map((run) => run[index])));
    return [...costs, geometricMean(costs)];
  }

  const commits = flags.against.split(",").filter(Boolean);
  const trees = [ROOT, ...await Promise.all(commits.map(checkOut))];
  const sides = await Promise.all(trees.map(bestOf));
  console.log(["ns/request", "MiniKV", ...commits].join("\t"));
  for (const [index, name] of [...names, "geometric mean"].entries()) {
    console.log([name, ...sides.map((costs) => costs[index].toFixed(0))].join("\t"));
  }
});
