/** XGROUP and XACK, and what all the commands on consumer groups share. */

import type { Slice } from "../../../../memory/bytes.ts";
import { EventClass } from "../../../../messaging/mod.ts";
import type { Key } from "../../../../store/mod.ts";
import {
  consumerBytes,
  groupBytes,
  GroupEditor,
  MIN_ID,
  StreamId,
  UNKNOWN,
} from "../../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";
import { CommandError, quote } from "../../../errors.ts";
import { parseCounter, parseId, parseIdOrEnd } from "../ids.ts";

/** A consumer that polls in vain is noted no more often, since each note is a write to the log. */
const SEEN_STEP_MS = 1000;

/** The views that every command on a group uses. */
export const editor: GroupEditor = new GroupEditor();

const { stream, group, consumer, pending } = editor;
const id = new StreamId();

export function noSuchKeyOrGroup(key: Key, name: Slice, context = ""): CommandError {
  return new CommandError(
    `NOGROUP No such key '${quote(key.name)}' or consumer group '${quote(name)}'${context}`,
  );
}

export function noSuchGroup(key: Key, name: Slice): CommandError {
  return new CommandError(
    `NOGROUP No such consumer group '${quote(name)}' for key name '${quote(key.name)}'`,
  );
}

export function badSubcommand({ args }: CommandCall): CommandError {
  return new CommandError(
    `ERR unknown subcommand or wrong number of arguments for '${quote(args[1])}'. ` +
      `Try ${quote(args[0]).toUpperCase()} HELP.`,
  );
}

/** For a command that starts with a key and a group: goes to that group. */
export function openGroup({ key, args }: CommandCall): void {
  if (!stream.open(key).exists || !group.find(args[2])) throw noSuchKeyOrGroup(key, args[2]);
}

/** Within a change: goes to a consumer of the group, creating it if need be. */
export function seeConsumer(call: CommandCall, key: Key, name: Slice, isActive: boolean): void {
  const { now } = call.store;
  if (editor.seeConsumer(name, now, isActive ? now : undefined)) {
    call.notify(EventClass.Stream, "xgroup-createconsumer", key);
  }
}

/** After a request that has found nothing for its consumer. */
export function seeIdleConsumer(call: CommandCall, key: Key, name: Slice): void {
  if (consumer.find(name) && call.store.now - consumer.seenAtMs < SEEN_STEP_MS) return;
  stream.beginDelivery(editor.bytesToSee(name));
  seeConsumer(call, key, name, false);
  stream.endChange();
}

export function xack({ key, args, count, reply }: CommandCall): void {
  if (!stream.open(key).exists || !group.find(args[2])) return reply.integer(0);
  for (let index = 4; index < count; index++) parseId(args[index], id);
  let acknowledged = 0;
  for (let index = 3; index < count; index++) {
    if (!pending.find(parseId(args[index], id))) continue;
    if (acknowledged++ === 0) stream.beginChange();
    editor.acknowledge();
  }
  if (acknowledged > 0) stream.endChange();
  reply.integer(acknowledged);
}

export function createGroup(call: CommandCall): void {
  const { key, args } = call;
  const { entriesRead, makesStream } = parseOptions(call, true);
  if (makesStream) stream.open(key);
  else openStream(call);
  if (call.count > 8) throw badSubcommand(call);
  if (!call.is(4, "$")) parseId(args[4], id);
  else id.copy(stream.exists ? stream.lastId : MIN_ID);
  if (stream.exists && group.find(args[3])) {
    throw new CommandError("BUSYGROUP Consumer Group name already exists");
  }
  stream.beginChange(0, groupBytes(args[3]));
  editor.putGroup(args[3], id, Math.min(entriesRead, stream.entriesAdded));
  finish(call, "xgroup-create");
  call.reply.ok();
}

export function setGroupId(call: CommandCall): void {
  const { entriesRead } = parseOptions(call, false);
  openNamedGroup(call);
  if (call.count > 7) throw badSubcommand(call);
  const lastId = call.is(4, "$") ? stream.lastId : parseIdOrEnd(call.args[4], id);
  stream.beginChange();
  editor.moveGroup(lastId, Math.min(entriesRead, stream.entriesAdded));
  stream.endChangeForReaders();
  call.notify(EventClass.Stream, "xgroup-setid");
  call.reply.ok();
}

export function destroyGroup(call: CommandCall): void {
  openStream(call);
  if (!group.find(call.args[3])) return call.reply.integer(0);
  stream.beginChange();
  editor.removeGroup();
  stream.endChangeForReaders();
  call.notify(EventClass.Stream, "xgroup-destroy");
  call.reply.integer(1);
}

export function createConsumer(call: CommandCall): void {
  const name = call.args[4];
  openNamedGroup(call);
  if (consumer.find(name)) return call.reply.integer(0);
  stream.beginChange(0, consumerBytes(name));
  editor.seeConsumer(name, call.store.now);
  finish(call, "xgroup-createconsumer");
  call.reply.integer(1);
}

export function deleteConsumer(call: CommandCall): void {
  openNamedGroup(call);
  if (!consumer.find(call.args[4])) return call.reply.integer(0);
  call.reply.integer(consumer.pending.size);
  stream.beginChange();
  editor.removeConsumer();
  finish(call, "xgroup-delconsumer");
}

/** What may follow the id in XGROUP CREATE and SETID. */
function parseOptions(
  call: CommandCall,
  mayMakeStream: boolean,
): { entriesRead: number; makesStream: boolean } {
  const options = { entriesRead: UNKNOWN, makesStream: false };
  for (let at = 5; at < call.count; at++) {
    if (mayMakeStream && call.is(at, "mkstream")) options.makesStream = true;
    else if (!call.is(at, "entriesread") || ++at === call.count) throw badSubcommand(call);
    else if ((options.entriesRead = parseCounter(call, at)) < UNKNOWN) {
      throw new CommandError("ERR value for ENTRIESREAD must be positive or -1");
    }
  }
  return options;
}

function openStream({ key }: CommandCall): void {
  if (stream.open(key).exists) return;
  throw new CommandError(
    "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.",
  );
}

function openNamedGroup(call: CommandCall): void {
  openStream(call);
  if (!group.find(call.args[3])) throw noSuchGroup(call.key, call.args[3]);
}

function finish(call: CommandCall, event: string): void {
  stream.endChange();
  call.notify(EventClass.Stream, event, call.key);
}
