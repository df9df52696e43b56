/** Hashes: fields and their values. */

import { Dictionary } from "../elements/dictionary.ts";
import { ValueType } from "../../core/entry.ts";

export const hashType: Dictionary = new Dictionary(ValueType.Hash, 2);
