/** The commands that combine sets. */

import { EventClass } from "../../../messaging/mod.ts";
import { type Key, type ScratchSet, ValueType } from "../../../store/mod.ts";
import { intersectionSize, setType as sets } from "../../../store/types/set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Handler } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { notifyStored, parseKeyCount } from "../shared/collection.ts";

type Combine = (keys: readonly Key[]) => ScratchSet;

/** Replies with the result. */
export function combining(combine: Combine): Handler {
  return (call) => {
    const sources = sourcesFrom(call, 0);
    const members = combine(sources);
    call.reply.set(members.count);
    for (let index = 0; index < members.count; index++) call.reply.bulk(members.at(index));
    countReads(sources);
  };
}

/** Stores the result at the first key, which may also be a source. */
export function storing(combine: Combine): Handler {
  return (call) => {
    const sources = sourcesFrom(call, 1);
    const members = combine(sources);
    if (members.count > 0) sets.admitReplacement(call.key, members);
    // Before the write, which must be the most recent so as not to be evicted.
    countReads(sources);
    const hadKey = call.key.exists();
    sets.replace(call.key, members);
    notifyStored(call, EventClass.Set, hadKey);
    call.reply.integer(members.count);
  };
}

export function sintercard(call: CommandCall): void {
  const optionsAt = 2 + parseKeyCount(call);
  if (optionsAt > call.count) {
    throw new CommandError("ERR Number of keys can't be greater than number of args");
  }
  let limit = 0;
  for (let index = optionsAt; index < call.count; index += 2) {
    if (!call.is(index, "limit") || index + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    limit = call.natural(index + 1, "ERR LIMIT can't be negative");
  }
  const sources = sourcesFrom(call, 0);
  call.reply.integer(intersectionSize(sources, limit || Infinity));
  countReads(sources);
}

/** The command's keys from `first` on, each of which must be a set or missing. */
function sourcesFrom(call: CommandCall, first: number): Key[] {
  const sources = call.keys.slice(first, call.keyCount);
  for (const key of sources) key.holds(ValueType.Set);
  return sources;
}

/** Left until nothing can fail, since a failed command refreshes no key. */
function countReads(sources: readonly Key[]): void {
  for (const key of sources) key.read(ValueType.Set);
}
