/** The commands of lists. */

import type { CommandGroup } from "../command.ts";

export const LIST_COMMANDS: CommandGroup = { group: "list", commands: [] };
