/** SWAPDB. No key moves, so it takes the same time whatever the databases hold. */

import { swapDatabases } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, databasesAt, WRITE_FAST } from "../../rows/mod.ts";
import { notInCluster } from "../../errors.ts";
import { readDatabase } from "./database.ts";

export const SWAP_COMMANDS: CommandGroup = {
  group: "server",
  commands: [{
    name: "swapdb",
    arity: 3,
    flags: WRITE_FAST,
    categories: ["keyspace", "dangerous"],
    databases: databasesAt(1, 2),
    locks: "all",
    summary: "Gives each of two databases the other's keys",
    run: swapdb,
  }],
};

function swapdb(call: CommandCall): void {
  if (call.context.topology !== null) throw notInCluster("SWAPDB");
  // Redis checks that both are numbers before it looks at their range.
  call.integerIn(1, -(2 ** 31), 2 ** 31 - 1, "ERR invalid first DB index");
  call.integerIn(2, -(2 ** 31), 2 ** 31 - 1, "ERR invalid second DB index");
  swapDatabases(call.store, readDatabase(call, 1), readDatabase(call, 2));
  call.reply.ok();
}
