/**
 * Values filed under the start, or the end, of the names that concern them. A search costs one lookup
 * for each length of affix in use, up to the name's own, however many values there are.
 */

export class AffixIndex<Value> {
  readonly #values = new Map<string, Set<Value>>();
  /** The lengths in use, shortest first, and how many affixes have each. */
  #lengths: number[] = [];
  readonly #affixCounts = new Map<number, number>();

  constructor(private readonly side: "prefix" | "suffix") {}

  add(affix: string, value: Value): void {
    const values = this.#values.get(affix);
    if (values !== undefined) return void values.add(value);
    this.#values.set(affix, new Set([value]));
    this.#countAffix(affix.length, 1);
  }

  delete(affix: string, value: Value): void {
    const values = this.#values.get(affix);
    if (!values?.delete(value) || values.size > 0) return;
    this.#values.delete(affix);
    this.#countAffix(affix.length, -1);
  }

  /** Visits the values of each affix that the name has. `visit` must not change the index. */
  search(name: string, visit: (values: ReadonlySet<Value>) => void): void {
    for (const length of this.#lengths) {
      if (length > name.length) return;
      const affix = this.side === "prefix"
        ? name.slice(0, length)
        : name.slice(name.length - length);
      const values = this.#values.get(affix);
      if (values !== undefined) visit(values);
    }
  }

  #countAffix(length: number, change: 1 | -1): void {
    const counts = this.#affixCounts;
    const count = (counts.get(length) ?? 0) + change;
    if (count === 0) counts.delete(length);
    else counts.set(length, count);
    if (counts.size !== this.#lengths.length) {
      this.#lengths = [...counts.keys()].sort((left, right) => left - right);
    }
  }
}
