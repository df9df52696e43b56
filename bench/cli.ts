/** What the benchmark commands share: their flags, progress lines and way of failing. */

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
  const values = new Map(Object.entries(flags).map(([name, [fallback]]) => [name, fallback]));
  const pending = [...Deno.args];
  while (pending.length > 0) {
    const argument = pending.shift()!;
    const [, name, inline] = argument.match(/^--?([^=]+)(?:=(.*))?$/s) ?? [];
    if (name === "help" || name === "h") printHelpAndExit(flags);
    if (!values.has(name)) throw new Error(`Unknown flag "${argument}": see -help`);
    const text = inline ?? pending.shift();
    if (text === undefined) throw new Error(`Flag -${name} needs a value`);
    const isNumber = typeof values.get(name) === "number";
    values.set(name, isNumber ? parsePositive(name, text, fractional.includes(name)) : text);
  }
  return Object.fromEntries(values) as Values<Flags>;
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
