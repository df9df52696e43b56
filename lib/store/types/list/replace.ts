/** Making a list in one go, in place of whatever its key holds. */

import type { Key } from "../../core/key.ts";
import { admitElements } from "../elements/change.ts";
import type { Elements } from "../elements/element.ts";
import { pushAll } from "./edits.ts";
import { End } from "./item.ts";
import { OpenList } from "./open_list.ts";

/** Never opened on a key, so it stays an empty list. */
const EMPTY_LIST = new OpenList();

/** Refuses unless the key could hold a list of just these elements. */
export function admitList(key: Key, elements: Elements): void {
  if (elements.count === 0) return key.shard.store.beginWrite();
  const bytes = admitElements(key, elements, 2);
  key.shard.admit(key, EMPTY_LIST.contentBytesWith(elements.count, bytes));
}

/** Replaces the key, deadline and all, with elements that have been admitted. None deletes it. */
export function replaceList(key: Key, elements: Elements): void {
  if (elements.count === 0) return void key.remove();
  key.vacate();
  pushAll(key, End.Tail, elements);
}
