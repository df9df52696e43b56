/** Lists: packed while small, then a chain of chunks. Read one with a `ListCursor`. */

import { invariant } from "../../../memory/invariant.ts";
import type { CollectionType } from "../../core/collection.ts";
import { ValueType } from "../../core/entry.ts";
import { isPacked } from "../elements/packed.ts";
import { chunksOf } from "./chain.ts";
import { ListCopy } from "./copy.ts";
import { ListCursor } from "./cursor.ts";
import { insertAt, Operation, push, removeFrom, setAt, trim } from "./edits.ts";
import { End } from "./item.ts";
import { listLength, OpenList } from "./open_list.ts";
import { verifyList } from "./verify.ts";

export { drop, insertBeside, move, pushAll, removeMatches, setAt, trim } from "./edits.ts";
export { End, ListCursor, listLength };
export { admitList, replaceList } from "./replace.ts";

export const listType: CollectionType = {
  name: "list",
  encoding: (key) => isPacked(key) ? "packed" : "chunks",
  length: listLength,
  verify: verifyList,

  blobs: (key) => chunksOf(new OpenList().open(key)),

  startCopy: () => new ListCopy(),

  apply(key, { operation, first, second, element }) {
    if (operation === Operation.Push) {
      push(key, first === End.Head ? End.Head : End.Tail, element);
      return;
    }
    // A replay into a smaller budget may have evicted the list, or the part that an edit names.
    if (!key.holds(ValueType.List)) return;
    const length = listLength(key);
    switch (operation) {
      case Operation.Trim:
        return trim(key, first, second);
      case Operation.Set:
        return first < length ? setAt(key, first, element) : undefined;
      case Operation.Insert:
        return insertAt(key, Math.min(first, length), element);
      case Operation.Remove:
        return first < length ? removeFrom(key, first, element, second) : undefined;
      case Operation.KeepFirst:
        return trim(key, 0, Math.max(length - first, 0));
      default:
        invariant(false, "the edit is a known one");
    }
  },
};
