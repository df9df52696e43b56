import type { CollectionType } from "../collection.ts";

/** Not implemented: no key can have this type. */
export const sortedSetType: CollectionType | undefined = undefined;
