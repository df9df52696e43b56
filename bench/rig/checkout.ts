/** The source trees that MiniKV is started from: this one, and those of earlier commits. */
import { causeOf } from "../cli.ts";
import { makeDirectory, ROOT, run } from "./processes.ts";

const trees = new Map<string, string>();

/** Unpacks a commit into a scratch directory, once. The repository is left as it is. */
export async function checkOut(commit: string): Promise<string> {
  if (trees.has(commit)) return trees.get(commit)!;
  const tree = makeDirectory();
  try {
    await run(["git", "archive", `--output=${tree}/source.tar`, "--end-of-options", commit]);
  } catch (error) {
    throw new Error(`Cannot check out "${commit}": ${causeOf(error)}`);
  }
  await run(["tar", "-xf", `${tree}/source.tar`, "-C", tree]);
  trees.set(commit, tree);
  return tree;
}

/** `deno run` with the flags of that tree's `start` task, up to the name of the script. */
export function denoRun(tree: string = ROOT): string[] {
  const { tasks } = JSON.parse(Deno.readTextFileSync(`${tree}/deno.json`));
  return [Deno.execPath(), ...tasks.start.split(" ").slice(1, -1)];
}

/** This tree's commit, or null outside a clone. */
export function currentCommit(): Promise<string | null> {
  return run(["git", "rev-parse", "--short", "HEAD"]).then((name) => name.trim(), () => null);
}
