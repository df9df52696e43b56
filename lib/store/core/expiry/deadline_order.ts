/**
 * Numbers in the order of their deadlines, as rows of a `Tree`:
 *
 *   row:  | deadline's high bits | its low 32 bits | the number | whatever the tree's user keeps … |
 */

import type { RowKey } from "../../../memory/tree/tree.ts";

export const DEADLINE_KEY_WORDS = 3;

const WORD = 2 ** 32;

export function deadlineAt(words: Uint32Array, row: number): number {
  return words[row] * WORD + words[row + 1];
}

export function numberAt(words: Uint32Array, row: number): number {
  return words[row + 2];
}

export class DeadlineKey implements RowKey {
  #deadline = 0;
  #number = 0;

  /** `deadline` is a whole number, and `number` fits an unsigned word. */
  set(deadline: number, number: number): this {
    this.#deadline = deadline;
    this.#number = number;
    return this;
  }

  compareToRow(words: Uint32Array, row: number): number {
    return this.#deadline - deadlineAt(words, row) || this.#number - numberAt(words, row);
  }

  store(words: Uint32Array, row: number): void {
    words[row] = this.#deadline / WORD;
    words[row + 1] = this.#deadline;
    words[row + 2] = this.#number;
  }
}
