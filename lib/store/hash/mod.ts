import type { CollectionType } from "../collection.ts";

/** Not implemented: no key can have this type. */
export const hashType: CollectionType | undefined = undefined;
