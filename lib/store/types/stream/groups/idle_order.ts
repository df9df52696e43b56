/**
 * A group's pending entries in the order of their last delivery, for XREADGROUP's CLAIM. It follows
 * from the pending entries, so it is not logged, and a group has it only once it has been asked for.
 *
 *   row:  | when delivered, float64 | id |
 */

import { RowShape } from "../../../../memory/tree/node.ts";
import { NO_ROW, type RowKey, Tree } from "../../../../memory/tree/tree.ts";
import { ID_WORDS, StreamId } from "../id.ts";

const ID = 2;

export const IDLE_ROWS: RowShape = new RowShape(ID + ID_WORDS, ID + ID_WORDS);

const float = new Float64Array(1);
const floatWords = new Uint32Array(float.buffer);

export class IdleOrder implements RowKey {
  readonly tree: Tree = new Tree(IDLE_ROWS);
  /** Of the entry that `first` or `next` has gone to. */
  readonly id: StreamId = new StreamId();
  #timeMs = 0;

  add(timeMs: number, id: StreamId): void {
    this.#find(timeMs, id);
    this.tree.insert(this);
  }

  remove(timeMs: number, id: StreamId): void {
    this.#find(timeMs, id);
    this.tree.remove();
  }

  /** Each move returns whether there is one to go to. */
  first(): boolean {
    return this.#enter(this.tree.first());
  }

  next(): boolean {
    return this.#enter(this.tree.step(1));
  }

  compareToRow(words: Uint32Array, row: number): number {
    floatWords[0] = words[row];
    floatWords[1] = words[row + 1];
    return this.#timeMs - float[0] || this.id.compareToRow(words, row + ID);
  }

  store(words: Uint32Array, row: number): void {
    float[0] = this.#timeMs;
    words.set(floatWords, row);
    this.id.store(words, row + ID);
  }

  #find(timeMs: number, id: StreamId): void {
    this.#timeMs = timeMs;
    this.id.copy(id);
    this.tree.find(this);
  }

  #enter(row: number): boolean {
    if (row !== NO_ROW) this.id.load(this.tree.nodes.words, row + ID);
    return row !== NO_ROW;
  }
}
