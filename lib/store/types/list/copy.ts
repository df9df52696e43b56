/** Copies a list: the part that is copied is its first elements, and edits move where that part ends. */

import { type CollectionCopy, emitRuns, type Pace } from "../../core/collection.ts";
import { Edit, type EditSink } from "../../core/edit.ts";
import type { Key } from "../../core/key.ts";
import { ListCursor } from "./cursor.ts";
import { Operation } from "./edits.ts";
import { End } from "./item.ts";
import { listLength } from "./open_list.ts";

export class ListCopy implements CollectionCopy {
  readonly #edit = new Edit();
  #copied = 0;
  #length = 0;

  copyNext(key: Key, sink: EditSink, pace: Pace): boolean {
    this.#length = listLength(key);
    if (this.#copied === this.#length) return true;
    const cursor = new ListCursor().seek(key, this.#copied);
    this.#copied = emitRuns(this.#copied, this.#length, pace, (_, count) => {
      for (; count > 0; count--) sink(this.#edit.set(Operation.Push, End.Tail, 0, cursor.next()));
    });
    return this.#copied === this.#length;
  }

  follow(edit: Edit, sink: EditSink): void {
    const { operation, first, second } = edit;
    if (operation === Operation.Trim) return this.#trim(first, second, sink);
    const isPush = operation === Operation.Push;
    const touchesCopy = isPush ? first === End.Head : first < this.#copied;
    const growth = operation === Operation.Remove ? -second : Number(operation !== Operation.Set);
    this.#length += growth;
    if (!touchesCopy) return;
    sink(edit);
    this.#copied = Math.max(this.#copied + growth, isPush ? 0 : first);
    // The edit does not say how many of the removed elements were in the copy, so assume that all were.
    if (growth < -1) sink(this.#edit.set(Operation.KeepFirst, this.#copied));
  }

  #trim(fromHead: number, fromTail: number, sink: EditSink): void {
    const headCopies = Math.min(fromHead, this.#copied);
    this.#length -= fromHead + fromTail;
    const tailCopies = Math.max(this.#copied - headCopies - this.#length, 0);
    this.#copied -= headCopies + tailCopies;
    if (headCopies + tailCopies > 0) sink(this.#edit.set(Operation.Trim, headCopies, tailCopies));
  }
}
