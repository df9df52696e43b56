/**
 * Random picks. As in Redis, a positive count asks for that many different elements, or all there
 * are, and a negative count for exactly that many, which may repeat.
 */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { invariant } from "../../../memory/invariant.ts";
import type { Chance } from "../../../memory/table.ts";
import type { Shard } from "../../core/shard.ts";

/** The most picks that may repeat: nothing else bounds their cost. Protocols refuse more. */
export const MAX_REPEATED_PICKS = 100_000;

/** How many picks a count gives from `size` elements. */
export function sampleSize(size: number, count: number): number {
  return count < 0 && size > 0 ? -count : Math.min(Math.max(count, 0), size);
}

export function randomIndex(size: number, chance: Chance): number {
  return Math.floor(chance() * size);
}

/** Visits `sampleSize` indexes below `size`. */
export function sampleIndexes(
  size: number,
  count: number,
  chance: Chance,
  visit: (index: number) => void,
): void {
  const forEach = (each: (index: number) => void): void => {
    for (let index = 0; index < size; index++) each(index);
  };
  sample(size, count, chance, () => randomIndex(size, chance), forEach, visit);
}

/** Visits `sampleSize` members of a table. `visit` must not change it. */
export function sampleMembers(
  { tables, store: { chance } }: Shard,
  table: Handle,
  count: number,
  visit: (member: Handle) => void,
): void {
  const forEach = (each: (member: number) => void): void => tables.forEach(table, each);
  const pick = (): number => tables.random(table, chance);
  sample(tables.count(table), count, chance, pick, forEach, (member) => visit(member as Handle));
}

function sample(
  size: number,
  count: number,
  chance: Chance,
  pick: () => number,
  forEach: (each: (item: number) => void) => void,
  visit: (item: number) => void,
): void {
  invariant(count >= -MAX_REPEATED_PICKS, "the number of repeated picks is bounded");
  let wanted = sampleSize(size, count);
  if (count < 0) {
    while (wanted-- > 0) visit(pick());
  } else if (wanted * 8 > size) {
    // One pass, taking each with the chance that leaves every subset equally likely.
    let left = size;
    forEach((item) => {
      if (randomIndex(left--, chance) >= wanted) return;
      wanted--;
      visit(item);
    });
  } else {
    const picked = new Set<number>();
    while (picked.size < wanted) picked.add(pick());
    for (const item of picked) visit(item);
  }
}
