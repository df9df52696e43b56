/** Picks the elements that SORT gives, and their order. */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { collectionOf, type Key, ValueType } from "../../../store/mod.ts";
import { ListCursor } from "../../../store/types/list/mod.ts";
import { setType } from "../../../store/types/set/mod.ts";
import { visitRanks } from "../../../store/types/sorted_set/mod.ts";
import { CommandError } from "../../errors.ts";
import { parseDouble, parseLooseDouble } from "../../values/doubles.ts";
import { type Comparison, firstInOrder } from "../shared/order.ts";
import { ScratchList } from "../shared/scratch_list.ts";
import type { SortOptions } from "./options.ts";
import type { Pattern } from "./pattern.ts";

type Parser = (text: Slice) => number;

export interface Selection {
  readonly elements: ScratchList;
  /** Indexes of `elements`. */
  readonly order: readonly number[];
}

/** The key is missing or holds a list, a set or a sorted set. */
export function select(key: Key, options: SortOptions, limitBytes: number): Selection {
  const { keepsOrder, isDescending, offset, limit } = options;
  const elements = new ScratchList(limitBytes);
  if (!key.exists()) return { elements, order: [] };
  const length = collectionOf(key.type).length(key);
  if (keepsOrder && key.type !== ValueType.Set) {
    const count = Math.min(limit, length - offset);
    if (count > 0) copyRange(key, isDescending ? length - offset - count : offset, count, elements);
    const order = firstInOrder(elements.count, Infinity, null);
    return { elements, order: isDescending ? order.reverse() : order };
  }
  if (key.type === ValueType.Set) setType.forEach(key, (member) => elements.add(member));
  else copyRange(key, 0, length, elements);
  // Redis 7 and Valkey take weights that are empty or padded, and pass such a SORT on to be repeated.
  const parse = key.store.isApplier ? parseLooseDouble : parseDouble;
  const ascending = comparisonFor(elements, options, limitBytes, parse);
  const compare: Comparison = isDescending ? (left, right) => ascending(right, left) : ascending;
  return { elements, order: firstInOrder(length, offset + limit, compare).slice(offset) };
}

function copyRange(key: Key, start: number, count: number, elements: ScratchList): void {
  if (key.type === ValueType.SortedSet) {
    return visitRanks(key, start, count, false, { visit: (member) => elements.add(member) });
  }
  const cursor = new ListCursor().seek(key, start);
  while (elements.count < count) elements.add(cursor.next());
}

function comparisonFor(
  elements: ScratchList,
  { keepsOrder, isAlphabetic, by }: SortOptions,
  limitBytes: number,
  parse: Parser,
): Comparison {
  // A set has no order to keep, and that of its bytes is the same on every run.
  if (keepsOrder || (isAlphabetic && by === null)) {
    return (left, right) => elements.compare(left, right);
  }
  return isAlphabetic && by !== null
    ? byBytes(elements, by, limitBytes)
    : byNumbers(elements, by, parse);
}

/** An element that has no weight comes first. */
function byBytes(elements: ScratchList, by: Pattern, limitBytes: number): Comparison {
  const weights = new ScratchList(limitBytes);
  const hasWeight = new Uint8Array(elements.count);
  for (let index = 0; index < elements.count; index++) {
    const weight = by.lookUp(elements.at(index));
    weights.add(weight ?? EMPTY);
    if (weight !== null) hasWeight[index] = 1;
  }
  return (left, right) => hasWeight[left] - hasWeight[right] || weights.compare(left, right);
}

/** An element that has no weight has 0. Its own bytes settle a tie. */
function byNumbers(elements: ScratchList, by: Pattern | null, parse: Parser): Comparison {
  const weights = new Float64Array(elements.count);
  for (let index = 0; index < elements.count; index++) {
    const weight = by === null ? elements.at(index) : by.lookUp(elements.at(index));
    if (weight !== null) weights[index] = parseWeight(weight, parse);
  }
  return (left, right) => {
    if (weights[left] === weights[right]) return elements.compare(left, right);
    return weights[left] < weights[right] ? -1 : 1;
  };
}

function parseWeight(text: Slice, parse: Parser): number {
  const weight = parse(text);
  if (!Number.isNaN(weight)) return weight;
  throw new CommandError("ERR One or more scores can't be converted into double");
}
