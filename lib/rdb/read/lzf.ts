/**
 * Expands LZF. Each step starts with a control byte:
 *
 *   000LLLLL                     L + 1 literal bytes follow
 *   LLLddddd dddddddd            repeat L + 2 bytes, from d + 1 back
 *   111ddddd LLLLLLLL dddddddd   repeat L + 9 bytes, from d + 1 back
 */

import { DamageError } from "../format.ts";

/** Three bytes stand for at most 264. */
export const MAX_EXPANSION = 88;

/** Fills exactly the first `length` bytes of `target`. */
export function expandLzf(
  source: Uint8Array,
  start: number,
  end: number,
  target: Uint8Array,
  length: number,
): void {
  let at = start;
  let filled = 0;
  while (at < end) {
    const control = source[at++];
    if (control < 32) {
      const stop = filled + control + 1;
      if (stop > length || at + control >= end) throw damaged();
      while (filled < stop) target[filled++] = source[at++];
      continue;
    }
    const stop = filled + 2 + (control >= 0xe0 ? 7 + source[at++] : control >>> 5);
    let from = filled - ((control & 0x1f) << 8 | source[at++]) - 1;
    if (at > end || from < 0 || stop > length) throw damaged();
    while (filled < stop) target[filled++] = target[from++];
  }
  if (filled !== length) throw damaged();
}

function damaged(): DamageError {
  return new DamageError("a compressed string does not expand to its length");
}
