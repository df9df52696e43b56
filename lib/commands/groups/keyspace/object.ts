/** OBJECT: how a key is stored. Asking does not count as a use of the key. */

import { encodingName, type Key } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, type CommandSpec, keyAt, READ } from "../../rows/mod.ts";
import { CommandError } from "../../errors.ts";
import type { Value } from "../../values/reply.ts";
import { HELP } from "../shared/help.ts";

export const OBJECT_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [{
    name: "object",
    arity: -2,
    flags: [],
    summary: "Reports on how a key is stored",
    subcommands: [
      question("encoding", "Names the form that a value is stored in", encodingName),
      question("idletime", "Gives the seconds since a key was last used", idleSeconds),
      question("refcount", "Gives 1, since no two keys share a value", () => 1),
      question("freq", "Fails, since no eviction policy counts a key's uses", refuseFrequency),
      HELP,
    ],
  }],
};

type Answer = (key: Key, call: CommandCall) => Value;

function question(name: string, summary: string, answer: Answer): CommandSpec {
  return {
    name,
    arity: 3,
    flags: READ,
    keys: [keyAt(2, "RO")],
    tips: ["nondeterministic_output"],
    summary,
    run: (call) => call.reply.value(call.key.exists() ? answer(call.key, call) : null),
  };
}

/** Another thread's clock may be a moment ahead. */
function idleSeconds(key: Key, { store }: CommandCall): number {
  return Math.max(store.nowSeconds - key.usedAtSeconds, 0);
}

function refuseFrequency(): never {
  throw new CommandError(
    "ERR An LFU maxmemory policy is not selected, access frequency not tracked.",
  );
}
