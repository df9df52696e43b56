/** SORT and SORT_RO. */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { ValueType } from "../../../store/mod.ts";
import { admitList, replaceList } from "../../../store/types/list/mod.ts";
import { countReads } from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, GROW, keyAt, optionKeys, READ } from "../../rows/mod.ts";
import { notifyStored } from "../shared/collection.ts";
import { ScratchList } from "../shared/scratch_list.ts";
import { findTarget, mayNameKeys, parseSortOptions } from "./options.ts";
import type { Pattern } from "./pattern.ts";
import { select, type Selection } from "./select.ts";

/** Which keys BY and GET read depends on the data, so they cannot be listed. */
const PATTERN_KEYS = optionKeys("RO access", () => []);

export const SORT_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [
    {
      name: "sort",
      arity: -2,
      flags: GROW,
      keys: [keyAt(1, "RO access"), PATTERN_KEYS, optionKeys("OW update", findTarget)],
      categories: ["set", "sortedset", "list", "dangerous"],
      locks: mayNameKeys,
      summary: "Sorts a list, set or sorted set, and stores the result if asked",
      run: sort,
    },
    {
      name: "sort_ro",
      arity: -2,
      flags: READ,
      keys: [keyAt(1, "RO access"), PATTERN_KEYS],
      categories: ["set", "sortedset", "list", "dangerous"],
      locks: mayNameKeys,
      summary: "As SORT, but never stores",
      run: sort,
    },
  ],
};

function sort(call: CommandCall): void {
  const { key, reply } = call;
  const options = parseSortOptions(call);
  if (key.exists() && key.type !== ValueType.Set && key.type !== ValueType.SortedSet) {
    key.holds(ValueType.List);
  }
  const selection = select(key, options, call.context.limits.replyBytes);
  if (options.stores) return store(call, selection, options.gets);
  reply.array(selection.order.length * Math.max(options.gets.length, 1));
  visitResult(
    selection,
    options.gets,
    (value) => value === null ? reply.null() : reply.bulk(value),
  );
  countReads([key]);
}

function store(call: CommandCall, selection: Selection, gets: readonly Pattern[]): void {
  const [source, target] = call.keys;
  const result = new ScratchList(call.context.limits.replyBytes);
  visitResult(selection, gets, (value) => result.add(value ?? EMPTY));
  admitList(target, result);
  countReads([source]);
  const existed = target.exists();
  replaceList(target, result);
  notifyStored(call, EventClass.List, existed, "sortstore", target);
  call.reply.integer(result.count);
}

function visitResult(
  { elements, order }: Selection,
  gets: readonly Pattern[],
  visit: (value: Slice | null) => void,
): void {
  for (const index of order) {
    if (gets.length === 0) visit(elements.at(index));
    for (const pattern of gets) visit(pattern.lookUp(elements.at(index)));
  }
}
