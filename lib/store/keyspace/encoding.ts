/** Names the form in which a value is stored. */

import { ValueType } from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import { isPacked } from "../types/elements/packed.ts";

/** What a collection becomes when it outgrows the packed form. */
const LARGE_FORMS: Partial<Record<ValueType, string>> = {
  [ValueType.List]: "chunks",
  [ValueType.Hash]: "hashtable",
  [ValueType.Set]: "hashtable",
  [ValueType.SortedSet]: "btree",
};

/** The key exists. */
export function encodingName(key: Key): string {
  if (key.type === ValueType.String) return "raw";
  const largeForm = LARGE_FORMS[key.type];
  if (largeForm === undefined) return "stream";
  return isPacked(key) ? "packed" : largeForm;
}
