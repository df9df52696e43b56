/** Commands on a whole database. */

import {
  ALL_DATABASES,
  DATABASE_COUNT,
  databaseStats,
  flushDatabase,
  randomKey,
} from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, databasesAt, READ, READ_FAST, WRITE } from "../../rows/mod.ts";
import { CommandError, notInCluster, SYNTAX_ERROR } from "../../errors.ts";
import { Glob } from "../../../memory/glob.ts";
import { KeySearch } from "./key_search.ts";
import { parseCursor, parseScanOptions } from "../shared/scan.ts";

export const DATABASE_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [
    {
      name: "keys",
      arity: 2,
      flags: READ,
      categories: ["keyspace", "dangerous"],
      tips: ["request_policy:all_shards", "nondeterministic_output_order"],
      locks: "own",
      summary: "Lists the keys that match a pattern",
      run: keys,
    },
    {
      name: "scan",
      arity: -2,
      flags: READ,
      tips: ["nondeterministic_output", "request_policy:special", "response_policy:special"],
      locks: "own",
      summary: "Lists keys, some at a time",
      run: scan,
    },
    {
      name: "randomkey",
      arity: 1,
      flags: READ,
      tips: ["request_policy:all_shards", "response_policy:special", "nondeterministic_output"],
      locks: "all",
      summary: "Names a key at random",
      run: random,
    },
    {
      name: "dbsize",
      arity: 1,
      flags: READ_FAST,
      categories: ["keyspace"],
      tips: ["request_policy:all_shards", "response_policy:agg_sum"],
      locks: "all",
      summary: "Counts the keys of the database",
      run: size,
    },
    {
      name: "select",
      arity: 2,
      flags: ["loading", "stale", "fast"],
      traits: ["from_primary"],
      categories: ["connection"],
      databases: databasesAt(1),
      locks: "own",
      summary: "Chooses the connection's database, from 0 to 15",
      run: select,
    },
    {
      name: "flushdb",
      arity: -1,
      flags: WRITE,
      categories: ["keyspace", "dangerous"],
      tips: ["request_policy:all_shards", "response_policy:all_succeeded"],
      locks: "all",
      summary: "Empties the database",
      traits: ["flushes"],
      run: (call) => flush(call, call.client.database),
    },
    {
      name: "flushall",
      arity: -1,
      flags: WRITE,
      categories: ["keyspace", "dangerous"],
      tips: ["request_policy:all_shards", "response_policy:all_succeeded"],
      locks: "all",
      traits: ["flushes"],
      databases: "all",
      summary: "Empties every database",
      run: (call) => flush(call, ALL_DATABASES),
    },
  ],
};

/**
 * An argument that numbers a database. One beyond the `databases` setting is served too if it holds
 * keys, as it may after a restart or an import, or if it is the primary that names it.
 */
export function readDatabase(call: CommandCall, index: number): number {
  const { caller, context, store } = call;
  const database = call.integerIn(index, -(2 ** 31), 2 ** 31 - 1);
  const isServed = database >= 0 && database < DATABASE_COUNT &&
    (database < context.settings.databases || caller.origin === "primary" ||
      databaseStats(store, database).keys > 0);
  if (isServed) return database;
  throw new CommandError("ERR DB index is out of range");
}

function keys(call: CommandCall): void {
  call.startJob(
    new KeySearch(call, 0, { pattern: new Glob(call.args[1]), count: Infinity, type: null }),
  );
}

function scan(call: CommandCall): void {
  const cursor = parseCursor(call.args[1]);
  call.startJob(new KeySearch(call, cursor, parseScanOptions(call, 2, true)));
}

function random({ store, client, reply }: CommandCall): void {
  const key = randomKey(store, client.database);
  if (key === null) reply.null();
  else reply.bulk(key.name);
}

function size({ store, client, reply }: CommandCall): void {
  reply.integer(databaseStats(store, client.database).keys - (store.slots?.hiddenKeys ?? 0));
}

function select(call: CommandCall): void {
  if (call.context.topology !== null && call.integer(1) !== 0) throw notInCluster("SELECT");
  call.client.database = readDatabase(call, 1);
  call.reply.ok();
}

function flush(call: CommandCall, database: number): void {
  const hasMode = call.is(1, "sync") || call.is(1, "async");
  if (call.count > (hasMode ? 2 : 1)) throw new CommandError(SYNTAX_ERROR);
  flushDatabase(call.store, database);
  call.reply.ok();
}
