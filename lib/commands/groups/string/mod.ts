/** Reading and writing strings. */

import { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { type Key, NEVER, ValueType } from "../../../store/mod.ts";
import { patchString, planString, setString } from "../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import {
  type CommandGroup,
  countedKeys,
  GROW,
  GROW_FAST,
  keyAt,
  keysFrom,
  READ,
  READ_FAST,
  WRITE_FAST,
} from "../../rows/mod.ts";
import { MILLISECONDS, readPositiveDeadline, SECONDS, type TimeUnit } from "../shared/deadline.ts";
import { CommandError, wrongArity } from "../../errors.ts";
import { changeDeadline, deleteKey } from "../shared/key_changes.ts";
import { accessOfDelex, delex, delifeq, digest } from "./compare.ts";
import { accessOfSet, StringOptions } from "./options.ts";

const MAX_INT32 = 2 ** 31 - 1;
const STRING = ValueType.String;

export const STRING_COMMANDS: CommandGroup = {
  group: "string",
  commands: [
    {
      name: "get",
      arity: 2,
      flags: READ_FAST,
      keys: [keyAt(1, "RO access")],
      summary: "Reads a string",
      run: get,
    },
    {
      name: "set",
      arity: -3,
      flags: GROW,
      keys: [keyAt(1, "RW access update", accessOfSet)],
      summary: "Writes a string, with a TTL or on a condition if asked",
      run: set,
    },
    {
      name: "setnx",
      arity: 3,
      flags: GROW_FAST,
      keys: [keyAt(1, "OW insert")],
      summary: "Writes a string if the key is missing",
      run: setIfMissing,
    },
    {
      name: "setex",
      arity: 4,
      flags: GROW,
      keys: [keyAt(1, "OW update")],
      summary: "Writes a string with a TTL in seconds",
      run: (call) => setExpiring(call, SECONDS),
    },
    {
      name: "psetex",
      arity: 4,
      flags: GROW,
      keys: [keyAt(1, "OW update")],
      summary: "Writes a string with a TTL in milliseconds",
      run: (call) => setExpiring(call, MILLISECONDS),
    },
    {
      name: "getset",
      arity: 3,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Writes a string and returns the one before",
      run: getAndSet,
    },
    {
      name: "getdel",
      arity: 2,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RW access delete")],
      summary: "Reads a string and deletes it",
      run: getAndDelete,
    },
    {
      name: "getex",
      arity: -2,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RW access update")],
      summary: "Reads a string and changes its TTL",
      run: getAndExpire,
    },
    {
      name: "mget",
      arity: -2,
      flags: READ_FAST,
      keys: [keysFrom(1, "RO access")],
      tips: ["request_policy:multi_shard"],
      streamsKeys: true,
      summary: "Reads several strings",
      run: getMany,
    },
    {
      name: "mset",
      arity: -3,
      flags: GROW,
      keys: [keysFrom(1, "OW update", { step: 2 })],
      tips: ["request_policy:multi_shard", "response_policy:all_succeeded"],
      streamsKeys: true,
      summary: "Writes several strings at once",
      run: setMany,
    },
    {
      name: "msetnx",
      arity: -3,
      flags: GROW,
      keys: [keysFrom(1, "OW insert", { step: 2 })],
      streamsKeys: true,
      summary: "Writes several strings if all their keys are missing",
      run: setManyIfMissing,
    },
    {
      name: "msetex",
      arity: -4,
      flags: GROW,
      keys: [countedKeys(1, "OW update", { step: 2 })],
      tips: ["request_policy:multi_shard", "response_policy:all_succeeded"],
      summary: "Writes several strings at once, with a TTL or on a condition if asked",
      run: setManyWithOptions,
    },
    {
      name: "delex",
      arity: -2,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RW delete", accessOfDelex)],
      summary: "Deletes a key, if asked only when its value or digest matches, or does not",
      run: delex,
    },
    {
      name: "delifeq",
      arity: 3,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RM delete")],
      summary: "Deletes a string if it has a given value",
      run: delifeq,
    },
    {
      name: "digest",
      arity: 2,
      flags: READ_FAST,
      keys: [keyAt(1, "RO access")],
      slow: true,
      summary: "Gives a string's XXH3 hash, for SET and DELEX to compare with",
      run: digest,
    },
    {
      name: "append",
      arity: 3,
      flags: GROW_FAST,
      keys: [keyAt(1, "RW insert")],
      summary: "Adds bytes to the end of a string",
      run: append,
    },
    {
      name: "strlen",
      arity: 2,
      flags: READ_FAST,
      keys: [keyAt(1, "RO")],
      summary: "Gives a string's length",
      run: length,
    },
    {
      name: "getrange",
      arity: 4,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Reads part of a string",
      run: getRange,
    },
    {
      name: "substr",
      arity: 4,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "The older name of GETRANGE",
      run: getRange,
    },
    {
      name: "setrange",
      arity: 4,
      flags: GROW,
      keys: [keyAt(1, "RW update")],
      summary: "Overwrites part of a string",
      run: setRange,
    },
  ],
};

/** The size of a long reply to MGET is estimated from this many of its values. */
const SAMPLED_KEYS = 1024;

const options = new StringOptions();
const part = new Slice();

/** Returns whether there was a string to reply with. */
function get({ key, reply }: CommandCall): boolean {
  const exists = key.read(STRING);
  if (exists) reply.bulk(key.value);
  else reply.null();
  return exists;
}

function write({ events }: CommandCall, key: Key, value: Slice, deadline = NEVER): void {
  setString(key, value, deadline);
  events.notifySet(key, deadline);
}

function set(call: CommandCall): void {
  if (call.count > 3) return setWithOptions(call);
  write(call, call.key, call.args[2]);
  call.reply.ok();
}

function setWithOptions(call: CommandCall): void {
  const { key, reply } = call;
  const { returnsOld, expiry } = options.parse(call, 3, "set");
  const deadline = expiry === "keepttl" ? key.keptDeadline() : options.deadline(call);
  const isAllowed = options.allows(call, key);
  if (returnsOld) getBeforeWrite(call, isAllowed);
  if (isAllowed && call.store.isPast(deadline)) deleteKey(call, key);
  else if (isAllowed) {
    setString(key, call.args[2], deadline);
    call.events.notifySet(key, expiry === "keepttl" ? NEVER : deadline);
  }
  if (returnsOld) return;
  if (isAllowed) reply.ok();
  else reply.null();
}

/** A write that will be refused is refused first, so that it does not count as a use of the key. */
function getBeforeWrite(call: CommandCall, willWrite: boolean): void {
  if (willWrite) planString(call.key, call.args[2]);
  get(call);
}

function setIfMissing(call: CommandCall): void {
  const isMissing = !call.key.exists();
  if (isMissing) write(call, call.key, call.args[2]);
  call.reply.boolean(isMissing);
}

function setExpiring(call: CommandCall, unit: TimeUnit): void {
  write(call, call.key, call.args[3], readPositiveDeadline(call, 2, unit));
  call.reply.ok();
}

function getAndSet(call: CommandCall): void {
  getBeforeWrite(call, true);
  write(call, call.key, call.args[2]);
}

function getAndDelete(call: CommandCall): void {
  if (get(call)) deleteKey(call, call.key);
}

function getAndExpire(call: CommandCall): void {
  const { key } = call;
  const { expiry } = options.parse(call, 2, "getex");
  // Redis looks at the time only once it has found a string.
  const deadline = key.holds(STRING) ? options.deadline(call) : NEVER;
  if (!get(call) || expiry === null) return;
  if (deadline !== NEVER || key.deadline !== NEVER) changeDeadline(call, deadline);
}

function getMany(call: CommandCall): void {
  const { keyCount, reply } = call;
  reply.array(keyCount);
  const start = reply.output.length;
  for (let index = 0; index < keyCount; index++) {
    if (index === SAMPLED_KEYS) {
      reply.output.expect((reply.output.length - start) * (keyCount / index - 1));
    }
    const key = call.keyAt(index);
    if (key.readString()) reply.bulk(key.value);
    else reply.null();
  }
}

function setMany(call: CommandCall): void {
  requirePairs(call);
  writePairs(call);
  call.reply.ok();
}

function setManyIfMissing(call: CommandCall): void {
  requirePairs(call);
  for (let index = 0; index < call.keyCount; index++) {
    if (call.keyAt(index).exists()) return call.reply.boolean(false);
  }
  writePairs(call);
  call.reply.boolean(true);
}

function setManyWithOptions(call: CommandCall): void {
  const { args, reply } = call;
  const count = call.integerIn(1, 1, MAX_INT32, "ERR invalid numkeys value");
  if (2 + count * 2 > call.count) throw new CommandError("ERR wrong number of key-value pairs");
  const keepsTtl = options.parse(call, 2 + count * 2, "msetex").expiry === "keepttl";
  const deadline = options.deadline(call);
  const keys = call.keys.slice(0, count);
  if (!keys.every((key) => options.allows(call, key))) return reply.boolean(false);
  if (call.store.isPast(deadline)) keys.forEach((key) => deleteKey(call, key));
  else {
    keys.forEach((key, index) => planString(key, args[3 + index * 2]));
    for (const [index, key] of keys.entries()) {
      setString(key, args[3 + index * 2], keepsTtl ? key.keptDeadline() : deadline);
      if (deadline !== NEVER) call.notify(EventClass.Generic, "expire", key);
      call.notify(EventClass.String, "set", key);
    }
  }
  reply.boolean(true);
}

function requirePairs({ count, command }: CommandCall): void {
  if (count % 2 === 0) throw wrongArity(command.name);
}

function writePairs(call: CommandCall): void {
  const { keyCount } = call;
  for (let index = 0; index < keyCount; index++) {
    planString(call.keyAt(index), call.argAt(index * 2 + 2));
  }
  for (let index = 0; index < keyCount; index++) {
    write(call, call.keyAt(index), call.argAt(index * 2 + 2));
  }
}

function append({ key, args, reply, events }: CommandCall): void {
  reply.integer(patchString(key, key.holds(STRING) ? key.contentBytes : 0, args[2]));
  events.notify(EventClass.String, "append", key);
}

function length({ key, reply }: CommandCall): void {
  reply.integer(key.read(STRING) ? key.contentBytes : 0);
}

function getRange(call: CommandCall): void {
  const { key, reply } = call;
  const start = call.int64(2);
  const end = call.int64(3);
  if (!key.read(STRING) || (start < 0 && start > end)) return reply.latin1("");
  const { value } = key;
  const from = clampIndex(Number(start), value.length);
  const to = Math.min(clampIndex(Number(end), value.length) + 1, value.length);
  if (from >= to) return reply.latin1("");
  reply.bulk(part.point(value.region, value.start + from, to - from));
}

function clampIndex(index: number, length: number): number {
  return index < 0 ? Math.max(length + index, 0) : index;
}

function setRange(call: CommandCall): void {
  const { key, args, reply } = call;
  const offset = call.integer(2);
  if (offset < 0) throw new CommandError("ERR offset is out of range");
  if (args[3].length === 0) {
    return reply.integer(key.holds(STRING) ? key.contentBytes : 0);
  }
  reply.integer(patchString(key, offset, args[3]));
  call.notify(EventClass.String, "setrange");
}
