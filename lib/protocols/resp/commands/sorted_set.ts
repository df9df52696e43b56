/** The commands of sorted sets. */

import type { CommandGroup } from "../command.ts";

export const SORTED_SET_COMMANDS: CommandGroup = { group: "sorted-set", commands: [] };
