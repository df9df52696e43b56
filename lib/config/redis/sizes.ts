/** Sizes as Redis writes them. */

/** In Redis, `k` is 1000 and `kb` is 1024. */
const UNIT_BYTES = new Map([
  ["", 1],
  ["b", 1],
  ["k", 1e3],
  ["m", 1e6],
  ["g", 1e9],
  ["kb", 2 ** 10],
  ["mb", 2 ** 20],
  ["gb", 2 ** 30],
]);

export function parseBytes(text: string): number | undefined {
  const [, amount, unit] = /^(\d+)([a-z]*)$/.exec(text.toLowerCase()) ?? [];
  return UNIT_BYTES.has(unit) ? Number(amount) * UNIT_BYTES.get(unit)! : undefined;
}
