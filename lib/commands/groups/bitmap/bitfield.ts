/** BITFIELD and BITFIELD_RO. */

import { EMPTY } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { endUnchanged, type Key, ValueType } from "../../../store/mod.ts";
import { patchString } from "../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { type Arguments, isWordAt, type KeyAccess } from "../../rows/mod.ts";
import type { Reply } from "../../values/reply.ts";
import { Field, type Overflow, OVERFLOWS } from "./field.ts";

/** How many arguments follow each word. */
const ARGUMENT_COUNTS = { get: 2, set: 3, incrby: 3, overflow: 1 } as const;
const WORDS = Object.keys(ARGUMENT_COUNTS) as (keyof typeof ARGUMENT_COUNTS)[];
/** More than the reply to one operation takes, or the header of them all. */
const ANSWER_BYTES = 32;

interface Operation {
  readonly kind: "get" | "set" | "incrby";
  readonly field: Field;
  readonly operand: bigint;
  readonly overflow: Overflow;
}

export function bitfield(call: CommandCall): void {
  const { key, reply } = call;
  const operations = parseOperations(call);
  let writtenBytes = 0;
  for (const { kind, field } of operations) {
    if (kind !== "get") writtenBytes = Math.max(writtenBytes, field.endByte);
  }
  if (writtenBytes > 0) return runWrites(call, operations, writtenBytes);
  const value = key.read(ValueType.String) ? key.value : EMPTY;
  reply.array(operations.length);
  for (const { field } of operations) reply.integer(field.read(value));
}

/** A request that only has GETs is a read. A malformed one counts as a write. */
export function accessOfBitfield(args: Arguments): KeyAccess {
  for (let index = 2; index < args.count;) {
    const word = (["get", "overflow"] as const).find((word) => isWordAt(args, index, word));
    if (word === undefined || index + ARGUMENT_COUNTS[word] >= args.count) {
      return "RW access update";
    }
    index += ARGUMENT_COUNTS[word] + 1;
  }
  return "RO access";
}

function runWrites(call: CommandCall, operations: Operation[], writtenBytes: number): void {
  const { key, reply } = call;
  if (!call.command.writes) {
    throw new CommandError("ERR BITFIELD_RO only supports the GET subcommand");
  }
  // Both the reply and the string get their room first, so that nothing is refused halfway.
  reply.output.reserve((operations.length + 1) * ANSWER_BYTES);
  const grows = !key.holds(ValueType.String) || key.contentBytes < writtenBytes;
  if (grows) patchString(key, writtenBytes, EMPTY);
  reply.array(operations.length);
  let changed = false;
  for (const operation of operations) changed = run(key, operation, reply, grows) || changed;
  if (changed) call.notify(EventClass.String, "setbit", key);
  else endUnchanged(key);
}

/** Returns whether it counts as a change, as any write that fits does in a string that has grown. */
function run(key: Key, operation: Operation, reply: Reply, hasGrown: boolean): boolean {
  const { kind, field, overflow } = operation;
  const old = field.read(key.value);
  const number = field.fit(wantedBy(operation, old), overflow);
  if (number === null) reply.null();
  else reply.integer(kind === "incrby" ? number : old);
  if (number === null || kind === "get") return false;
  if (number === old) return hasGrown;
  patchString(key, field.startByte, field.patchFor(key.value, old, number));
  return true;
}

function wantedBy({ kind, field, operand }: Operation, old: bigint): bigint {
  if (kind !== "set") return old + operand;
  // To Redis, a negative number is too large for an unsigned field, and not too small.
  return field.isSigned ? operand : BigInt.asUintN(64, operand);
}

function parseOperations(call: CommandCall): Operation[] {
  const { args, count } = call;
  const operations: Operation[] = [];
  let overflow: Overflow = "wrap";
  for (let index = 2; index < count;) {
    const kind = WORDS.find((word) => call.is(index, word));
    if (kind === undefined || index + ARGUMENT_COUNTS[kind] >= count) {
      throw new CommandError(SYNTAX_ERROR);
    }
    if (kind === "overflow") overflow = parseOverflow(call, index + 1);
    else {
      const field = new Field(args[index + 1], args[index + 2]);
      const operand = kind === "get" ? 0n : BigInt(call.int64(index + 3));
      operations.push({ kind, field, operand, overflow });
    }
    index += ARGUMENT_COUNTS[kind] + 1;
  }
  return operations;
}

function parseOverflow(call: CommandCall, index: number): Overflow {
  const overflow = OVERFLOWS.find((word) => call.is(index, word));
  if (overflow === undefined) throw new CommandError("ERR Invalid OVERFLOW type specified");
  return overflow;
}
