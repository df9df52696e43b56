/** What copying in pieces asks of each type of collection. pieces.ts explains the method. */

import type { Slice } from "../../memory/bytes.ts";
import type { EditSink, Key } from "../../store/mod.ts";

export interface Pace {
  /** About how many elements to emit between calls of `isOver`. */
  readonly stride: number;
  readonly isOver: () => boolean;
}

/** One copy of one collection. */
export interface PieceCopy {
  /** With the key's shard locked: emits the next piece. Returns true once the copy equals the key. */
  copyNext(key: Key, sink: EditSink, pace: Pace): boolean;
  /**
   * Told, in order, of each edit to the key since the last piece, and emits what keeps the part copied
   * so far right. The shard may not be locked, so `key` is only for passing on.
   */
  follow(
    key: Key,
    operation: number,
    first: number,
    second: number,
    element: Slice,
    value: Slice,
    sink: EditSink,
  ): void;
}
