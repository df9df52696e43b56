/** Skims a pipeline for its keys, so that the store can fetch them together. */

import { Slice } from "../../memory/bytes.ts";
import type { Prefetcher } from "../../store/prefetch.ts";
import type { Input } from "../input.ts";

const STAR = 0x2a;
const CR = 0x0d;
const ZERO = 0x30;
/** A longer request has several keys, and fetches them itself. */
const MAX_ARGUMENTS = 6;

const name = new Slice();

/**
 * Takes the second argument of each short request for a key. It checks nothing: a wrong guess wastes
 * a little time, and the parser still sees every byte.
 */
export function lookAhead(input: Input, prefetcher: Prefetcher, database: number): void {
  const { region, start, end } = input;
  const { bytes } = region;
  prefetcher.horizon = end;
  if (!prefetcher.isWorthwhile) return;
  prefetcher.begin(region, database);
  let at = start;
  let hasRoom = true;
  while (hasRoom && at + 4 < end && bytes[at] === STAR && bytes[at + 2] === CR) {
    const count = bytes[at + 1] - ZERO;
    if (count > MAX_ARGUMENTS) break;
    at += 4;
    for (let index = 0; index < count && at < end; index++) {
      let length = 0;
      while (++at < end && bytes[at] !== CR) length = (length * 10 + bytes[at] - ZERO) & 0xfffffff;
      at += length + 4;
      if (index === 1 && at <= end) {
        hasRoom = prefetcher.add(name.point(region, at - 2 - length, length));
      }
    }
  }
  name.clear();
  prefetcher.horizon = Math.max(at, start + 1);
  prefetcher.fetch();
}
