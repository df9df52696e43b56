/**
 * How much the fuzz tests do. They are quick and repeatable by default; `FUZZ_SCALE` multiplies
 * their size and `FUZZ_SEED` picks other inputs, or replays a failure.
 */

function positiveNumber(name: string, fallback: number): number {
  const text = Deno.env.get(name);
  if (!text) return fallback;
  const value = Number(text);
  if (Number.isFinite(value) && value > 0) return value;
  throw new Error(`${name} must be a positive number, got "${text}"`);
}

/** The seed of every random choice in a fuzz test. */
export const seed: number = positiveNumber("FUZZ_SEED", 1);

/** The number of cases to try, given the number that suits a quick run. */
export function runs(quickCount: number): number {
  return Math.ceil(quickCount * positiveNumber("FUZZ_SCALE", 1));
}
