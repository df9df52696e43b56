/** Runs one of the benchmark's tasks, as a user would. */
export async function task(name: string, ...args: string[]) {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["task", "--quiet", name, ...args],
    cwd: new URL("../..", import.meta.url),
  }).output();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Splits tab-separated lines into cells. */
export function cellsOf(text: string): string[][] {
  return text.trim().split("\n").map((line) => line.split("\t"));
}
