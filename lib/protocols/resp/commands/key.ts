/** Commands on keys of any type. */

import type { Call } from "../call.ts";
import { ALL_KEYS, type CommandGroup, WRITE } from "../command.ts";

export const KEY_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [
    { name: "del", arity: -2, flags: WRITE, keys: ALL_KEYS, summary: "Deletes keys", run: remove },
  ],
};

function remove({ keys, keyCount, reply }: Call): void {
  let removed = 0;
  for (let index = 0; index < keyCount; index++) if (keys[index].remove()) removed++;
  reply.integer(removed);
}
