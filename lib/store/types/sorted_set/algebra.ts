/**
 * Union, intersection and difference, in time linear in the sources' total size. A source's key is
 * locked, and holds a sorted set, a plain set (whose scores are all 1) or nothing.
 */

import type { Slice } from "../../../memory/bytes.ts";
import { ScratchSet } from "../elements/scratch_set.ts";
import { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { setType } from "../set/mod.ts";
import { distinctKeys } from "../set/algebra.ts";
import { ScratchScores } from "./scratch_scores.ts";
import { memberCount, scanScores, scoreOf } from "./read.ts";

export interface Source {
  readonly key: Key;
  weight: number;
}

/** Merges a member's weighted scores. `next` is NaN when it came from 0 times infinity. */
export type Aggregate = (soFar: number, next: number) => number;

export const SUM: Aggregate = (soFar, next) => zeroIfNaN(soFar + next);
export const MIN: Aggregate = (soFar, next) => next < soFar ? next : soFar;
export const MAX: Aggregate = (soFar, next) => next > soFar ? next : soFar;

/** As `SUM`, with every score taken as 1. */
export const COUNT: Aggregate = (soFar, next) => SUM(soFar, next);

/** How many members are tried between looks at a limit. */
const SCAN_STEP = 256;

type Visit = (member: Slice, score: number) => void;

/** Refuses a key that holds any other type. */
export function checkSource(key: Key): void {
  if (key.exists() && key.type !== ValueType.Set) key.holds(ValueType.SortedSet);
}

/** The number of members in all the keys, a key counting as often as it is given. */
export function totalSize(keys: readonly Key[]): number {
  return keys.reduce((sum, key) => sum + sizeOf(key), 0);
}

export function union(sources: readonly Source[], aggregate: Aggregate): ScratchScores {
  const draft = new ScratchScores(sources[0].key.shard.store);
  for (const { key, weight } of smallestFirst(sources)) {
    forEach(key, (member, score) => {
      draft.add(member, zeroIfNaN(weigh(score, weight, aggregate)), aggregate);
    });
  }
  return draft;
}

export function intersection(sources: readonly Source[], aggregate: Aggregate): ScratchScores {
  const draft = new ScratchScores(sources[0].key.shard.store);
  const [smallest, ...others] = smallestFirst(sources);
  forEach(smallest.key, (member, firstScore) => {
    let merged = zeroIfNaN(weigh(firstScore, smallest.weight, aggregate));
    for (const { key, weight } of others) {
      const score = lookUp(key, member);
      if (Number.isNaN(score)) return;
      merged = aggregate(merged, weigh(score, weight, aggregate));
    }
    draft.visit(member, merged);
  });
  return draft;
}

/** The size of the intersection, or `limit` if that is less. */
export function intersectionSize(keys: readonly Key[], limit: number): number {
  if (!keys.every((key) => key.exists())) return 0;
  const [smallest, ...others] = distinctKeys(keys).sort((a, b) => sizeOf(a) - sizeOf(b));
  let size = 0;
  let cursor = 0;
  do {
    cursor = scan(smallest, cursor, SCAN_STEP, (member) => {
      if (others.every((key) => has(key, member))) size++;
    });
  } while (cursor !== 0 && size < limit);
  return Math.min(size, limit);
}

/** The members of the first key that no other has, with their scores. */
export function difference([first, ...rest]: readonly Key[]): ScratchScores {
  const { store } = first.shard;
  // Searching only the larger keys, and pooling the rest, costs no more than reading them all.
  const pooled = new ScratchSet(store.hasher);
  const searched: Key[] = [];
  for (const key of distinctKeys(rest)) {
    if (sizeOf(key) * 2 > sizeOf(first)) searched.push(key);
    else forEach(key, (member) => pooled.add(member));
  }
  const draft = new ScratchScores(store);
  forEach(first, (member, score) => {
    if (pooled.indexOf(member) >= 0 || searched.some((key) => has(key, member))) return;
    draft.visit(member, score);
  });
  return draft;
}

/** Redis merges scores in this order, which decides how a sum is rounded. */
function smallestFirst(sources: readonly Source[]): Source[] {
  return sources.toSorted((left, right) => sizeOf(left.key) - sizeOf(right.key));
}

function weigh(score: number, weight: number, aggregate: Aggregate): number {
  return aggregate === COUNT ? weight : score * weight;
}

function zeroIfNaN(score: number): number {
  return Number.isNaN(score) ? 0 : score;
}

function sizeOf(key: Key): number {
  if (!key.exists()) return 0;
  return key.type === ValueType.Set ? setType.length(key) : memberCount(key);
}

/** The member's score in a key that exists, or NaN. */
function lookUp(key: Key, member: Slice): number {
  if (key.type !== ValueType.Set) return scoreOf(key, member);
  return setType.has(key, member) ? 1 : NaN;
}

function has(key: Key, member: Slice): boolean {
  return !Number.isNaN(lookUp(key, member));
}

function forEach(key: Key, visit: Visit): void {
  if (key.exists()) scan(key, 0, Infinity, visit);
}

function scan(key: Key, cursor: number, count: number, visit: Visit): number {
  if (key.type !== ValueType.Set) return scanScores(key, cursor, count, { visit });
  return setType.scan(key, cursor, count, (member) => visit(member, 1));
}
