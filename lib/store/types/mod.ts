/** Finds the code for a collection from its entry's type. */

import { invariant } from "../../memory/invariant.ts";
import { AT_ONCE, type CollectionType } from "../core/collection.ts";
import type { Edit, EditSink } from "../core/edit.ts";
import { ValueType } from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import { hashType } from "./hash/mod.ts";
import { listType } from "./list/mod.ts";
import { setType } from "./set/mod.ts";
import { sortedSetType } from "./sorted_set/mod.ts";
import { streamType } from "./stream/mod.ts";
import { spliceString } from "./string/mod.ts";

type CollectionNumber = Exclude<ValueType, typeof ValueType.String>;

const TYPES: Record<CollectionNumber, CollectionType> = {
  [ValueType.List]: listType,
  [ValueType.Hash]: hashType,
  [ValueType.Set]: setType,
  [ValueType.SortedSet]: sortedSetType,
  [ValueType.Stream]: streamType,
};

export function collectionOf(type: ValueType): CollectionType {
  const collection = TYPES[type as CollectionNumber];
  invariant(collection !== undefined, "the value type is a collection");
  return collection;
}

export function typeName(type: ValueType): string {
  return type === ValueType.String ? "string" : collectionOf(type).name;
}

/** Names the form in which the value of a key that exists is stored. */
export function encodingName(key: Key): string {
  return key.type === ValueType.String ? "raw" : collectionOf(key.type).encoding(key);
}

/** Repeats an edit that was made to a value of this type. */
export function applyEdit(key: Key, type: ValueType, edit: Edit): void {
  if (type === ValueType.String) spliceString(key, edit.first, edit.second, edit.element);
  else collectionOf(type).apply(key, edit);
}

/** Emits the edits that build a collection equal to the one that the key holds. */
export function describeCollection(key: Key, sink: EditSink): void {
  collectionOf(key.type).startCopy().copyNext(key, sink, AT_ONCE);
}
