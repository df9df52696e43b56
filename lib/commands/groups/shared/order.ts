/** Sorting by index, for commands that may want only the first few. */

/** Negative when the item at `left` comes first, positive when the other does, and 0 for a tie. */
export type Comparison = (left: number, right: number) => number;

/** So few that sorting them twice costs nothing. */
const MIN_BATCH = 32;

/**
 * The first `limit` of the indexes below `count`. Ties stay in the order that they have, as all do
 * with no `compare`. What cannot be among the first is dropped on the way, so that a small limit
 * costs about one comparison for each index.
 */
export function firstInOrder(count: number, limit: number, compare: Comparison | null): number[] {
  const kept: number[] = [];
  if (compare === null || limit === 0) {
    while (kept.length < Math.min(count, limit)) kept.push(kept.length);
    return kept;
  }
  const batch = Math.max(limit * 2, MIN_BATCH);
  let worst = -1;
  for (let index = 0; index < count; index++) {
    if (worst >= 0 && compare(index, worst) >= 0) continue;
    if (kept.push(index) < batch) continue;
    kept.sort(compare).length = limit;
    worst = kept[limit - 1];
  }
  kept.sort(compare).length = Math.min(kept.length, limit);
  return kept;
}
