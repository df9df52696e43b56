/** BITCOUNT and BITPOS, which look at a range of bytes or of bits. */

import { ValueType } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { parseSide } from "../shared/collection.ts";
import { countOnes, findBit } from "./bits.ts";

/** Offsets in bits, both included. It is empty when `first` is the greater. */
interface BitRange {
  readonly first: number;
  readonly last: number;
}

const NO_BITS: BitRange = { first: 0, last: -1 };

export function bitcount(call: CommandCall): void {
  const { key, count, reply } = call;
  if (count > 5) throw new CommandError(SYNTAX_ERROR);
  // Valkey lets the end be left out. Redis does not.
  const start = count > 2 ? call.int64(2) : 0;
  const end = count > 3 ? call.int64(3) : -1;
  const unitBits = parseUnitBits(call, 4);
  if (!key.read(ValueType.String)) return reply.integer(0);
  const { first, last } = start < 0 && start > end
    ? NO_BITS
    : toBitRange(call, Number(start), Number(end), unitBits);
  reply.integer(first > last ? 0 : countOnes(key.value, first, last));
}

export function bitpos(call: CommandCall): void {
  const { key, count, reply } = call;
  const bit = call.integer(2);
  if (bit !== 0 && bit !== 1) throw new CommandError("ERR The bit argument must be 1 or 0.");
  if (count > 6) throw new CommandError(SYNTAX_ERROR);
  const start = count > 3 ? call.integer(3) : 0;
  const unitBits = parseUnitBits(call, 5);
  const hasEnd = count > 4;
  const end = hasEnd ? call.integer(4) : -1;
  if (!key.read(ValueType.String)) return reply.integer(bit === 1 ? -1 : 0);
  const { first, last } = toBitRange(call, start, end, unitBits);
  if (first > last) return reply.integer(-1);
  const offset = findBit(key.value, bit, first, last);
  // With no end given, the string counts as followed by zeroes.
  reply.integer(offset < 0 && bit === 0 && !hasEnd ? last + 1 : offset);
}

function parseUnitBits(call: CommandCall, index: number): number {
  return index < call.count && parseSide(call, index, ["byte", "bit"]) === 1 ? 1 : 8;
}

/** A negative bound counts from the end, and stops at the start. */
function toBitRange({ key }: CommandCall, start: number, end: number, unitBits: number): BitRange {
  const length = key.contentBytes * 8 / unitBits;
  const from = start < 0 ? Math.max(length + start, 0) : start;
  const to = Math.min(end < 0 ? Math.max(length + end, 0) : end, length - 1);
  return { first: from * unitBits, last: (to + 1) * unitBits - 1 };
}
