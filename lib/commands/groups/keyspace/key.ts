/** Commands on keys of any type. */

import { EventClass } from "../../../messaging/mod.ts";
import { copyKey, Key, moveKey, typeName, ValueType } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import {
  type Arguments,
  type CommandGroup,
  databasesAt,
  GROW,
  isWordAt,
  keyAt,
  keysFrom,
  READ_FAST,
  WRITE,
  WRITE_FAST,
} from "../../rows/mod.ts";
import { CommandError, NO_SUCH_KEY, notInCluster, SYNTAX_ERROR } from "../../errors.ts";
import { parseInteger } from "../../values/integers.ts";
import { deleteKey } from "../shared/key_changes.ts";
import { readDatabase } from "./database.ts";

const SAME_KEY = "ERR source and destination objects are the same";

export const KEY_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [
    {
      name: "del",
      arity: -2,
      flags: WRITE,
      keys: [keysFrom(1, "RM delete")],
      tips: ["request_policy:multi_shard", "response_policy:agg_sum"],
      streamsKeys: true,
      summary: "Deletes keys",
      run: remove,
    },
    {
      name: "unlink",
      arity: -2,
      flags: WRITE_FAST,
      keys: [keysFrom(1, "RM delete")],
      tips: ["request_policy:multi_shard", "response_policy:agg_sum"],
      streamsKeys: true,
      summary: "The same as DEL",
      run: remove,
    },
    {
      name: "exists",
      arity: -2,
      flags: READ_FAST,
      keys: [keysFrom(1, "RO")],
      tips: ["request_policy:multi_shard", "response_policy:agg_sum"],
      streamsKeys: true,
      summary: "Counts the keys that exist",
      run: (call) => countKeys(call, exists),
    },
    {
      name: "touch",
      arity: -2,
      flags: READ_FAST,
      keys: [keysFrom(1, "RO")],
      tips: ["request_policy:multi_shard", "response_policy:agg_sum"],
      streamsKeys: true,
      summary: "Marks keys as just used",
      run: (call) => countKeys(call, touch),
    },
    {
      name: "type",
      arity: 2,
      flags: READ_FAST,
      keys: [keyAt(1, "RO")],
      summary: "Names the type of a key's value",
      run: type,
    },
    {
      name: "rename",
      arity: 3,
      flags: WRITE,
      keys: [keyAt(1, "RW access delete"), keyAt(2, "OW update")],
      summary: "Renames a key",
      run: rename,
    },
    {
      name: "renamenx",
      arity: 3,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RW access delete"), keyAt(2, "OW insert")],
      slow: true,
      summary: "Renames a key if the new name is free",
      run: renameIfMissing,
    },
    // The target's shard depends on its database, which no key position can express.
    {
      name: "copy",
      arity: -3,
      flags: GROW,
      keys: [keyAt(1, "RO access"), keyAt(2, "OW update")],
      locks: "all",
      databases: copyTargets,
      summary: "Copies a key, to another database if asked",
      run: copy,
    },
    {
      name: "move",
      arity: 3,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RW access update")],
      locks: "all",
      slow: true,
      databases: databasesAt(2),
      summary: "Moves a key to another database",
      run: move,
    },
  ],
};

function countKeys(call: CommandCall, counts: (key: Key) => boolean): void {
  let total = 0;
  for (let index = 0; index < call.keyCount; index++) if (counts(call.keyAt(index))) total++;
  call.reply.integer(total);
}

function exists(key: Key): boolean {
  return key.exists();
}

/** A use even under `CLIENT NO-TOUCH`. */
function touch(key: Key): boolean {
  return key.exists() ? key.hit(true) : key.miss();
}

function remove(call: CommandCall): void {
  countKeys(call, (key) => deleteKey(call, key));
}

function type({ key, reply }: CommandCall): void {
  reply.simple(key.exists() ? typeName(key.type) : "none");
}

function rename(call: CommandCall): void {
  const { keys: [source, target], reply } = call;
  if (!source.exists()) throw new CommandError(NO_SUCH_KEY);
  if (!isSameKey(source, target)) relocate(call, source, target, "rename");
  reply.ok();
}

function renameIfMissing(call: CommandCall): void {
  const { keys: [source, target], reply } = call;
  if (!source.exists()) throw new CommandError(NO_SUCH_KEY);
  const isFree = !target.exists();
  if (isFree) relocate(call, source, target, "rename");
  reply.boolean(isFree);
}

function copyTargets(args: Arguments): number[] {
  const targets = [];
  for (let index = 3; index + 1 < args.count; index++) {
    if (isWordAt(args, index, "db")) targets.push(parseInteger(args.argAt(++index)));
  }
  return targets;
}

function copy(call: CommandCall): void {
  const { keys: [source, target], args, count } = call;
  let replaces = false;
  for (let index = 3; index < count; index++) {
    if (call.is(index, "replace")) replaces = true;
    else if (call.is(index, "db") && ++index < count) {
      target.point(readDatabase(call, index), args[2]);
    } else throw new CommandError(SYNTAX_ERROR);
  }
  if (isSameKey(source, target)) throw new CommandError(SAME_KEY);
  const isAllowed = (replaces || !target.exists()) && source.exists();
  if (isAllowed) {
    replace(call, source, target, copyKey);
    call.notify(EventClass.Generic, "copy_to", target);
  }
  call.reply.boolean(isAllowed);
}

function move(call: CommandCall): void {
  if (call.context.topology !== null) throw notInCluster("MOVE");
  const source = call.key;
  const target = new Key(call.store).point(readDatabase(call, 2), source.name);
  if (isSameKey(source, target)) throw new CommandError(SAME_KEY);
  const isAllowed = !target.exists() && source.exists();
  if (isAllowed) relocate(call, source, target, "move");
  call.reply.boolean(isAllowed);
}

function relocate(call: CommandCall, source: Key, target: Key, event: string): void {
  replace(call, source, target, moveKey);
  call.notify(EventClass.Generic, `${event}_from`, source);
  call.notify(EventClass.Generic, `${event}_to`, target);
}

/** To Redis the target is always a new key. The store writes a string over the old one, and so does not say that. */
function replace(call: CommandCall, source: Key, target: Key, write: typeof copyKey): void {
  const overwrites = source.type === ValueType.String && target.exists();
  write(source, target);
  if (overwrites) call.notify(EventClass.New, "new", target);
}

function isSameKey(left: Key, right: Key): boolean {
  return left.database === right.database && left.name.equals(right.name);
}
