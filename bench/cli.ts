/** What the benchmark commands share: their flags, progress lines and way of failing. */
import { parseArgs } from "node:util";

/** One flag: its default, whose type is also the flag's, and its line in `-help`. */
type Flag = readonly [fallback: string | number, help: string];

export type Values<Flags extends Record<string, Flag>> = {
  [Name in keyof Flags]: Flags[Name][0] extends number ? number : string;
};

/** Reads `-name value` or `--name=value`. Numbers are positive, and whole unless `fractional`. */
export function parseFlags<Flags extends Record<string, Flag>>(
  flags: Flags,
  fractional: (keyof Flags)[] = [],
): Values<Flags> {
  const { values, positionals } = parseArgs({
    // To `parseArgs`, one dash would start a group of one-letter flags.
    args: Deno.args.map((argument) => argument.replace(/^-(?=[a-z][a-z-]*(=|$))/, "--")),
    options: Object.fromEntries(Object.keys(flags).map((name) => [name, { type: "string" }])),
    // The strict form refuses a value that starts with a dash, as `-minikv-flags` takes.
    strict: false,
  });
  if (values.help || values.h) printHelpAndExit(flags);
  const unknown = Object.keys(values).find((name) => !Object.hasOwn(flags, name));
  if (unknown !== undefined) throw new Error(`Unknown flag "-${unknown}": see -help`);
  if (positionals.length > 0) throw new Error(`Unknown flag "${positionals[0]}": see -help`);
  return Object.fromEntries(
    Object.entries(flags).map(([name, [fallback]]) => {
      const text = values[name];
      if (text === undefined) return [name, fallback];
      if (typeof text !== "string") throw new Error(`Flag -${name} needs a value`);
      const isNumber = typeof fallback === "number";
      return [name, isNumber ? parsePositive(name, text, fractional.includes(name)) : text];
    }),
  ) as Values<Flags>;
}

function parsePositive(name: string, text: string, fractional: boolean): number {
  const value = Number(text);
  if (value > 0 && (fractional ? Number.isFinite(value) : Number.isInteger(value))) return value;
  throw new Error(
    `Flag -${name} needs a positive ${fractional ? "number" : "integer"}, not "${text}"`,
  );
}

function printHelpAndExit(flags: Record<string, Flag>): never {
  for (const [name, [fallback, help]] of Object.entries(flags)) {
    console.log(`  -${name.padEnd(16)}${help}${fallback === "" ? "" : ` (default ${fallback})`}`);
  }
  Deno.exit(0);
}

/** Progress goes to stderr, so that stdout holds only results. */
export function progress(line: string): void {
  console.error(line);
}

/** The message of whatever was thrown. */
export function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Runs a command. It always leaves through `Deno.exit`, so that `unload` handlers clean up. */
export async function runCommand(main: () => Promise<void>): Promise<never> {
  Deno.addSignalListener("SIGINT", () => Deno.exit(130));
  Deno.addSignalListener("SIGTERM", () => Deno.exit(143));
  try {
    await main();
  } catch (error) {
    console.error(causeOf(error));
    Deno.exit(1);
  }
  Deno.exit(0);
}
