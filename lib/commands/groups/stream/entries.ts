/** XADD, XTRIM, XSETID, XRANGE and XREVRANGE. */

import { EventClass } from "../../../messaging/mod.ts";
import { ValueType } from "../../../store/mod.ts";
import {
  appendEntry,
  EntryCursor,
  MIN_ID,
  setHistory,
  StreamId,
} from "../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, NO_SUCH_KEY, SYNTAX_ERROR, wrongArity } from "../../errors.ts";
import { argumentsFrom } from "../shared/collection.ts";
import { editor } from "./groups/manage.ts";
import { countRepeat, Label, sweepReceipts } from "./idempotence.ts";
import { parseCounter, parseEnd, parseId, parseNewId, parseStart } from "./ids.ts";
import { writeEntries, writeId } from "./reply.ts";
import { syntaxError, TrimOptions } from "./trim.ts";

const { stream } = editor;
const cursor = new EntryCursor();
const trim = new TrimOptions();
const id = new StreamId();
const otherId = new StreamId();

export function xadd(call: CommandCall): void {
  const { key, args, reply, store } = call;
  let creates = true;
  let label: Label | null = null;
  let idAt = 2;
  for (trim.reset(); idAt < call.count && !call.is(idAt, "*");) {
    const after = trim.read(call, idAt);
    const labelled: Label | null = Label.at(call, after, label !== null);
    if (labelled !== null) idAt = after + (label = labelled).width;
    else if (call.is(after, "nomkstream")) [creates, idAt] = [false, after + 1];
    else {
      idAt = after;
      break;
    }
  }
  const isAutomatic = idAt === call.count || call.is(idAt, "*");
  const isWhole = !isAutomatic && parseNewId(args[idAt], id);
  if (label !== null && !isAutomatic && !store.isApplier) {
    throw syntaxError("IDMP/IDMPAUTO can be used only with auto-generated IDs");
  }
  trim.check(false);
  const fieldCount = call.count - idAt - 1;
  if (fieldCount < 2 || fieldCount % 2 !== 0) throw wrongArity("xadd");
  if (isWhole && id.isZero) {
    throw new CommandError("ERR The ID specified in XADD must be greater than 0-0");
  }
  if (!stream.open(key).exists && !creates) return reply.null();
  label?.nameAfter(call, idAt + 1);
  if (label !== null && isAutomatic) {
    // A Redis primary puts in the id of an entry that it has added, and passes on a repeat as it came.
    const earlierId = store.isApplier ? MIN_ID : label.earlierId(store.now);
    if (earlierId !== null) {
      countRepeat();
      return writeId(reply, earlierId);
    }
  }
  if (isAutomatic) id.set(store.now, 0);
  settleId(stream.exists ? stream.lastId : MIN_ID, isAutomatic, isWhole);
  appendEntry(stream, id, argumentsFrom(call, idAt + 1), label?.receiptFor(id));
  sweepReceipts(store.now);
  writeId(reply, id);
  call.notify(EventClass.Stream, "xadd", key);
  trim.apply(call, stream);
}

export function xtrim(call: CommandCall): void {
  if (trim.reset().read(call, 2) < call.count) throw new CommandError(SYNTAX_ERROR);
  trim.check(true);
  call.reply.integer(stream.open(call.key).exists ? trim.apply(call, stream) : 0);
}

export function xsetid(call: CommandCall): void {
  const { key, args } = call;
  const refusal = (than: string): CommandError =>
    new CommandError(`ERR The ID specified in XSETID is smaller than the ${than}`);
  const lastId = parseId(args[2], id);
  const maxDeletedId = otherId.copy(MIN_ID);
  let entriesAdded: number | undefined;
  for (let at = 3; at < call.count; at += 2) {
    if (at + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    if (call.is(at, "entriesadded")) {
      entriesAdded = parseCounter(call, at + 1);
      if (entriesAdded < 0) throw new CommandError("ERR entries_added must be positive");
    } else if (!call.is(at, "maxdeletedid")) throw new CommandError(SYNTAX_ERROR);
    else if (parseId(args[at + 1], maxDeletedId).compare(lastId) > 0) {
      throw refusal("provided max_deleted_entry_id");
    }
  }
  if (!stream.open(key).exists) throw new CommandError(NO_SUCH_KEY);
  // Redis 7.0 allows this, and so its follower must.
  if (lastId.compare(stream.maxDeletedId) < 0 && !call.store.isApplier) {
    throw new CommandError(
      "ERR The ID specified in XSETID is smaller than current max_deleted_entry_id",
    );
  }
  if (cursor.seekBack(stream) && cursor.id.compare(lastId) > 0) {
    throw refusal("target stream top item");
  }
  if (entriesAdded !== undefined && entriesAdded < stream.length) {
    throw new CommandError(
      "ERR The entries_added specified in XSETID is smaller than the target stream length",
    );
  }
  if (maxDeletedId.isZero) maxDeletedId.copy(stream.maxDeletedId);
  setHistory(stream, lastId, maxDeletedId, entriesAdded ?? stream.entriesAdded);
  call.notify(EventClass.Stream, "xsetid", key);
  call.reply.ok();
}

/** XREVRANGE has a `direction` of -1. */
export function xrange(call: CommandCall, direction: 1 | -1): void {
  const { key, args, reply } = call;
  const start = parseStart(args[direction > 0 ? 2 : 3], id);
  const end = parseEnd(args[direction > 0 ? 3 : 2], otherId);
  let limit = Infinity;
  for (let at = 4; at < call.count; at += 2) {
    if (!call.is(at, "count") || at + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    limit = call.integer(at + 1);
  }
  if (!key.read(ValueType.Stream)) return reply.array(0);
  if (limit <= 0) return reply.nullArray();
  stream.open(key);
  if (!(direction > 0 ? cursor.seek(stream, start) : cursor.seekBack(stream, end))) reply.array(0);
  else writeEntries(reply, cursor, limit, direction > 0 ? end : start, direction);
}

/** Makes `id` the new entry's, given which of its parts the server is to choose. */
function settleId(lastId: StreamId, isAutomatic: boolean, isWhole: boolean): void {
  if (id.compare(lastId) > 0) return;
  if (!otherId.copy(lastId).increment()) {
    throw new CommandError(
      "ERR The stream has exhausted the last possible ID, unable to add more items",
    );
  }
  if (isWhole || !(isAutomatic || (id.compareMs(lastId) === 0 && id.compareMs(otherId) === 0))) {
    throw new CommandError(
      "ERR The ID specified in XADD is equal or smaller than the target stream top item",
    );
  }
  id.copy(otherId);
}
