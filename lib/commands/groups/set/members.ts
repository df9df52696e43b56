/** The commands on a set's members. */

import { EventClass } from "../../../messaging/mod.ts";
import { sampleSize, ValueType } from "../../../store/mod.ts";
import { setType as sets } from "../../../store/types/set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import {
  argumentsFrom,
  expectAllMembers,
  parseSampleCount,
  readForSample,
  replyWithRemoved,
  replyWithScan,
} from "../shared/collection.ts";

export function sadd(call: CommandCall): void {
  const added = sets.putAll(call.key, argumentsFrom(call, 2));
  if (added > 0) call.notify(EventClass.Set, "sadd");
  call.reply.integer(added);
}

export function srem(call: CommandCall): void {
  replyWithRemoved(call, EventClass.Set, sets.removeAll(call.key, argumentsFrom(call, 2)));
}

export function smove({ keys: [source, target], args, reply, events }: CommandCall): void {
  const wasInTarget = target.exists() && target.type === ValueType.Set && sets.has(target, args[3]);
  const wasInSource = sets.move(source, target, args[3]);
  reply.boolean(wasInSource);
  if (!wasInSource || source.name.equals(target.name)) return;
  events.notifyRemoval(EventClass.Set, "srem", source);
  if (!wasInTarget) events.notify(EventClass.Set, "sadd", target);
}

export function spop(call: CommandCall): void {
  const { key, reply } = call;
  if (call.count > 3) throw new CommandError(SYNTAX_ERROR);
  if (call.count === 3) return popMany(call, call.natural(2));
  if (!key.holds(ValueType.Set)) return reply.null();
  const member = sets.pick(key);
  reply.bulk(member);
  sets.removePicked(key, member);
  call.events.notifyRemoval(EventClass.Set, "spop", key);
}

export function sismember({ key, args, reply }: CommandCall): void {
  reply.boolean(key.read(ValueType.Set) && sets.has(key, args[2]));
}

export function smismember({ key, args, count, reply }: CommandCall): void {
  const exists = key.read(ValueType.Set);
  reply.array(count - 2);
  for (let index = 2; index < count; index++) reply.boolean(exists && sets.has(key, args[index]));
}

export function smembers(call: CommandCall): void {
  const { key, reply } = call;
  if (!key.read(ValueType.Set)) return reply.set(0);
  reply.set(sets.length(key));
  expectAllMembers(call);
  sets.forEach(key, (member) => reply.bulk(member));
}

export function srandmember(call: CommandCall): void {
  const { key, reply } = call;
  if (call.count > 3) throw new CommandError(SYNTAX_ERROR);
  if (call.count === 2) return key.read(ValueType.Set) ? reply.bulk(sets.pick(key)) : reply.null();
  const count = parseSampleCount(call);
  if (!readForSample(call, ValueType.Set, count)) return reply.array(0);
  reply.array(sampleSize(sets.length(key), count));
  sets.sample(key, count, (member) => reply.bulk(member));
}

export function sscan(call: CommandCall): void {
  replyWithScan(
    call,
    ValueType.Set,
    1,
    (from, count, emit) => sets.scan(call.key, from, count, emit),
  );
}

function popMany({ key, reply, events }: CommandCall, count: number): void {
  if (!key.holds(ValueType.Set)) return reply.set(0);
  reply.set(sampleSize(sets.length(key), count));
  sets.pop(key, count, (member) => reply.bulk(member));
  if (count > 0) events.notifyRemoval(EventClass.Set, "spop", key);
}
