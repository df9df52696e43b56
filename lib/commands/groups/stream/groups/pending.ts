/** XPENDING. */

import { ValueType } from "../../../../store/mod.ts";
import { StreamId } from "../../../../store/types/stream/mod.ts";
import { decimal } from "../../../../buffers/numbers.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../../errors.ts";
import { editor, openGroup } from "./manage.ts";
import { parseEnd, parseStart } from "../ids.ts";
import { writeDeliveries, writeId } from "../reply.ts";

const { group, consumer, pending } = editor;
const start = new StreamId();
const end = new StreamId();

export function xpending(call: CommandCall): void {
  if (call.count === 3) return summarise(call);
  if (call.count < 6 || call.count > 9) throw new CommandError(SYNTAX_ERROR);
  const { args, reply, store: { now } } = call;
  const rangeAt = call.is(3, "idle") ? 5 : 3;
  const minIdleMs = rangeAt === 5 ? call.integer(4) : 0;
  if (call.count < rangeAt + 3) throw new CommandError(SYNTAX_ERROR);
  const limit = call.integer(rangeAt + 2);
  parseStart(args[rangeAt], start);
  parseEnd(args[rangeAt + 1], end);
  call.key.read(ValueType.Stream);
  openGroup(call);
  const isForOne = rangeAt + 3 < call.count;
  if (isForOne && !consumer.find(args[rangeAt + 3])) return reply.array(0);
  const deferred = reply.defer();
  let count = 0;
  let isOn = pending.seek(start, isForOne ? consumer : null);
  for (; isOn && count < limit && pending.id.compare(end) <= 0; isOn = pending.next()) {
    const idleMs = pending.isReleased ? -1 : Math.max(now - pending.deliveredAtMs, 0);
    if (idleMs >= 0 && idleMs < minIdleMs) continue;
    reply.array(4);
    writeId(reply, pending.id);
    reply.bulk(pending.ownerName);
    reply.integer(idleMs);
    writeDeliveries(reply, pending.deliveries);
    count++;
  }
  reply.finishArray(deferred, count);
}

/** The number pending, the first and the last of their ids, and how many each consumer has. */
function summarise(call: CommandCall): void {
  const { reply } = call;
  call.key.read(ValueType.Stream);
  openGroup(call);
  reply.array(4);
  reply.integer(group.pending.size);
  if (!pending.seek()) {
    reply.null();
    reply.null();
    return reply.nullArray();
  }
  writeId(reply, pending.id);
  pending.last();
  writeId(reply, pending.id);
  const deferred = reply.defer();
  let count = 0;
  for (let isOn = consumer.first(); isOn; isOn = consumer.next()) {
    if (consumer.pending.size === 0) continue;
    reply.array(2);
    reply.bulk(consumer.name);
    reply.bulk(decimal(consumer.pending.size));
    count++;
  }
  reply.finishArray(deferred, count);
}
