/** The commands of sets. */

import type { CommandGroup } from "../command.ts";

export const SET_COMMANDS: CommandGroup = { group: "set", commands: [] };
