/**
 * The requests of a warm-up. V8 throws its compiled code away at the first branch that it has not seen
 * taken, so these cover what a cache meets most: hits and misses, new keys and overwrites, deadlines,
 * several sizes of value, and pipelines of several depths.
 */

/** Between them they write enough keys for the store to fetch keys ahead. */
export const PIPELINE_COUNT = 450;
const DEPTHS = [16, 64, 16, 64, 1, 64, 16, 64];
const VALUES = [3, 128, 3, 16, 3, 40, 3].map((length) => bulk("x".repeat(length)));
const KEYS_PER_PIPELINE = 64;

function bulk(text: string): string {
  return `$${text.length}\r\n${text}\r\n`;
}

const [GET, SET, EXPIRING] = [
  `*2\r\n${bulk("GET")}`,
  `*3\r\n${bulk("SET")}`,
  `*5\r\n${bulk("SET")}`,
];
const DEADLINE = bulk("EX") + bulk("60");
/** It is left to the parser. */
const KEYLESS = `*1\r\n${bulk("DBSIZE")}`;

/** One of `PIPELINE_COUNT`. */
export function pipeline(number: number): Uint8Array {
  const value = VALUES[number % VALUES.length];
  const [isRead, expires, hasOneKey] = [number % 5 === 4, number % 37 === 2, number % 11 === 0];
  // These use the keys of the pipeline before, which may have written only some of them.
  const owner = isRead || number % 13 === 3 ? number - 1 : number;
  let text = number % 50 === 1 ? KEYLESS : "";
  for (let index = 0; index < DEPTHS[number % DEPTHS.length]; index++) {
    const key = bulk(
      `key:${10 ** (8 + owner % 4) + owner * KEYS_PER_PIPELINE + (hasOneKey ? 0 : index)}`,
    );
    text += isRead ? GET + key : expires ? EXPIRING + key + value + DEADLINE : SET + key + value;
  }
  return new TextEncoder().encode(text);
}
