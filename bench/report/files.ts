/** Writes the files that are kept in the repository. */
import { ROOT } from "../rig/processes.ts";

/** Replaces a file at once, with `text` laid out as `deno fmt` wants it. */
export function writeFormatted(path: string, kind: "json" | "md" | "svg", text: string): void {
  const draft = `${path}.new.${kind}`;
  Deno.writeTextFileSync(draft, text);
  const args = ["fmt", "--quiet", "--config", `${ROOT}/deno.json`, draft];
  const { success } = new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).outputSync();
  if (!success) throw new Error(`Cannot format "${draft}"`);
  Deno.renameSync(draft, path);
}
