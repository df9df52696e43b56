/** The patterns of BY and GET, which turn an element into the name of a string or a hash's field. */

import { copyBytes, Region, Slice } from "../../../memory/bytes.ts";
import { Key, MAX_KEY_BYTES, ValueType } from "../../../store/mod.ts";
import { hashType } from "../../../store/types/hash/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";

const nameBytes = new Region(new Uint8Array(MAX_KEY_BYTES));
const name = new Slice();

export class Pattern {
  /** Whether it has a `*`, and so names a key for each element. */
  readonly namesKeys: boolean;
  readonly #isElement: boolean;
  readonly #text: Slice;
  readonly #starAt: number;
  /** Where the key's part ends: at the `->` before a field, or else at the end. */
  readonly #keyEnd: number;
  readonly #field: Slice | null;
  readonly #key: Key;
  readonly #database: number;

  constructor({ store, client }: CommandCall, text: Slice) {
    // Redis looks for the signs only up to a zero byte.
    const [signs] = text.toLatin1().split("\0", 1);
    this.#text = text;
    this.#isElement = signs === "#";
    this.#starAt = signs.indexOf("*");
    this.namesKeys = this.#starAt >= 0;
    const arrowAt = signs.indexOf("->", this.#starAt + 1);
    const fieldAt = arrowAt + 2;
    const hasField = arrowAt >= 0 && fieldAt < signs.length;
    this.#keyEnd = hasField ? arrowAt : text.length;
    this.#field = hasField
      ? new Slice().point(text.region, text.start + fieldAt, text.length - fieldAt)
      : null;
    this.#key = new Key(store);
    this.#database = client.database;
  }

  /** The stored bytes, until the next call, or null if there are none. Every shard must be locked. */
  lookUp(element: Slice): Slice | null {
    if (this.#isElement) return element;
    if (!this.namesKeys || !this.#spellName(element)) return null;
    const key = this.#key.point(this.#database, name);
    if (!(key.exists() ? key.hit() : key.miss())) return null;
    if (this.#field === null) return key.type === ValueType.String ? key.value : null;
    return key.type === ValueType.Hash ? hashType.get(key, this.#field) : null;
  }

  /** Returns false if no key can have so long a name. */
  #spellName(element: Slice): boolean {
    const { region, start } = this.#text;
    const headBytes = this.#starAt;
    const tailBytes = this.#keyEnd - headBytes - 1;
    const length = headBytes + element.length + tailBytes;
    if (length > MAX_KEY_BYTES) return false;
    copyBytes(region, start, nameBytes, 0, headBytes);
    element.copyTo(nameBytes, headBytes);
    copyBytes(region, start + headBytes + 1, nameBytes, length - tailBytes, tailBytes);
    name.point(nameBytes, 0, length);
    return true;
  }
}
