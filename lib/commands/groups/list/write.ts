/** The commands that change a list. */

import { EventClass } from "../../../messaging/mod.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import {
  drop,
  End,
  insertBeside,
  ListCursor,
  listLength,
  move,
  pushAll,
  removeMatches,
  setAt,
  trim,
} from "../../../store/types/list/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, INDEX_OUT_OF_RANGE, NO_SUCH_KEY, wrongArity } from "../../errors.ts";
import { MAX_INT64 } from "../../values/integers.ts";
import {
  argumentsFrom,
  firstKeyHolding,
  parseMultiPop,
  parseSide,
  rangeLength,
  rangeStart,
  replyWithRemoved,
} from "../shared/collection.ts";
import { parseIndex } from "./read.ts";

/** In the order of `End`. */
export const ENDS = ["left", "right"] as const;
const PUSH_EVENTS = ["lpush", "rpush"] as const;
const POP_EVENTS = ["lpop", "rpop"] as const;
const SIDES = ["before", "after"] as const;

const cursor = new ListCursor();

export function push(call: CommandCall, end: End): void {
  call.reply.integer(pushAll(call.key, end, argumentsFrom(call, 2)));
  call.notify(EventClass.List, PUSH_EVENTS[end]);
}

export function pushIfExists(call: CommandCall, end: End): void {
  if (call.key.holds(ValueType.List)) push(call, end);
  else call.reply.integer(0);
}

export function pop(call: CommandCall, end: End): void {
  const { key, reply } = call;
  if (call.count > 3) throw wrongArity(call.command.name);
  if (call.count === 3) {
    const count = call.natural(2);
    return key.holds(ValueType.List) ? popMany(call, key, end, count) : reply.nullArray();
  }
  if (key.holds(ValueType.List)) popOne(call, key, end);
  else reply.null();
}

export function popOne({ reply, events }: CommandCall, key: Key, end: End): void {
  reply.bulk(cursor.seekEnd(key, end).stepFrom(end));
  drop(key, end, 1);
  events.notifyRemoval(EventClass.List, POP_EVENTS[end], key);
}

export function lmpop(call: CommandCall): void {
  const { side, count } = parseMultiPop(call, ENDS);
  const key = firstKeyHolding(call, ValueType.List);
  if (key === undefined) call.reply.nullArray();
  else popNamed(call, key, side, count);
}

/** Replies with the key's name and up to `count` of its elements. */
export function popNamed(call: CommandCall, key: Key, end: End, count: number): void {
  call.reply.array(2);
  call.reply.bulk(key.name);
  popMany(call, key, end, count);
}

export function lmove(call: CommandCall): void {
  moveElement(call, parseSide(call, 3, ENDS), parseSide(call, 4, ENDS));
}

export function moveElement({ key, keys, reply, events }: CommandCall, from: End, to: End): void {
  if (!key.holds(ValueType.List)) return reply.null();
  reply.bulk(cursor.seekEnd(key, from).stepFrom(from));
  move(key, from, keys[1], to);
  events.notify(EventClass.List, PUSH_EVENTS[to], keys[1]);
  events.notifyRemoval(EventClass.List, POP_EVENTS[from], key);
}

export function lset(call: CommandCall): void {
  if (!call.key.holds(ValueType.List)) throw new CommandError(NO_SUCH_KEY);
  const index = parseIndex(call);
  if (index < 0) throw new CommandError(INDEX_OUT_OF_RANGE);
  setAt(call.key, index, call.args[3]);
  call.notify(EventClass.List, "lset");
  call.reply.ok();
}

export function linsert(call: CommandCall): void {
  const { key, args, reply } = call;
  const side = parseSide(call, 2, SIDES);
  if (!key.holds(ValueType.List)) return reply.integer(0);
  if (!insertBeside(key, args[3], side, args[4])) return reply.integer(-1);
  call.notify(EventClass.List, "linsert");
  reply.integer(listLength(key));
}

export function lrem(call: CommandCall): void {
  const { key, args, reply } = call;
  // An older Redis takes the lowest int64, and so its follower must.
  const count = call.store.isApplier ? call.integer(2) : call.integerIn(2, -MAX_INT64);
  if (!key.holds(ValueType.List)) return reply.integer(0);
  const from = count < 0 ? End.Tail : End.Head;
  replyWithRemoved(
    call,
    EventClass.List,
    removeMatches(key, from, args[3], Math.abs(count) || Infinity),
  );
}

export function ltrim(call: CommandCall): void {
  const { key, reply } = call;
  const start = call.integer(2);
  const stop = call.integer(3);
  if (key.holds(ValueType.List)) {
    const length = listLength(key);
    const fromHead = Math.min(rangeStart(start, length), length);
    trim(key, fromHead, length - fromHead - rangeLength(start, stop, length));
    call.events.notifyRemoval(EventClass.List, "ltrim", key);
  }
  reply.ok();
}

function popMany({ reply, events }: CommandCall, key: Key, end: End, wanted: number): void {
  const count = Math.min(wanted, listLength(key));
  reply.array(count);
  cursor.seekEnd(key, end);
  for (let index = 0; index < count; index++) reply.bulk(cursor.stepFrom(end));
  drop(key, end, count);
  if (count > 0) events.notifyRemoval(EventClass.List, POP_EVENTS[end], key);
}
