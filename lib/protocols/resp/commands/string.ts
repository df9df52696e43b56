/** The commands of strings. */

import { ValueType } from "../../../store/entry.ts";
import { setString } from "../../../store/string.ts";
import type { Call } from "../call.ts";
import { type CommandGroup, GROW, ONE_KEY, READ_FAST } from "../command.ts";

export const STRING_COMMANDS: CommandGroup = {
  group: "string",
  commands: [
    { name: "get", arity: 2, flags: READ_FAST, keys: ONE_KEY, summary: "Reads a string", run: get },
    { name: "set", arity: 3, flags: GROW, keys: ONE_KEY, summary: "Writes a string", run: set },
  ],
};

function get({ key, reply }: Call): void {
  if (key.read(ValueType.String)) reply.bulk(key.value);
  else reply.null();
}

function set({ key, args, reply }: Call): void {
  setString(key, args[2]);
  reply.ok();
}
