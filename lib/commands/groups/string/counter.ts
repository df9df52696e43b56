/** Strings as numbers. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import { setString } from "../../../store/types/string/mod.ts";
import { decimal } from "../../../buffers/numbers.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, GROW_FAST, keyAt } from "../../rows/mod.ts";
import { CommandError, NOT_A_FLOAT, NOT_AN_INTEGER } from "../../errors.ts";
import { addInt64, MIN_INT64, parseInt64 } from "../../values/integers.ts";
import { addLongDoubles, LONG_DOUBLE_ZERO, parseLongDouble } from "../../values/long_double.ts";
import { increx } from "./increx.ts";

export const COUNTER_COMMANDS: CommandGroup = {
  group: "string",
  commands: [
    {
      name: "incr",
      arity: 2,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Adds 1 to an integer",
      run: (call) => add(call, 1),
    },
    {
      name: "decr",
      arity: 2,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Takes 1 from an integer",
      run: (call) => add(call, -1),
    },
    {
      name: "incrby",
      arity: 3,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Adds to an integer",
      run: (call) => add(call, call.int64(2)),
    },
    {
      name: "decrby",
      arity: 3,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Takes from an integer",
      run: subtract,
    },
    {
      name: "incrbyfloat",
      arity: 3,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Adds to a number that may have a fraction",
      run: addFloat,
    },
    {
      name: "increx",
      arity: -2,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Adds to a number within bounds, and changes its TTL if asked",
      run: increx,
    },
  ],
};

function add({ key, reply, events }: CommandCall, change: number | bigint): void {
  const current = key.holds(ValueType.String) ? parseInt64(key.value) : 0;
  if (Number.isNaN(current)) throw new CommandError(NOT_AN_INTEGER);
  const sum = addInt64(current, change);
  replaceNumber(key, decimal(sum));
  events.notify(EventClass.String, "incrby", key);
  reply.integer(sum);
}

function subtract(call: CommandCall): void {
  const change = call.int64(2);
  if (change === MIN_INT64) throw new CommandError("ERR decrement would overflow");
  add(call, -change);
}

function addFloat({ key, args, reply, events }: CommandCall): void {
  const current = key.holds(ValueType.String) ? parseLongDouble(key.value) : LONG_DOUBLE_ZERO;
  const change = parseLongDouble(args[2]);
  if (current === null || change === null) throw new CommandError(NOT_A_FLOAT);
  const sum = addLongDoubles(current, change);
  reply.bulk(sum);
  replaceNumber(key, sum);
  events.notify(EventClass.String, "incrbyfloat", key);
}

/** The TTL stays, and so do the flags that a memcached client gave. */
function replaceNumber(key: Key, text: Slice): void {
  if (key.exists()) setString(key, text, key.deadline, key.flags);
  else setString(key, text);
}
