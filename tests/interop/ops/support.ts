import { assert } from "../../support/assert.ts";

/** Runs a tool that must succeed, and returns what it printed. */
export async function runTool(command, args, input = "") {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(command, { args, ...pipes }).spawn();
  const [{ success, stdout, stderr }] = await Promise.all([
    child.output(),
    new Blob([input]).stream().pipeTo(child.stdin),
  ]);
  const printed = await new Blob([stdout, stderr]).text();
  assert.ok(success, `${command} failed: ${printed}`);
  return printed;
}
