/** Lists: packed while small, then a chain of chunks. Read one with a `ListCursor`. */

import { EMPTY } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import { type CollectionType, describeInOrder, WHOLE } from "../../core/collection.ts";
import { ValueType } from "../../core/entry.ts";
import { chunksOf } from "./chain.ts";
import { ListCursor } from "./cursor.ts";
import { Edit, insertAt, push, removeFrom, setAt, trim } from "./edits.ts";
import { End } from "./item.ts";
import { listLength, OpenList } from "./open_list.ts";
import { verifyList } from "./verify.ts";

export { drop, insertBeside, move, pushAll, removeMatches, setAt, trim } from "./edits.ts";
export { Edit as ListEdit, End, ListCursor, listLength };
export { admitList, replaceList } from "./replace.ts";

export const listType: CollectionType = {
  length: listLength,
  verify: verifyList,

  blobs: (key) => chunksOf(new OpenList().open(key)),

  describe(key, sink, part = WHOLE) {
    const cursor = new ListCursor().seek(key, part.from);
    return describeInOrder(listLength(key), part, (_, count) => {
      for (; count > 0; count--) sink(key, Edit.Push, End.Tail, 0, cursor.next(), EMPTY);
    });
  },

  apply(key, operation, first, second, element) {
    if (operation === Edit.Push) {
      push(key, first === End.Head ? End.Head : End.Tail, element);
      return;
    }
    // A replay into a smaller budget may have evicted the list, or the part that an edit names.
    if (!key.holds(ValueType.List)) return;
    const length = listLength(key);
    switch (operation) {
      case Edit.Trim:
        return trim(key, first, second);
      case Edit.Set:
        return first < length ? setAt(key, first, element) : undefined;
      case Edit.Insert:
        return insertAt(key, Math.min(first, length), element);
      case Edit.Remove:
        return first < length ? removeFrom(key, first, element, second) : undefined;
      default:
        invariant(false, "the edit is a known one");
    }
  },
};
