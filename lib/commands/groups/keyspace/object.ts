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
      question("freq", "Estimates how much a key is used, under allkeys-lfu", frequency),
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

/** On the scale of Redis's counter: 5 for a new key, about 10 for 100 uses, and at most 255. */
function frequency(key: Key, { store }: CommandCall): number {
  if (store.budget.policy !== "s3fifo") {
    throw new CommandError(
      "ERR An LFU maxmemory policy is not selected, access frequency not tracked.",
    );
  }
  return Math.min(5 + Math.round(Math.sqrt(key.recentUses / 5)), 255);
}
