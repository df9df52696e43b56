/** BITOP. The result is made outside the store, since its key may be one of the sources. */

import { copyBytes, EMPTY, Region, Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import { countReads } from "../../../store/types/sorted_set/mod.ts";
import { planString, setString } from "../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";

/** These set the first source against the union of the others. */
const CONTRASTS = ["diff", "diff1", "andor"] as const;
const OPERATIONS = ["and", "or", "xor", "not", "one", ...CONTRASTS] as const;
type Operation = (typeof OPERATIONS)[number];

/** Strings are combined a block at a time, in aligned arrays that stay in the processor's cache. */
const BLOCK_BYTES = 16 * 1024;
const sums = new Int32Array(BLOCK_BYTES / 4);
const terms = new Int32Array(BLOCK_BYTES / 4);
/** For ONE: the bits that more than one source has. */
const repeats = new Int32Array(BLOCK_BYTES / 4);
const sumBlock = new Region(new Uint8Array(sums.buffer));
const termBlock = new Region(new Uint8Array(terms.buffer));

export function bitop(call: CommandCall): void {
  const operation = OPERATIONS.find((word) => call.is(1, word));
  if (operation === undefined) throw new CommandError(SYNTAX_ERROR);
  if (operation === "not" && call.count !== 4) {
    throw new CommandError("ERR BITOP NOT must be called with a single source key.");
  }
  if (isContrast(operation) && call.count < 5) {
    throw new CommandError(
      `ERR BITOP ${operation.toUpperCase()} must be called with at least two source keys.`,
    );
  }
  const [target, ...sources] = call.keys.slice(0, call.keyCount);
  const length = sources.reduce(
    (longest, key) => Math.max(longest, key.holds(ValueType.String) ? key.contentBytes : 0),
    0,
  );
  if (length > 0) store(call, operation, sources, length);
  else {
    countReads(sources);
    if (target.remove()) call.notify(EventClass.Generic, "del", target);
  }
  call.reply.integer(length);
}

function store(call: CommandCall, operation: Operation, sources: Key[], length: number): void {
  const { key, client: { connection: { buffers } } } = call;
  const region = buffers.take(length);
  try {
    const result = new Slice().point(region, 0, length);
    planString(key, result);
    combine(operation, sources, result);
    countReads(sources);
    setString(key, result);
    call.notify(EventClass.String, "set", key);
  } finally {
    buffers.give(region);
  }
}

function isContrast(operation: Operation): boolean {
  return CONTRASTS.some((contrast) => contrast === operation);
}

function combine(operation: Operation, sources: Key[], result: Slice): void {
  const contrasted = isContrast(operation) ? valueOf(sources[0]) : null;
  const folding = contrasted === null ? operation : "or";
  const [first = EMPTY, ...others] = valuesOf(folding, sources.slice(contrasted === null ? 0 : 1));
  for (let at = 0; at < result.length; at += BLOCK_BYTES) {
    const length = Math.min(BLOCK_BYTES, result.length - at);
    load(first, at, length, sumBlock);
    if (operation === "one") repeats.fill(0, 0, (length + 3) >>> 2);
    if (operation === "not") {
      termBlock.bytes.fill(0xff, 0, length);
      fold("xor", length);
    }
    for (const value of others) {
      // Zeroes change nothing but an AND, and a long string may come with very many short ones.
      if (at >= value.length && operation !== "and") continue;
      load(value, at, length, termBlock);
      fold(folding, length);
      if (at >= value.length) break;
    }
    if (contrasted !== null) {
      load(contrasted, at, length, termBlock);
      fold(operation, length);
    }
    copyBytes(sumBlock, 0, result.region, at, length);
  }
}

/** A string that is shorter than the longest counts as padded with zeroes. */
function load(value: Slice, at: number, length: number, block: Region): void {
  const copied = Math.max(Math.min(length, value.length - at), 0);
  copyBytes(value.region, value.start + at, block, 0, copied);
  if (copied < length) block.bytes.fill(0, copied, length);
}

function fold(operation: Operation, lengthBytes: number): void {
  const count = (lengthBytes + 3) >>> 2;
  switch (operation) {
    case "and":
    case "andor":
      for (let at = 0; at < count; at++) sums[at] &= terms[at];
      break;
    case "or":
      for (let at = 0; at < count; at++) sums[at] |= terms[at];
      break;
    case "diff":
      for (let at = 0; at < count; at++) sums[at] = terms[at] & ~sums[at];
      break;
    case "diff1":
      for (let at = 0; at < count; at++) sums[at] &= ~terms[at];
      break;
    case "one":
      for (let at = 0; at < count; at++) {
        repeats[at] |= sums[at] & terms[at];
        sums[at] = (sums[at] | terms[at]) & ~repeats[at];
      }
      break;
    default:
      for (let at = 0; at < count; at++) sums[at] ^= terms[at];
  }
}

/** Leaves out the repeats that change nothing, so that naming a large key over and over is cheap. */
function valuesOf(operation: Operation, sources: readonly Key[]): Slice[] {
  const mentions = Map.groupBy(sources, (source) => source.name.toLatin1());
  return [...mentions.values()].flatMap((same) => {
    const kept = operation === "xor" ? same.length % 2 : operation === "one" ? 2 : 1;
    return same.slice(0, kept).map(valueOf);
  });
}

function valueOf(source: Key): Slice {
  return source.exists() ? source.value : EMPTY;
}
