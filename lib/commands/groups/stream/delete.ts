/** XDEL, XDELEX and XACKDEL. */

import { EventClass } from "../../../messaging/mod.ts";
import { deleteEntry, StreamId } from "../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { MAX_INT64 } from "../../values/integers.ts";
import { editor } from "./groups/manage.ts";
import { parseId } from "./ids.ts";
import {
  dropReferences,
  isReferenced,
  policyAt,
  type ReferencePolicy,
} from "./groups/references.ts";

const [MISSING, DELETED, SPARED] = [-1, 1, 2];
/** More than the reply for one id takes, or the header of them all. */
const ANSWER_BYTES = 16;

const { stream, group, pending } = editor;
const id = new StreamId();

export function xdel(call: CommandCall): void {
  const { key, args, count, reply } = call;
  if (!stream.open(key).exists) return reply.integer(0);
  for (let index = 2; index < count; index++) parseId(args[index], id);
  let deleted = 0;
  for (let index = 2; index < count; index++) {
    if (deleteEntry(stream, parseId(args[index], id))) deleted++;
  }
  if (deleted > 0) call.notify(EventClass.Stream, "xdel", key);
  reply.integer(deleted);
}

/** XDELEX, or XACKDEL, which deletes only what it can acknowledge in a group. */
export function deleteEach(call: CommandCall, acknowledges: boolean): void {
  const { key, args, reply } = call;
  stream.open(key);
  const { policy, first, end } = parseOptions(call, acknowledges ? 3 : 2);
  const exists = stream.exists && (!acknowledges || group.find(args[2]));
  for (let at = first; exists && at < end; at++) parseId(args[at], id);
  reply.output.reserve((end - first + 1) * ANSWER_BYTES);
  reply.array(end - first);
  const length = exists ? stream.length : 0;
  for (let at = first; at < end; at++) {
    if (exists) parseId(args[at], id);
    if (!exists || (acknowledges && !acknowledge(call))) reply.integer(MISSING);
    else if (policy === "acked" && isReferenced(key, id)) reply.integer(SPARED);
    else {
      if (policy === "delref") dropReferences(key, id);
      reply.integer(deleteEntry(stream.open(key), id) || acknowledges ? DELETED : MISSING);
    }
  }
  if (exists && stream.length < length) call.notify(EventClass.Stream, "xdel", key);
}

/** Returns whether `id` was pending. */
function acknowledge({ args }: CommandCall): boolean {
  if (!group.find(args[2]) || !pending.find(id)) return false;
  stream.beginChange();
  editor.acknowledge();
  stream.endChange();
  return true;
}

/** The ids are the arguments from `first` up to `end`. */
function parseOptions(
  call: CommandCall,
  from: number,
): { policy?: ReferencePolicy; first: number; end: number } {
  let policy: ReferencePolicy | undefined;
  let [first, end] = [0, 0];
  for (let at = from; at < call.count;) {
    if (policy === undefined && (policy = policyAt(call, at)) !== undefined) at++;
    else if (call.is(at, "ids") && at + 1 < call.count) {
      first = at + 2;
      at = end = first +
        call.integerIn(at + 1, 1, MAX_INT64, "ERR Number of IDs must be a positive integer");
      if (end > call.count) {
        throw new CommandError("ERR The `numids` parameter must match the number of arguments");
      }
    } else throw new CommandError(SYNTAX_ERROR);
  }
  if (first === 0) throw new CommandError("ERR IDS option is required");
  return { policy, first, end };
}
