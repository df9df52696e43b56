/**
 * INCREX: an increment within bounds, and a change of TTL. A long double holds the sum of any two
 * int64s exactly, so integers take the same arithmetic as floats.
 */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { NEVER, ValueType } from "../../../store/mod.ts";
import { setString } from "../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, NOT_A_FLOAT, NOT_AN_INTEGER, SYNTAX_ERROR } from "../../errors.ts";
import { type BinaryFloat, isLess, negate, ZERO_FLOAT } from "../../values/binary_float.ts";
import { isInt64, MAX_INT64, MIN_INT64, parseInt64 } from "../../values/integers.ts";
import {
  formatLongDouble,
  type LongDouble,
  MAX_LONG_DOUBLE,
  parseLongDouble,
  sumOf,
} from "../../values/long_double.ts";
import type { Reply } from "../../values/reply.ts";
import { readPositiveDeadline, type TimeUnit } from "../shared/deadline.ts";
import { deleteKey } from "../shared/key_changes.ts";
import { timeUnitAt } from "./options.ts";

/** Stands for an infinite number, which is beyond every other. */
const BEYOND: BinaryFloat = { mantissa: 1n, exponent: 2 ** 15 };

const whole = (mantissa: bigint): BinaryFloat => ({ mantissa, exponent: 0 });

class Options {
  isFloat = false;
  saturates = false;
  /** ENX: a TTL that the key has stays. */
  keepsTtl = false;
  expiry: TimeUnit | "persist" | null = null;
  deadline = NEVER;
  change: BinaryFloat | null = null;
  readonly min: BinaryFloat;
  readonly max: BinaryFloat;

  constructor(private readonly call: CommandCall) {
    let [minAt, maxAt, timeAt] = [0, 0, 0];
    for (let at = 2; at < call.count; at++) {
      const hasValue = (word: string): boolean => at + 1 < call.count && call.is(at, word);
      const unit = this.expiry === null ? timeUnitAt(call, at) : null;
      if (this.change === null && (hasValue("byint") || hasValue("byfloat"))) {
        this.isFloat = call.is(at, "byfloat");
        this.change = this.#readChange(++at);
      } else if (minAt === 0 && hasValue("lbound")) minAt = ++at;
      else if (maxAt === 0 && hasValue("ubound")) maxAt = ++at;
      else if (unit !== null) [this.expiry, timeAt] = [unit, ++at];
      else if (!this.saturates && call.is(at, "saturate")) this.saturates = true;
      else if (!this.keepsTtl && this.expiry !== "persist" && call.is(at, "enx")) {
        this.keepsTtl = true;
      } else if (!this.keepsTtl && this.expiry === null && call.is(at, "persist")) {
        this.expiry = "persist";
      } else throw new CommandError(SYNTAX_ERROR);
    }
    const [least, most] = this.isFloat
      ? [negate(MAX_LONG_DOUBLE), MAX_LONG_DOUBLE]
      : [whole(MIN_INT64), whole(MAX_INT64)];
    this.min = minAt === 0 ? least : this.#readBound(minAt, "LBOUND");
    this.max = maxAt === 0 ? most : this.#readBound(maxAt, "UBOUND");
    if (isLess(this.max, this.min)) {
      throw new CommandError("ERR LBOUND can't be greater than UBOUND");
    }
    if (timeAt > 0) this.deadline = readPositiveDeadline(call, timeAt, this.expiry as TimeUnit);
    else if (this.keepsTtl) throw new CommandError("ERR ENX flag requires an expiration");
  }

  /** Null for text that is not a number of the request's kind. */
  parse(text: Slice): LongDouble | null {
    if (this.isFloat) return parseLongDouble(text);
    const value = parseInt64(text);
    return Number.isNaN(value) ? null : whole(BigInt(value));
  }

  #read(at: number, name: string): LongDouble {
    const value = this.parse(this.call.args[at]);
    if (value !== null) return value;
    const kind = this.isFloat ? "a valid float" : "an integer or out of range";
    throw new CommandError(`ERR ${name} is not ${kind}`);
  }

  #readChange(at: number): BinaryFloat {
    const change = this.#read(at, "Increment");
    if (change === "infinite") throw new CommandError("ERR BYFLOAT increment cannot be Infinity");
    return change;
  }

  #readBound(at: number, name: string): BinaryFloat {
    const bound = this.#read(at, name);
    if (bound !== "infinite") return bound;
    return this.call.args[at].toLatin1().startsWith("-") ? negate(BEYOND) : BEYOND;
  }
}

export function increx(call: CommandCall): void {
  const { key, reply } = call;
  const options = new Options(call);
  const { isFloat, min, max } = options;
  const old = key.holds(ValueType.String) ? options.parse(key.value) : ZERO_FLOAT;
  if (old === null) throw new CommandError(isFloat ? NOT_A_FLOAT : NOT_AN_INTEGER);
  if (old === "infinite") throw new CommandError("ERR value cannot be Infinity");
  const change = options.change ?? whole(1n);
  const sum = sumOf(old, change) ?? (change.mantissa < 0n ? negate(BEYOND) : BEYOND);
  const result = isLess(sum, min) ? min : isLess(max, sum) ? max : sum;
  const isInRange = result === sum && sum.exponent !== BEYOND.exponent;
  if (!isInRange && !options.saturates) return replyWith(reply, isFloat, old, ZERO_FLOAT);
  const applied = sumOf(result, negate(old));
  if (applied === null) throw new CommandError("ERR applied increment would be Infinity");
  if (!isFloat && !isInt64(applied.mantissa)) {
    throw new CommandError("ERR applied increment would overflow");
  }
  replyWith(reply, isFloat, result, applied);
  store(call, options, formatLongDouble(result));
}

/** The flags that a memcached client gave stay, as with INCR. */
function store(call: CommandCall, options: Options, text: Slice): void {
  const { key, events } = call;
  const oldDeadline = key.keptDeadline();
  const keeps = options.expiry === null || (options.keepsTtl && oldDeadline !== NEVER);
  if (!keeps && call.store.isPast(options.deadline)) return void deleteKey(call, key);
  setString(key, text, keeps ? oldDeadline : options.deadline, key.exists() ? key.flags : 0);
  call.notify(EventClass.String, options.isFloat ? "incrbyfloat" : "incrby");
  if (!keeps) events.notifyDeadline(key, oldDeadline);
}

function replyWith(reply: Reply, isFloat: boolean, ...numbers: BinaryFloat[]): void {
  reply.array(numbers.length);
  for (const number of numbers) {
    if (isFloat) reply.doubleText(formatLongDouble(number).toLatin1());
    else reply.integer(number.mantissa);
  }
}
