/**
 * Intersection, union and difference, each in time linear in the sets' total size. The keys are
 * locked, and each holds a set or is missing, which stands for an empty one.
 */

import type { Slice } from "../../../memory/bytes.ts";
import { ScratchSet } from "../elements/scratch_set.ts";
import type { Key } from "../../core/key.ts";
import { setType as sets } from "./sets.ts";

/** How many members an intersection tries between looks at its limit. */
const SCAN_STEP = 256;

export function intersection(keys: readonly Key[]): ScratchSet {
  const result = bagFor(keys);
  visitShared(keys, Infinity, (member) => result.add(member));
  return result;
}

/** The size of the intersection, or `limit` if that is less. */
export function intersectionSize(keys: readonly Key[], limit: number): number {
  return Math.min(visitShared(keys, limit, () => {}), limit);
}

export function union(keys: readonly Key[]): ScratchSet {
  const result = bagFor(keys);
  for (const key of distinctKeys(keys)) sets.forEach(key, (member) => result.add(member));
  return result;
}

/** The members of the first set that no other has. */
export function difference(keys: readonly Key[]): ScratchSet {
  const result = bagFor(keys);
  if (!keys[0].exists()) return result;
  const others = distinctKeys(keys.slice(1));
  const otherMembers = others.reduce((sum, key) => sum + sets.length(key), 0);
  // Against many small sets, one lookup in their union beats a lookup in each.
  const merged = sets.length(keys[0]) * (others.length - 1) > otherMembers ? union(others) : null;
  sets.forEach(keys[0], (member) => {
    const excluded = merged ? merged.indexOf(member) >= 0 : others.some((k) => sets.has(k, member));
    if (!excluded) result.add(member);
  });
  return result;
}

/** Visits the members that all the sets have, until at least `limit`. Returns how many. */
function visitShared(keys: readonly Key[], limit: number, visit: (member: Slice) => void): number {
  if (!keys.every((key) => key.exists())) return 0;
  const [smallest, ...others] = distinctKeys(keys).sort((a, b) => sets.length(a) - sets.length(b));
  let visited = 0;
  let cursor = 0;
  do {
    cursor = sets.scan(smallest, cursor, SCAN_STEP, (member) => {
      if (!others.every((key) => sets.has(key, member))) return;
      visit(member);
      visited++;
    });
  } while (cursor !== 0 && visited < limit);
  return visited;
}

/** The keys that exist, each once: a large set named over and over would cost quadratic time. */
export function distinctKeys(keys: readonly Key[]): Key[] {
  const seen = new Map<number, Key>();
  for (const key of keys) if (key.exists()) seen.set(key.shard.number * 2 ** 32 + key.entry, key);
  return [...seen.values()];
}

function bagFor(keys: readonly Key[]): ScratchSet {
  return new ScratchSet(keys[0].shard.store.hasher);
}
