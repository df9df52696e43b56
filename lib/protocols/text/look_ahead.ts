/** Skims requests in either text protocol for their keys, so that the store can fetch them together. */

import type { Region } from "../../memory/bytes.ts";
import type { Input } from "../../buffers/input.ts";
import type { Context } from "../../commands/context/context.ts";

const SPACE = 0x20;
const CR = 0x0d;
const LF = 0x0a;
const ZERO = 0x30;
/** `get ` and `set `, as big-endian words. */
const GET = 0x67657420;
const SET = 0x73657420;
const VERB_BYTES = 4;
const MAX_SKIMMED_BYTES = 320;
const CRLF_BYTES = 2;

function findBlank({ bytes }: Region, start: number, end: number): number {
  let at = start;
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte <= SPACE && (byte === SPACE || byte === CR || byte === LF)) break;
  }
  return at;
}

/** The first request of a read is most often its only one, and so is never skimmed. */
export function isWorthSkimming(input: Input, { store, settings }: Context): boolean {
  const { start } = input;
  return start > 0 && start >= input.skimmedEnd && settings.fastPath &&
    store.prefetcher.isWorthwhile;
}

/**
 * Call it before each request. It goes over `set`s and `get`s of one key, and checks nothing: a wrong
 * guess wastes a little time, and the session still sees every byte.
 */
export function lookAhead(input: Input, context: Context): void {
  if (!isWorthSkimming(input, context)) return;
  const { region, start, end } = input;
  const { prefetcher } = context.store;
  const { bytes, view } = region;
  prefetcher.begin(region);
  let line = start;
  while (line + VERB_BYTES < end && !prefetcher.isFull) {
    const verb = view.getInt32(line);
    if (verb !== GET && verb !== SET) break;
    const stop = Math.min(end, line + MAX_SKIMMED_BYTES);
    const key = line + VERB_BYTES;
    let at = findBlank(region, key, stop);
    const keyBytes = at - key;
    // In both protocols the length of a value is the last number on its line.
    let valueBytes = 0;
    for (; at < stop && bytes[at] !== LF; at++) {
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9) continue;
      valueBytes = bytes[at - 1] === SPACE ? digit : (valueBytes * 10 + digit) & 0x3ffffff;
    }
    if (at === stop || (verb === GET && at > key + keyBytes + 1)) break;
    prefetcher.addName(key, keyBytes);
    line = at + 1 + (verb === SET ? valueBytes + CRLF_BYTES : 0);
  }
  input.skimmedEnd = line;
  prefetcher.fetch();
}
