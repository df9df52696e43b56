/** XNACK: takes pending entries from their consumers, for any other to claim at once. */

import { EntryCursor, MAX_DELIVERIES, StreamId } from "../../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";
import { CommandError, quote } from "../../../errors.ts";
import { editor, openGroup } from "./manage.ts";
import { parseDeliveries, parseId } from "../ids.ts";
import { syntaxError } from "../trim.ts";

/** What each mode makes of the count of deliveries. */
const MODES: Readonly<Record<string, (deliveries: number) => number>> = {
  silent: (deliveries) => Math.max(deliveries - 1, 0),
  fail: (deliveries) => deliveries,
  fatal: () => MAX_DELIVERIES,
};

const { stream, group, pending } = editor;
const cursor = new EntryCursor();
const id = new StreamId();

export function xnack(call: CommandCall): void {
  const { args } = call;
  openGroup(call);
  const recount = Object.entries(MODES).find(([mode]) => call.is(3, mode))?.[1];
  if (recount === undefined) throw new CommandError("ERR mode must be SILENT, FAIL, or FATAL");
  const { first, end, forces, retries } = parseOptions(call);
  let added = 0;
  const named = args.slice(first, end).filter((text) => {
    if (pending.find(parseId(text, id))) return true;
    return forces && cursor.find(stream, id) && ++added > 0;
  });
  if (named.length > 0) {
    stream.beginDelivery(added * group.pendingBytes);
    for (const text of named) {
      const deliveries = pending.find(parseId(text, id)) ? pending.deliveries : 0;
      editor.release(id, retries ?? recount(deliveries));
    }
    stream.endChangeForReaders();
  }
  call.reply.integer(named.length);
}

/** The ids are the arguments from `first` up to `end`. */
function parseOptions(
  call: CommandCall,
): { first: number; end: number; forces: boolean; retries: number | null } {
  let [first, end, forces] = [0, 0, false];
  let retries: number | null = null;
  for (let at = 4; at < call.count; at++) {
    const hasValue = at + 1 < call.count;
    if (call.is(at, "force")) forces = true;
    else if (hasValue && call.is(at, "retrycount")) {
      retries = parseDeliveries(call, ++at);
      if (retries < 0) throw new CommandError("ERR Invalid RETRYCOUNT value, must be >= 0");
    } else if (hasValue && call.is(at, "ids")) {
      first = at + 2;
      end = first + call.integerIn(at + 1, 1, 2 ** 31 - 1, "ERR numids must be a positive integer");
      if (end > call.count) throw new CommandError("ERR number of IDs doesn't match numids");
      at = end - 1;
    } else throw new CommandError(`ERR Unrecognized XNACK option '${quote(call.args[at])}'`);
  }
  if (first === 0) throw syntaxError("expected IDS keyword");
  return { first, end, forces, retries };
}
