/** The commands of hashes. */

import type { CommandGroup } from "../command.ts";

export const HASH_COMMANDS: CommandGroup = { group: "hash", commands: [] };
