/**
 * Finds the patterns that match a channel without trying them all. Each is filed under its literal start
 * or its literal end, whichever is longer, and is tried only on the channels that have that.
 */

import type { Slice } from "../memory/bytes.ts";
import { Glob } from "../memory/glob.ts";
import { AffixIndex } from "./affix_index.ts";

interface Pattern {
  readonly name: string;
  readonly glob: Glob | null;
}

export class PatternIndex<Value extends Pattern> {
  readonly #byPrefix = new AffixIndex<Value>("prefix");
  readonly #bySuffix = new AffixIndex<Value>("suffix");

  add(pattern: Value): void {
    const [index, affix] = this.#placeOf(pattern);
    index.add(affix, pattern);
  }

  delete(pattern: Value): void {
    const [index, affix] = this.#placeOf(pattern);
    index.delete(affix, pattern);
  }

  matching(channel: Slice): Value[] {
    const name = channel.toLatin1();
    const matches: Value[] = [];
    const tryEach = (patterns: ReadonlySet<Value>): void => {
      for (const pattern of patterns) if (pattern.glob!.matches(channel)) matches.push(pattern);
    };
    this.#byPrefix.search(name, tryEach);
    this.#bySuffix.search(name, tryEach);
    return matches;
  }

  #placeOf({ name }: Value): [AffixIndex<Value>, string] {
    const { prefix, suffix } = Glob.affixesOf(name);
    return suffix.length > prefix.length ? [this.#bySuffix, suffix] : [this.#byPrefix, prefix];
  }
}
