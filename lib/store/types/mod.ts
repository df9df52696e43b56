/** Finds the code for a collection from its entry's type. */

import { invariant } from "../../memory/invariant.ts";
import type { CollectionType } from "../core/collection.ts";
import { ValueType } from "../core/entry.ts";
import { hashType } from "./hash/mod.ts";
import { listType } from "./list/mod.ts";
import { setType } from "./set/mod.ts";
import { sortedSetType } from "./sorted_set/mod.ts";
import { streamType } from "./stream/mod.ts";

const TYPES: Partial<Record<ValueType, CollectionType>> = {
  [ValueType.List]: listType,
  [ValueType.Hash]: hashType,
  [ValueType.Set]: setType,
  [ValueType.SortedSet]: sortedSetType,
  [ValueType.Stream]: streamType,
};

export function collectionOf(type: ValueType): CollectionType {
  const collection = TYPES[type];
  invariant(collection !== undefined, "the value type is a collection");
  return collection;
}
