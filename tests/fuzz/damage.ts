/** Damages Latin-1 text at random, for the fuzzers of Redis's files and streams. */

import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";

/** The inputs take a few kilobytes, and promise up to exabytes. */
const MAX_GROWTH_BYTES = 16 * 2 ** 20;
export const RESP_NOISE = [
  ..."*$\r\n-09",
  "60000000",
  "1000000",
  "9".repeat(20),
  encode(["MULTI"]),
];

export function mutate(text, random, noises) {
  for (let left = 1 + random(2); left > 0; left--) {
    const [at, from] = [random(text.length), random(text.length)];
    const [removed, added] = [
      [1, String.fromCharCode(random(256))],
      [1, String.fromCharCode(text.charCodeAt(at) + random(3) - 1 & 0xff)],
      [1, noises[random(noises.length)]],
      [1 + random(4), ""],
      [0, text.slice(from, from + random(30))],
    ][random(5)];
    text = text.slice(0, at) + added + text.slice(at + removed);
  }
  return text;
}

/** Buffers are counted as they are made, touched or not. A collection meanwhile only lowers that. */
export function underMemoryCap(work) {
  const before = Deno.memoryUsage().external;
  const result = work();
  assert.ok(Deno.memoryUsage().external - before < MAX_GROWTH_BYTES);
  return result;
}
