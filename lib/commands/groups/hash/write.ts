/** The commands that change a hash. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { ValueType } from "../../../store/mod.ts";
import { hashType as hashes, KEEP_DEADLINE } from "../../../store/types/hash/mod.ts";
import { decimal } from "../../../buffers/numbers.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, NOT_A_FLOAT, wrongArity } from "../../errors.ts";
import { addInt64, parseInt64 } from "../../values/integers.ts";
import { addLongDoubles, LONG_DOUBLE_ZERO, parseLongDouble } from "../../values/long_double.ts";
import { argumentsFrom, replyWithRemoved } from "../shared/collection.ts";

export function hset(call: CommandCall): void {
  call.reply.integer(putFields(call));
}

export function hmset(call: CommandCall): void {
  putFields(call);
  call.reply.ok();
}

export function hsetnx(call: CommandCall): void {
  const isNew = hashes.putNew(call.key, call.args[2], call.args[3]);
  if (isNew) call.notify(EventClass.Hash, "hset");
  call.reply.boolean(isNew);
}

export function hdel(call: CommandCall): void {
  replyWithRemoved(call, EventClass.Hash, hashes.removeAll(call.key, argumentsFrom(call, 2)));
}

export function hincrby(call: CommandCall): void {
  const increment = call.int64(3);
  const text = currentValue(call);
  const value = text === null ? 0 : parseInt64(text);
  if (Number.isNaN(value)) throw new CommandError("ERR hash value is not an integer");
  const sum = addInt64(value, increment);
  hashes.put(call.key, call.args[2], decimal(sum), KEEP_DEADLINE);
  call.notify(EventClass.Hash, "hincrby");
  call.reply.integer(sum);
}

export function hincrbyfloat(call: CommandCall): void {
  const increment = parseLongDouble(call.args[3]);
  if (increment === null) throw new CommandError(NOT_A_FLOAT);
  if (increment === "infinite") throw new CommandError("ERR value is NaN or Infinity");
  const text = currentValue(call);
  const value = text === null ? LONG_DOUBLE_ZERO : parseLongDouble(text);
  if (value === null) throw new CommandError("ERR hash value is not a float");
  const sum = addLongDoubles(value, increment);
  call.reply.bulk(sum);
  hashes.put(call.key, call.args[2], sum, KEEP_DEADLINE);
  call.notify(EventClass.Hash, "hincrbyfloat");
}

/** Returns how many are new. */
function putFields(call: CommandCall): number {
  if (call.count % 2 === 1) throw wrongArity(call.command.name);
  const added = hashes.putAll(call.key, argumentsFrom(call, 2));
  call.notify(EventClass.Hash, "hset");
  return added;
}

function currentValue({ key, args }: CommandCall): Slice | null {
  return key.holds(ValueType.Hash) ? hashes.get(key, args[2]) : null;
}
