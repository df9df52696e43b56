/** XINFO. */

import { ValueType } from "../../../store/mod.ts";
import {
  EntryCursor,
  MIN_ID,
  NEVER_ACTIVE,
  Progress,
  UNKNOWN,
} from "../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, NO_SUCH_KEY } from "../../errors.ts";
import type { Reply } from "../../values/reply.ts";
import { badSubcommand, editor, noSuchGroup } from "./groups/manage.ts";
import { describeReceipts } from "./idempotence.ts";
import { writeDeliveries, writeEntries, writeEntry, writeId } from "./reply.ts";

/** How many entries, and pending entries of each group and consumer, FULL lists unless told. */
const DEFAULT_COUNT = 10;

const { stream, group, consumer, pending } = editor;
const cursor = new EntryCursor();
const progress = new Progress();

export function describeStream(call: CommandCall): void {
  const { reply } = call;
  openStream(call);
  const limit = call.count > 3 ? parseFull(call) : null;
  reply.map(limit === null ? 16 : 15);
  field(reply, "length").integer(stream.length);
  field(reply, "radix-tree-keys").integer(stream.chunks.size);
  field(reply, "radix-tree-nodes").integer(stream.chunks.listNodes([]).length);
  writeId(field(reply, "last-generated-id"), stream.lastId);
  writeId(field(reply, "max-deleted-entry-id"), stream.maxDeletedId);
  field(reply, "entries-added").integer(stream.entriesAdded);
  writeId(field(reply, "recorded-first-entry-id"), progress.firstId);
  for (const [name, value] of Object.entries(describeReceipts(call.store.now))) {
    field(reply, name).integer(value);
  }
  if (limit !== null) return writeContents(reply, limit);
  field(reply, "groups").integer(stream.groups.size);
  writeEntryIf(field(reply, "first-entry"), cursor.seek(stream));
  writeEntryIf(field(reply, "last-entry"), cursor.seekBack(stream));
}

export function describeGroups(call: CommandCall): void {
  const { reply } = call;
  openStream(call);
  reply.array(stream.groups.size);
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    reply.map(6);
    field(reply, "name").bulk(group.name);
    field(reply, "consumers").integer(group.consumers.size);
    field(reply, "pending").integer(group.pending.size);
    writeProgress(reply);
  }
}

export function describeConsumers(call: CommandCall): void {
  const { key, args, reply, store } = call;
  openStream(call);
  if (!group.find(args[3])) throw noSuchGroup(key, args[3]);
  reply.array(group.consumers.size);
  for (let isOn = consumer.first(); isOn; isOn = consumer.next()) {
    reply.map(4);
    field(reply, "name").bulk(consumer.name);
    field(reply, "pending").integer(consumer.pending.size);
    field(reply, "idle").integer(Math.max(store.now - consumer.seenAtMs, 0));
    const { activeAtMs } = consumer;
    field(reply, "inactive")
      .integer(activeAtMs === NEVER_ACTIVE ? -1 : Math.max(store.now - activeAtMs, 0));
  }
}

function openStream({ key }: CommandCall): void {
  if (!key.read(ValueType.Stream)) throw new CommandError(NO_SUCH_KEY);
  progress.open(stream.open(key));
}

/** Reads `FULL [COUNT count]`, and returns the most of each kind to list. */
function parseFull(call: CommandCall): number {
  const hasCount = call.count === 6 && call.is(4, "count");
  if (!call.is(3, "full") || !(hasCount || call.count === 4)) throw badSubcommand(call);
  const count = hasCount ? call.integer(5) : DEFAULT_COUNT;
  return count < 0 ? DEFAULT_COUNT : count || Infinity;
}

function writeContents(reply: Reply, limit: number): void {
  field(reply, "entries");
  if (cursor.seek(stream)) writeEntries(reply, cursor, limit);
  else reply.array(0);
  field(reply, "groups").array(stream.groups.size);
  for (let isOnGroup = group.first(); isOnGroup; isOnGroup = group.next()) {
    reply.map(8);
    field(reply, "name").bulk(group.name);
    writeProgress(reply);
    writePending(reply, limit, false);
    field(reply, "consumers").array(group.consumers.size);
    for (let isOn = consumer.first(); isOn; isOn = consumer.next()) {
      reply.map(5);
      field(reply, "name").bulk(consumer.name);
      field(reply, "seen-time").integer(consumer.seenAtMs);
      field(reply, "active-time").integer(consumer.activeAtMs);
      writePending(reply, limit, true);
    }
  }
}

/** Three fields of the group. */
function writeProgress(reply: Reply): void {
  writeId(field(reply, "last-delivered-id"), group.lastId);
  field(reply, "entries-read").value(group.entriesRead === UNKNOWN ? null : group.entriesRead);
  field(reply, "lag").value(progress.lagOf(group));
}

/** Three fields of the group, or two of the consumer. */
function writePending(reply: Reply, limit: number, isForConsumer: boolean): void {
  const { size } = (isForConsumer ? consumer : group).pending;
  const count = Math.min(size, limit);
  field(reply, "pel-count").integer(size);
  if (!isForConsumer) field(reply, "nacked-count").integer(group.releasedCount);
  field(reply, "pending").array(count);
  pending.seek(MIN_ID, isForConsumer ? consumer : null);
  for (let index = 0; index < count; index++, pending.next()) {
    reply.array(isForConsumer ? 3 : 4);
    writeId(reply, pending.id);
    if (!isForConsumer) reply.bulk(pending.ownerName);
    reply.integer(pending.deliveredAtMs);
    writeDeliveries(reply, pending.deliveries);
  }
}

function writeEntryIf(reply: Reply, isOnEntry: boolean): void {
  if (isOnEntry) writeEntry(reply, cursor);
  else reply.null();
}

/** Writes a field's name, for its value to follow. */
function field(reply: Reply, name: string): Reply {
  reply.latin1(name);
  return reply;
}
