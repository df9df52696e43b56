/** BITOP. The result is made outside the store, since its key may be one of the sources. */

import { EMPTY, Region, Slice } from "../../../../memory/bytes.ts";
import { EventClass } from "../../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../../store/mod.ts";
import { distinctKeys } from "../../../../store/types/set/mod.ts";
import { countReads } from "../../../../store/types/sorted_set/mod.ts";
import { planString, setString } from "../../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";

const OPERATIONS = ["and", "or", "xor", "not"] as const;
type Operation = (typeof OPERATIONS)[number];

/** Room for most results, so that they allocate nothing. */
const usualResult = new Region(new Uint8Array(16 * 1024));

export function bitop(call: CommandCall): void {
  const operation = OPERATIONS.find((word) => call.is(1, word));
  if (operation === undefined) throw new CommandError(SYNTAX_ERROR);
  if (operation === "not" && call.count !== 4) {
    throw new CommandError("ERR BITOP NOT must be called with a single source key.");
  }
  const [target, ...sources] = call.keys.slice(0, call.keyCount);
  const result = combine(operation, sources);
  if (result.length > 0) planString(target, result);
  countReads(sources);
  if (result.length > 0) {
    setString(target, result);
    call.notify(EventClass.String, "set", target);
  } else if (target.remove()) {
    call.notify(EventClass.Generic, "del", target);
  }
  call.reply.integer(result.length);
}

/** A source that is shorter than the longest counts as padded with zeroes. */
function combine(operation: Operation, sources: readonly Key[]): Slice {
  let shortest = Infinity;
  let longest = 0;
  for (const source of sources) {
    const length = source.holds(ValueType.String) ? source.contentBytes : 0;
    shortest = Math.min(shortest, length);
    longest = Math.max(longest, length);
  }
  if (longest === 0) return EMPTY;
  const fitsUsual = longest <= usualResult.bytes.length;
  const result = fitsUsual ? usualResult : new Region(new Uint8Array(longest));
  const ones = operation === "and" || operation === "not" ? shortest : 0;
  result.bytes.fill(0xff, 0, ones).fill(0, ones, longest);
  for (const source of effectiveSources(operation, sources)) fold(operation, source.value, result);
  return new Slice().point(result, 0, longest);
}

/** Leaves out the repeats that change nothing, so that naming a large key over and over is cheap. */
function effectiveSources(operation: Operation, sources: readonly Key[]): readonly Key[] {
  if (sources.length <= 8) return sources.filter((source) => source.exists());
  if (operation !== "xor") return distinctKeys(sources);
  const unpaired = new Map<string, Key>();
  for (const source of sources) {
    const name = source.name.toLatin1();
    if (!unpaired.delete(name) && source.exists()) unpaired.set(name, source);
  }
  return [...unpaired.values()];
}

/** NOT is an XOR into ones. */
function fold(operation: Operation, source: Slice, { view, bytes }: Region): void {
  const { start, length, region: { view: from } } = source;
  const isAnd = operation === "and";
  const isOr = operation === "or";
  let at = 0;
  for (; at + 8 <= length; at += 8) {
    const left = view.getBigInt64(at, true);
    const right = from.getBigInt64(start + at, true);
    if (isAnd) view.setBigInt64(at, BigInt.asIntN(64, left & right), true);
    else if (isOr) view.setBigInt64(at, BigInt.asIntN(64, left | right), true);
    else view.setBigInt64(at, BigInt.asIntN(64, left ^ right), true);
  }
  for (; at < length; at++) {
    const byte = source.at(at);
    bytes[at] = isAnd ? bytes[at] & byte : isOr ? bytes[at] | byte : bytes[at] ^ byte;
  }
}
