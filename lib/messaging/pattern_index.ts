/**
 * Finds the patterns that match a channel without trying them all. Each is filed under its literal start
 * or its literal end, whichever is longer, and is tried only on the channels that have that, and also have
 * the longest literal in its middle.
 */

import type { Slice } from "../memory/bytes.ts";
import { Glob } from "../memory/glob.ts";
import { AffixIndex } from "./affix_index.ts";

interface Pattern {
  readonly name: string;
  readonly glob: Glob | null;
}

interface Filed<Value> {
  readonly pattern: Value;
  readonly index: AffixIndex<Filed<Value>>;
  readonly affix: string;
  readonly middle: string;
}

export class PatternIndex<Value extends Pattern> {
  readonly #byPrefix = new AffixIndex<Filed<Value>>("prefix");
  readonly #bySuffix = new AffixIndex<Filed<Value>>("suffix");
  readonly #filed = new Map<Value, Filed<Value>>();

  add(pattern: Value): void {
    const { prefix, suffix, middle } = Glob.literalsOf(pattern.name);
    const [index, affix] = suffix.length > prefix.length
      ? [this.#bySuffix, suffix]
      : [this.#byPrefix, prefix];
    const filed = { pattern, index, affix, middle };
    this.#filed.set(pattern, filed);
    index.add(affix, filed);
  }

  delete(pattern: Value): void {
    const filed = this.#filed.get(pattern);
    this.#filed.delete(pattern);
    filed?.index.delete(filed.affix, filed);
  }

  matching(channel: Slice): Value[] {
    const name = channel.toLatin1();
    const matches: Value[] = [];
    const tryEach = (candidates: ReadonlySet<Filed<Value>>): void => {
      for (const { pattern, middle } of candidates) {
        if (name.includes(middle) && pattern.glob!.matches(channel)) matches.push(pattern);
      }
    };
    this.#byPrefix.search(name, tryEach);
    this.#bySuffix.search(name, tryEach);
    return matches;
  }
}
