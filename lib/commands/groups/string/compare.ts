/** Acting on a string only if it has a given value or digest: DELEX, DELIFEQ and SET's conditions. */

import type { Slice } from "../../../memory/bytes.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, wrongArity } from "../../errors.ts";
import { type Arguments, isWordAt, type KeyAccess } from "../../rows/mod.ts";
import { DIGEST_LENGTH, digestOf } from "../../values/digest.ts";
import { deleteKey } from "../shared/key_changes.ts";

const COMPARISONS = ["ifeq", "ifne", "ifdeq", "ifdne"] as const;

export type Comparison = typeof COMPARISONS[number];

export function comparisonAt(args: Arguments, index: number): Comparison | undefined {
  return COMPARISONS.find((word) => isWordAt(args, index, word));
}

/** A missing key equals nothing. A key of another type is refused. */
export function passes(key: Key, comparison: Comparison, operand: Slice): boolean {
  const wantsEqual = comparison === "ifeq" || comparison === "ifdeq";
  if (!key.holds(ValueType.String)) return !wantsEqual;
  if (comparison === "ifeq" || comparison === "ifne") {
    return key.value.equals(operand) === wantsEqual;
  }
  if (operand.length !== DIGEST_LENGTH) {
    throw new CommandError(`ERR must be exactly ${DIGEST_LENGTH} hexadecimal characters`);
  }
  return operand.isWord(digestOf(key.value)) === wantsEqual;
}

export function digest({ key, reply }: CommandCall): void {
  if (key.read(ValueType.String)) reply.latin1(digestOf(key.value));
  else reply.null();
}

export function delex(call: CommandCall): void {
  const { key, count, reply } = call;
  if (count !== 2 && count !== 4) throw wrongArity("delex");
  if (count === 2 || !key.exists()) return reply.boolean(deleteKey(call, key));
  if (key.type !== ValueType.String) {
    throw new CommandError("ERR Key should be of string type if conditions are specified");
  }
  const comparison = comparisonAt(call, 2);
  if (comparison === undefined) {
    throw new CommandError("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE");
  }
  reply.boolean(passes(key, comparison, call.args[3]) && deleteKey(call, key));
}

export function accessOfDelex(args: Arguments): KeyAccess {
  return comparisonAt(args, 2) === undefined ? "RM delete" : "RW delete";
}

export function delifeq(call: CommandCall): void {
  call.reply.boolean(passes(call.key, "ifeq", call.args[2]) && deleteKey(call, call.key));
}
