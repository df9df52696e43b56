/** The three ways to give a range of a sorted set. Each comes down to a span of ranks. */

import { Slice } from "../../../memory/bytes.ts";
import type { Key } from "../../../store/mod.ts";
import { Boundary, countPreceding, memberCount } from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { parseLooseDouble } from "../../values/doubles.ts";
import { CommandError } from "../../errors.ts";
import { rangeLength, rangeStart } from "../shared/collection.ts";

const [OPEN, CLOSED, LOWEST, HIGHEST] = new TextEncoder().encode("([-+");

/** `count` ranks from `start` up, all of which exist. */
export interface Span {
  start: number;
  count: number;
}

/** A range that has been read and found valid, to be measured against a sorted set. */
export type Range = (key: Key) => Span;

/** Reads the range whose bounds are arguments `at` and `at + 1`, the higher first if `reversed`. */
export type RangeReader = (call: CommandCall, at: number, reversed: boolean) => Range;

export const byRank: RangeReader = (call, at, reversed) => {
  const from = call.integer(at);
  const to = call.integer(at + 1);
  return (key) => {
    const length = memberCount(key);
    const start = rangeStart(from, length);
    const end = start + rangeLength(from, to, length);
    return reversed ? between(length - end, length - start) : between(start, end);
  };
};

export const byScore: RangeReader = (call, at, reversed) => {
  const low = scoreBound(call.args[reversed ? at + 1 : at], false);
  const high = scoreBound(call.args[reversed ? at : at + 1], true);
  return (key) => between(countPreceding(key, low), countPreceding(key, high));
};

export const byLex: RangeReader = (call, at, reversed) => {
  const low = lexBound(call.args[reversed ? at + 1 : at], false);
  const high = lexBound(call.args[reversed ? at : at + 1], true);
  return (key) => between(countPreceding(key, low), countPreceding(key, high));
};

/** Applies LIMIT, which counts from the high end if `reversed`. A negative `limit` is none. */
export function narrow(span: Span, offset: number, limit: number, reversed: boolean): Span {
  const left = offset < 0 ? 0 : span.count - offset;
  const count = limit < 0 ? left : Math.min(left, limit);
  const start = span.start + (reversed ? left - count : offset);
  return between(start, start + count);
}

function between(start: number, end: number): Span {
  return end > start ? { start, count: end - start } : { start: 0, count: 0 };
}

function scoreBound(text: Slice, isUpper: boolean): Boundary {
  const isOpen = text.length > 0 && text.at(0) === OPEN;
  const score = parseLooseDouble(isOpen ? withoutSign(text) : text);
  if (Number.isNaN(score)) throw new CommandError("ERR min or max is not a float");
  return new Boundary().atScore(score, isUpper !== isOpen);
}

function lexBound(text: Slice, isUpper: boolean): Boundary {
  const sign = text.length > 0 ? text.at(0) : 0;
  if (sign === OPEN || sign === CLOSED) {
    return new Boundary().atMember(withoutSign(text), isUpper !== (sign === OPEN));
  }
  if (sign === LOWEST && text.length === 1) return new Boundary().atScore(-Infinity, false);
  if (sign === HIGHEST && text.length === 1) return new Boundary().atScore(Infinity, true);
  throw new CommandError("ERR min or max not valid string range item");
}

function withoutSign({ region, start, length }: Slice): Slice {
  return new Slice().point(region, start + 1, length - 1);
}
