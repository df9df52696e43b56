/** XREAD and XREADGROUP, which wait for entries when they have none to give. */

import { Slice } from "../../../memory/bytes.ts";
import { type Key, StoreError, ValueType } from "../../../store/mod.ts";
import {
  EntryCursor,
  MAX_ID,
  MIN_ID,
  Progress,
  StreamId,
} from "../../../store/types/stream/mod.ts";
import { BufferLimitError } from "../../../buffers/pool.ts";
import { SMALL_REPLY_BYTES } from "../../values/reply.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import { type Claim, findIdle } from "./groups/claim.ts";
import { editor, noSuchKeyOrGroup, seeConsumer, seeIdleConsumer } from "./groups/manage.ts";
import { parseId } from "./ids.ts";
import { ReadOptions } from "./read_options.ts";
import { writeDeliveries, writeEntries, writeEntry, writeId } from "./reply.ts";

/** How often a waiting CLAIM looks for entries that have become idle. */
const CLAIM_POLL_MS = 100;
const NO_CLAIMS: readonly Claim[] = [];

const { stream, group, consumer, pending } = editor;
const options = new ReadOptions();
const cursor = new EntryCursor();
const progress = new Progress();
const id = new StreamId();
const lastId = new StreamId();

export function xread(call: CommandCall): void {
  const { keys, keyCount, args, reply } = call;
  const { idsAt, limit } = options.parse(call, false);
  const deferred = reply.defer();
  let served = 0;
  for (let index = 0; index < keyCount; index++) {
    const key = keys[index];
    // A reader goes on waiting while its key holds something else.
    if (call.isRetry && !holdsStream(key)) continue;
    const exists = call.isRetry || key.read(ValueType.Stream);
    if (call.is(idsAt + index, "$")) continue;
    if (call.is(idsAt + index, ">")) {
      throw new CommandError(
        "ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.",
      );
    }
    const wantsLast = call.is(idsAt + index, "+");
    if (!wantsLast) parseId(args[idsAt + index], id);
    if (!exists) continue;
    stream.open(key);
    if (!(wantsLast ? cursor.seekBack(stream) : id.increment() && cursor.seek(stream, id))) {
      continue;
    }
    beginStream(call, key);
    writeEntries(reply, cursor, limit);
    served++;
  }
  if (served > 0) finishStreams(call, deferred, served);
  else if (!call.isRetry) wait(call);
}

export function xreadgroup(call: CommandCall): void {
  const { keys, keyCount, reply } = call;
  options.parse(call, true);
  for (let index = 0; index < keyCount; index++) checkGroupRead(call, index, !call.isRetry);
  const deferred = reply.defer();
  let served = 0;
  for (let index = 0; index < keyCount; index++) {
    const start = reply.defer();
    try {
      // With one key, the check has left the views on its group.
      if (keyCount > 1) checkGroupRead(call, index, false);
      if (id.compare(MAX_ID) === 0 ? deliverNew(call, keys[index]) : redeliver(call, keys[index])) {
        served++;
      }
    } catch (error) {
      // Entries of earlier streams have been delivered, so the reader must still get those.
      const isRefusal = error instanceof StoreError || error instanceof BufferLimitError;
      if (served === 0 || !isRefusal) throw error;
      reply.output.length = start;
    }
  }
  if (served > 0) finishStreams(call, deferred, served);
  else if (!call.isRetry) wait(call);
}

/** Goes to the group of one of the keys, and reads its id into `id`: the highest for `>`. */
function checkGroupRead(call: CommandCall, index: number, countsRead: boolean): void {
  const key = call.keys[index];
  const text = call.args[options.idsAt + index];
  if (countsRead) key.read(ValueType.Stream);
  if (!stream.open(key).exists || !group.find(options.groupName)) {
    throw noSuchKeyOrGroup(key, options.groupName, " in XREADGROUP with GROUP option");
  }
  if (text.isWord("$") || text.isWord("+")) {
    const sign = text.toLatin1();
    throw new CommandError(
      `ERR The ${sign} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by specifying a proper ID, or use the > ID to get new messages. The ${sign} ID would just return an empty result set.`,
    );
  }
  if (text.isWord(">")) id.copy(MAX_ID);
  else parseId(text, id);
}

/**
 * Gives the consumer the idle entries that it claims, and then those that its group has not had.
 * Returns whether there were any.
 */
function deliverNew(call: CommandCall, key: Key): boolean {
  const { consumerName, limit, minIdleMs, noAck } = options;
  const { reply, store: { now } } = call;
  const claims = minIdleMs === null
    ? NO_CLAIMS
    : findIdle(options.groupName, now, minIdleMs, limit);
  const hasNew = claims.length < limit && seekNew();
  if (!hasNew && claims.length === 0) {
    if (!call.isRetry) seeIdleConsumer(call, key, consumerName);
    return false;
  }
  beginStream(call, key);
  const count = minIdleMs === null
    ? writeEntries(reply, cursor, limit)
    : writeWithClaims(call, claims, hasNew);
  beginDelivery(call, noAck ? 0 : count * group.pendingBytes);
  seeConsumer(call, key, consumerName, !noAck || claims.length > 0);
  for (const { id, deliveries } of claims) editor.putPending(id, now, deliveries + 1);
  if (hasNew) takeNew(now, count);
  stream.endChange();
  return true;
}

/** Puts the cursor and `id` on the first entry that the group has not had, if there is one. */
function seekNew(): boolean {
  if (id.copy(group.lastId).compare(stream.lastId) >= 0) return false;
  id.increment();
  progress.open(stream);
  if (!cursor.seek(stream, id)) return false;
  id.copy(cursor.id);
  return true;
}

/** Each entry comes with its idle time and its deliveries so far. Returns how many were new. */
function writeWithClaims(call: CommandCall, claims: readonly Claim[], hasNew: boolean): number {
  const { reply } = call;
  const write = (idleMs: number, deliveries: number): void => {
    writeEntry(reply, cursor, 2);
    reply.integer(idleMs);
    writeDeliveries(reply, deliveries);
  };
  const deferred = reply.defer();
  for (const { id, idleSince, deliveries } of claims) {
    cursor.find(stream, id);
    write(Math.max(call.store.now - Math.max(idleSince, 0), 0), deliveries);
  }
  let count = claims.length;
  let isOn = hasNew && cursor.seek(stream, id);
  for (; isOn && count < options.limit; count++, isOn = cursor.next()) write(0, 0);
  reply.finishArray(deferred, count);
  return count - claims.length;
}

/** Moves the group past this many entries from `id` on, which become pending unless NOACK. */
function takeNew(nowMs: number, count: number): void {
  // A single entry, the commonest case, has left the cursor where it was.
  if (options.limit > 1 || options.minIdleMs !== null) cursor.seek(stream, id);
  let { entriesRead } = group;
  lastId.copy(group.lastId);
  for (let index = 0; index < count; index++) {
    if (index > 0) cursor.next();
    entriesRead = progress.afterReading(entriesRead, lastId, cursor.id);
    lastId.copy(cursor.id);
    if (!options.noAck) editor.putPending(cursor.id, nowMs, 1);
  }
  editor.moveGroup(lastId, entriesRead);
}

/** Gives the consumer its pending entries after `id` again. Those since deleted have no fields. */
function redeliver(call: CommandCall, key: Key): true {
  const { reply } = call;
  const { consumerName, limit } = options;
  const delivered: { id: StreamId; deliveries: number }[] = [];
  id.increment();
  beginStream(call, key);
  const deferred = reply.defer();
  let count = 0;
  let isOn = consumer.find(consumerName) && pending.seek(id, consumer);
  for (; isOn && count < limit; count++, isOn = pending.next()) {
    if (cursor.find(stream, pending.id)) {
      writeEntry(reply, cursor);
      delivered.push({ id: pending.id.clone(), deliveries: pending.deliveries + 1 });
    } else {
      reply.array(2);
      writeId(reply, pending.id);
      reply.nullArray();
    }
  }
  reply.finishArray(deferred, count);
  beginDelivery(call, 0);
  seeConsumer(call, key, consumerName, false);
  for (const { id, deliveries } of delivered) editor.putPending(id, call.store.now, deliveries);
  stream.endChange();
  return true;
}

/** The last step that can refuse. It keeps room for the header that is yet to be written. */
function beginDelivery({ reply }: CommandCall, pendingBytes: number): void {
  reply.output.reserve(SMALL_REPLY_BYTES);
  stream.beginDelivery(pendingBytes + editor.bytesToSee(options.consumerName));
}

function beginStream({ reply }: CommandCall, key: Key): void {
  if (!reply.resp3) reply.array(2);
  reply.bulk(key.name);
}

function finishStreams({ reply }: CommandCall, deferred: number, count: number): void {
  if (reply.resp3) reply.finishMap(deferred, count);
  else reply.finishArray(deferred, count);
}

function wait(call: CommandCall): void {
  const { timeoutMs } = options;
  if (timeoutMs === null) return call.reply.nullArray();
  const { keys, keyCount } = call;
  const pollMs = options.minIdleMs === null ? undefined : CLAIM_POLL_MS;
  call.block({
    keys,
    keyCount,
    type: ValueType.Stream,
    timeoutMs,
    pollMs,
    request: options.isForGroup ? undefined : withLastIds(call),
    label: options.isForGroup ? competitionOf(call) : undefined,
    needsKeys: options.isForGroup,
  });
}

/** What the consumers that wait for just the same entries have in common. */
function competitionOf({ keys, keyCount }: CommandCall): Slice {
  const names = keys.slice(0, keyCount).map(({ name }) => name.toLatin1());
  return Slice.ofLatin1(JSON.stringify([options.groupName.toLatin1(), options.minIdleMs, names]));
}

/** The request with each `$`, and each `+` that found no entry, made the stream's last id. */
function withLastIds({ args, count, keys }: CommandCall): Slice[] {
  return args.slice(0, count).map((argument, at) => {
    if (at < options.idsAt || !(argument.isWord("$") || argument.isWord("+"))) return argument;
    stream.open(keys[at - options.idsAt]);
    return Slice.of((stream.exists ? stream.lastId : MIN_ID).toString());
  });
}

function holdsStream(key: Key): boolean {
  return key.exists() && key.type === ValueType.Stream;
}
