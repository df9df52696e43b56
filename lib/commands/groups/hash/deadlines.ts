/** The commands that set and read the deadlines of a hash's fields, and HGETDEL, which came with them. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { NEVER, ScratchSet, ValueType } from "../../../store/mod.ts";
import { hashType as hashes, REMOVE_FIELD } from "../../../store/types/hash/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import {
  type CommandSpec,
  GROW_FAST,
  keyAt,
  READ_FAST,
  type Tip,
  WRITE_FAST,
} from "../../rows/mod.ts";
import type { Reply } from "../../values/reply.ts";
import {
  MILLISECONDS,
  SECONDS,
  type TimeUnit,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from "../shared/deadline.ts";
import {
  FieldList,
  parseExpiration,
  parseFieldDeadline,
  parseFieldOptions,
  parseOnlyFields,
} from "./field_arguments.ts";

/** What these commands say of each field. */
const Answer = { Missing: -2, Persistent: -1, NotMet: 0, Changed: 1, Removed: 2 } as const;

export const FIELD_DEADLINE_COMMANDS: readonly CommandSpec[] = [
  setter("hexpire", SECONDS, "Sets the TTL of fields in seconds"),
  setter("hpexpire", MILLISECONDS, "Sets the TTL of fields in milliseconds"),
  setter("hexpireat", UNIX_SECONDS, "Sets the deadline of fields in Unix seconds"),
  setter("hpexpireat", UNIX_MILLISECONDS, "Sets the deadline of fields in Unix milliseconds"),
  getter("httl", SECONDS, "Gives the TTL of fields in seconds"),
  getter("hpttl", MILLISECONDS, "Gives the TTL of fields in milliseconds"),
  getter("hexpiretime", UNIX_SECONDS, "Gives the deadline of fields in Unix seconds"),
  getter("hpexpiretime", UNIX_MILLISECONDS, "Gives the deadline of fields in Unix milliseconds"),
  {
    name: "hpersist",
    arity: -5,
    flags: WRITE_FAST,
    keys: [keyAt(1, "RW update")],
    summary: "Removes the TTL of fields",
    run: hpersist,
  },
  {
    name: "hsetex",
    arity: -6,
    flags: GROW_FAST,
    keys: [keyAt(1, "RW update")],
    summary: "Writes fields with a TTL, on conditions if given",
    run: hsetex,
  },
  {
    name: "hgetex",
    arity: -5,
    flags: WRITE_FAST,
    keys: [keyAt(1, "RW access update")],
    summary: "Reads fields, and sets or removes their TTL",
    run: hgetex,
  },
  {
    name: "hgetdel",
    arity: -5,
    flags: WRITE_FAST,
    keys: [keyAt(1, "RW access delete")],
    summary: "Reads fields and removes them",
    run: hgetdel,
  },
];

function setter(name: string, unit: TimeUnit, summary: string): CommandSpec {
  const run = (call: CommandCall): void => expire(call, unit);
  return { name, arity: -6, flags: WRITE_FAST, keys: [keyAt(1, "RW update")], summary, run };
}

function getter(name: string, unit: TimeUnit, summary: string): CommandSpec {
  const run = (call: CommandCall): void => replyWithTimes(call, unit);
  const tips: Tip[] = unit.isRelative ? ["nondeterministic_output"] : [];
  return { name, arity: -5, flags: READ_FAST, keys: [keyAt(1, "RO access")], tips, summary, run };
}

function expire(call: CommandCall, unit: TimeUnit): void {
  const { key, reply, store } = call;
  key.holds(ValueType.Hash);
  const wanted = parseFieldDeadline(call, 2, unit);
  const { fields, conditions } = parseExpiration(call);
  const success = store.isPast(wanted) ? Answer.Removed : Answer.Changed;
  changeEach(call, fields, wanted, (value, current) => {
    const isMet = value !== null && allows(conditions, current, wanted);
    reply.integer(isMet ? success : value === null ? Answer.Missing : Answer.NotMet);
    return isMet;
  });
}

function allows(conditions: ReadonlySet<string>, current: number, wanted: number): boolean {
  if (current === NEVER) return !conditions.has("xx") && !conditions.has("gt");
  if (conditions.has("gt")) return wanted > current;
  return conditions.has("lt") ? wanted < current : !conditions.has("nx");
}

function replyWithTimes(call: CommandCall, { unitMs, isRelative }: TimeUnit): void {
  const { key, reply, store } = call;
  const exists = key.read(ValueType.Hash);
  const fields = parseOnlyFields(call);
  reply.array(fields.count);
  for (let index = 0; index < fields.count; index++) {
    const deadline = exists ? hashes.find(key, fields.at(index))?.deadline : undefined;
    if (deadline === undefined) reply.integer(Answer.Missing);
    else if (deadline === NEVER) reply.integer(Answer.Persistent);
    else reply.integer(Math.ceil((deadline - (isRelative ? store.now : 0)) / unitMs));
  }
}

function hpersist(call: CommandCall): void {
  call.key.holds(ValueType.Hash);
  changeEach(call, parseOnlyFields(call), NEVER, (value, current) => {
    if (value === null) call.reply.integer(Answer.Missing);
    else call.reply.integer(current === NEVER ? Answer.Persistent : Answer.Changed);
    return current !== NEVER;
  });
}

function hgetex(call: CommandCall): void {
  call.key.holds(ValueType.Hash);
  const { fields, deadline } = parseFieldOptions(call, "get");
  changeEach(call, fields, deadline ?? NEVER, (value, current) => {
    replyWithValue(call.reply, value);
    return deadline !== undefined && (deadline !== NEVER || current !== NEVER);
  });
}

function hgetdel(call: CommandCall): void {
  call.key.holds(ValueType.Hash);
  changeEach(call, parseOnlyFields(call), REMOVE_FIELD, (value) => {
    replyWithValue(call.reply, value);
    return true;
  });
}

/**
 * Replies with an array, and then gives some fields a deadline, which removes them if it has passed.
 * `answer` writes each field's item, and says whether the field is to change. The reply comes first
 * because it can be refused for its size.
 */
function changeEach(
  call: CommandCall,
  fields: FieldList,
  deadline: number,
  answer: (value: Slice | null, deadline: number) => boolean,
): void {
  const { key, store } = call;
  const exists = key.exists();
  const removes = deadline === REMOVE_FIELD || store.isPast(deadline);
  // A field that is named again is answered as if its change had been made.
  const names = new ScratchSet(store.hasher);
  const chosen: Slice[] = [];
  const isChosen: boolean[] = [];
  call.reply.array(fields.count);
  for (let index = 0; index < fields.count; index++) {
    const field = fields.at(index);
    const number = names.add(field);
    const found = exists && !(removes && isChosen[number]) ? hashes.find(key, field) : null;
    const current = found === null ? NEVER : isChosen[number] ? deadline : found.deadline;
    if (!answer(found?.value ?? null, current) || found === null) continue;
    isChosen[number] = true;
    chosen.push(field);
  }
  if (chosen.length === 0) return;
  hashes.changeFields(
    key,
    new FieldList(chosen, 0, chosen.length),
    removes ? REMOVE_FIELD : deadline,
  );
  if (removes) call.events.notifyRemoval(EventClass.Hash, "hdel", key);
  else call.notify(EventClass.Hash, deadline === NEVER ? "hpersist" : "hexpire");
}

function hsetex(call: CommandCall): void {
  const { key, reply, store } = call;
  const { fields: pairs, deadline = NEVER, wantsFields, wantsKey } = parseFieldOptions(call, "set");
  const fields = pairs.withoutValues();
  const exists = key.holds(ValueType.Hash);
  if (wantsKey === !exists) return reply.integer(0);
  for (let index = 0; wantsFields !== undefined && index < fields.count; index++) {
    if ((exists && hashes.has(key, fields.at(index))) !== wantsFields) return reply.integer(0);
  }
  const isPast = deadline > NEVER && store.isPast(deadline);
  // Redis writes such fields and then removes them, and its events say so.
  if (isPast && !exists) call.notify(EventClass.New, "new");
  if (isPast) hashes.removeAll(key, fields);
  else hashes.putAll(key, pairs, deadline);
  call.notify(EventClass.Hash, "hset");
  if (isPast) call.events.notifyRemoval(EventClass.Hash, "hdel", key);
  else if (deadline > NEVER) call.notify(EventClass.Hash, "hexpire");
  reply.integer(1);
}

function replyWithValue(reply: Reply, value: Slice | null): void {
  if (value === null) reply.null();
  else reply.bulk(value);
}
