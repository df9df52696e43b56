/** The options of SORT and SORT_RO. */

import { mayReadAnyKey } from "../../admission/permission.ts";
import { AccessError } from "../../admission/rule.ts";
import { Slice } from "../../../memory/bytes.ts";
import { slotOf } from "../../../memory/slot_hash.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { type Arguments, isWordAt } from "../../rows/mod.ts";
import { Pattern } from "./pattern.ts";

/** Each is looked up for every element. */
const MAX_GETS = 1024;

export interface SortOptions {
  isDescending: boolean;
  /** Compares bytes rather than numbers. */
  isAlphabetic: boolean;
  /** Set by a BY that names no keys. */
  keepsOrder: boolean;
  by: Pattern | null;
  gets: Pattern[];
  offset: number;
  limit: number;
  stores: boolean;
}

/** The position of the key that STORE names, if any. The last one counts. */
export function findTarget(args: Arguments): number[] {
  let positions: number[] = [];
  for (let index = 2; index + 1 < args.count; index++) {
    if (isWordAt(args, index, "store")) positions = [++index];
    else if (isWordAt(args, index, "limit")) index += 2;
    else if (takesPattern(args, index)) index++;
  }
  return positions;
}

/** Whether a pattern may name keys, which can be in any shard. */
export function mayNameKeys(call: CommandCall): boolean {
  for (let index = 2; index + 1 < call.count; index++) {
    if (takesPattern(call, index) && call.args[index + 1].toLatin1().includes("*")) return true;
  }
  return false;
}

function takesPattern(args: Arguments, index: number): boolean {
  return isWordAt(args, index, "by") || isWordAt(args, index, "get");
}

export function parseSortOptions(call: CommandCall): SortOptions {
  const options: SortOptions = {
    isDescending: false,
    isAlphabetic: false,
    keepsOrder: false,
    by: null,
    gets: [],
    offset: 0,
    limit: Infinity,
    stores: false,
  };
  let hasJudgedBy = false;
  for (let index = 2; index < call.count; index++) {
    const left = call.count - index - 1;
    if (call.is(index, "asc")) options.isDescending = false;
    else if (call.is(index, "desc")) options.isDescending = true;
    else if (call.is(index, "alpha")) options.isAlphabetic = true;
    else if (call.is(index, "limit") && left >= 2) {
      options.offset = Math.max(call.integer(++index), 0);
      const limit = call.integer(++index);
      options.limit = limit < 0 ? Infinity : limit;
    } else if (call.is(index, "store") && left >= 1 && call.command.writes) {
      options.stores = true;
      index++;
    } else if (call.is(index, "by") && left >= 1) {
      options.by = new Pattern(call, call.args[++index]);
      if (options.by.namesKeys) requireSameSlot(call, index, "BY");
      if (!options.by.namesKeys) options.keepsOrder = true;
      else if (!hasJudgedBy) requireEveryKey(call, "BY");
      hasJudgedBy ||= options.by.namesKeys;
    } else if (call.is(index, "get") && left >= 1) {
      if (!call.is(index + 1, "#")) requireSameSlot(call, index + 1, "GET");
      if (options.gets.length === 0) requireEveryKey(call, "GET");
      if (options.gets.push(new Pattern(call, call.args[++index])) > MAX_GETS) {
        throw new CommandError(`ERR SORT takes at most ${MAX_GETS} GET patterns`);
      }
    } else throw new CommandError(SYNTAX_ERROR);
  }
  return options;
}

/** The keys that a pattern names depend on the data, so no rule for some keys could judge them. */
function requireEveryKey(call: CommandCall, option: string): void {
  const { caller: { userId, database }, context: { users }, command } = call;
  if (!users.restricts(userId) || mayReadAnyKey(users.withId(userId), command, call, database)) {
    return;
  }
  throw new AccessError(`ERR ${option} option of SORT denied due to insufficient ACL permissions.`);
}

/** In a cluster, a pattern must fix its keys' slot, by a hash tag before any wildcard or by having none. */
function requireSameSlot({ args, context, key }: CommandCall, index: number, option: string): void {
  if (context.topology === null) return;
  const [fixed] = /^[^*?[\\{]*\{[^*?[\\}]+\}|^[^*?[\\]*$/.exec(args[index].toLatin1()) ?? [];
  if (fixed !== undefined && slotOf(Slice.ofLatin1(fixed)) === slotOf(key.name)) return;
  throw new CommandError(
    `ERR ${option} option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots.`,
  );
}
