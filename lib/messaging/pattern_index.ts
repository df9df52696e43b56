/**
 * Finds the patterns that match a channel without trying them all. A pattern is tried only on the channels
 * that have all of its literal parts, in order.
 */

import type { Slice } from "../memory/bytes.ts";
import type { Glob } from "../memory/glob.ts";
import { END, GAP, OutlineIndex } from "./outline_index.ts";

interface Pattern {
  readonly name: string;
  readonly glob: Glob | null;
}

/** An escaped byte, or a run of stars, question marks and classes. A class ends where `Glob` ends it. */
const SPECIAL = /\\(.)|(?:[*?]|\[\^?(?:\\.|[^\]]-.|[^\]])*\]?)+/gs;
/** Text after a gap may be compared at every place in a channel, so more gaps cut it into pieces of this length. */
const PIECE = /.{32}(?=.)/gs;

export class PatternIndex<Value extends Pattern> {
  readonly #outlines = new OutlineIndex<Value>();

  add(pattern: Value): void {
    this.#outlines.add(outlineOf(pattern), pattern);
  }

  delete(pattern: Value): void {
    this.#outlines.delete(outlineOf(pattern), pattern);
  }

  matching(channel: Slice): Value[] {
    const matches: Value[] = [];
    for (const candidates of this.#outlines.search(channel.toLatin1())) {
      for (const pattern of candidates) if (pattern.glob!.matches(channel)) matches.push(pattern);
    }
    return matches;
  }
}

function outlineOf({ name }: Pattern): string {
  const [start, ...parts] = name.replace(SPECIAL, (_, escaped?: string) => escaped ?? GAP)
    .split(GAP);
  const outline = [start, ...parts.map((part) => part.replace(PIECE, `$&${GAP}`))].join(GAP);
  return outline.endsWith(GAP) ? outline.slice(0, -1) : outline + END;
}
