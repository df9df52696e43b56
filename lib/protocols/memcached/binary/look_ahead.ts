/**
 * Skims requests for their keys, so that the store can fetch them together. It checks only that a
 * key lies within the input: a wrong guess wastes a little time, and the session sees every byte.
 */

import type { Input } from "../../../buffers/input.ts";
import { isWorthSkimming } from "../../text/look_ahead.ts";
import type { Context } from "../../../commands/context/context.ts";
import { MAX_KEY_BYTES } from "../items.ts";
import { Field, HEADER_BYTES } from "./packet.ts";

/** Call it before each request. A read of many keys is a pipeline of quiet requests. */
export function lookAhead(input: Input, context: Context): void {
  if (!isWorthSkimming(input, context)) return;
  const { region, start, end } = input;
  const { prefetcher } = context.store;
  const { view } = region;
  prefetcher.begin(region);
  let at = start;
  while (!prefetcher.isFull) {
    const keyBytes = keyLength(view, at, end);
    if (keyBytes === 0) break;
    prefetcher.addName(keyStart(view, at), keyBytes);
    at = Math.min(at + HEADER_BYTES + view.getUint32(at + Field.BodyLength), end);
  }
  input.skimmedEnd = at;
  prefetcher.fetch();
}

function keyStart(view: DataView, at: number): number {
  return at + HEADER_BYTES + view.getUint8(at + Field.ExtrasLength);
}

/** 0 unless the request at `at` has a key, and all of it lies before `end`. */
function keyLength(view: DataView, at: number, end: number): number {
  if (at + HEADER_BYTES > end) return 0;
  const keyBytes = view.getUint16(at + Field.KeyLength);
  return keyBytes <= MAX_KEY_BYTES && keyStart(view, at) + keyBytes <= end ? keyBytes : 0;
}
