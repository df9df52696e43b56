/** The table of commands. The session unlocks after each and consumes its request. */

import { Slice } from "../../../memory/bytes.ts";
import { Step } from "../../protocol.ts";
import {
  metaArithmetic,
  metaDebug,
  metaDelete,
  metaGet,
  metaNoOp,
  metaSet,
} from "./meta_commands.ts";
import { crawler } from "./key_listing.ts";
import type { Handler } from "./exchange.ts";
import { type CommandName, slotOf } from "../tally.ts";
import * as classic from "./classic_commands.ts";
import { Mode } from "../write.ts";

/** What may follow a command's words. */
export const Tail = {
  Nothing: 0,
  /** Nothing, but the last of its words may be `noreply`, unless that word is the key. */
  NoReply: 1,
  /** As `NoReply`, for a command that takes no key. */
  Keyless: 2,
  /** Any number of keys, on a line that may be long. */
  Keys: 3,
  /** Meta flags, or words that are ignored. */
  Flags: 4,
} as const;
export type Tail = (typeof Tail)[keyof typeof Tail];

export interface Command {
  readonly name: CommandName;
  /** Where it is counted. */
  readonly slot: number;
  readonly verb: Slice;
  readonly minWords: number;
  readonly maxWords: number;
  readonly tail: Tail;
  readonly run: Handler;
}

function command(
  name: CommandName,
  minWords: number,
  maxWords: number,
  tail: Tail,
  run: Handler,
): Command {
  return { name, slot: slotOf(name), verb: Slice.of(name), minWords, maxWords, tail, run };
}

/** Searched in order, so the busiest come first. */
const COMMANDS: readonly Command[] = [
  command("get", 1, 1, Tail.Keys, classic.retrieval({ versions: false, touches: false })),
  command("set", 4, 5, Tail.NoReply, classic.storage(Mode.Set)),
  command("mg", 1, 1, Tail.Flags, metaGet),
  command("ms", 1, 2, Tail.Flags, metaSet),
  command("mn", 0, 0, Tail.Flags, metaNoOp),
  command("md", 1, 1, Tail.Flags, metaDelete),
  command("ma", 1, 1, Tail.Flags, metaArithmetic),
  command("gets", 1, 1, Tail.Keys, classic.retrieval({ versions: true, touches: false })),
  command("delete", 1, 3, Tail.NoReply, classic.remove),
  command("add", 4, 5, Tail.NoReply, classic.storage(Mode.Add)),
  command("cas", 5, 6, Tail.NoReply, classic.storage(Mode.Set, { compares: true })),
  command("incr", 2, 3, Tail.NoReply, classic.arithmetic(1)),
  command("decr", 2, 3, Tail.NoReply, classic.arithmetic(-1)),
  command("touch", 2, 3, Tail.NoReply, classic.touch),
  command("gat", 1, 1, Tail.Keys, classic.retrieval({ versions: false, touches: true })),
  command("gats", 1, 1, Tail.Keys, classic.retrieval({ versions: true, touches: true })),
  command("replace", 4, 5, Tail.NoReply, classic.storage(Mode.Replace)),
  command("append", 4, 5, Tail.NoReply, classic.storage(Mode.Append)),
  command("prepend", 4, 5, Tail.NoReply, classic.storage(Mode.Prepend)),
  command("me", 0, 2, Tail.Flags, metaDebug),
  command("version", 0, 0, Tail.Flags, classic.version),
  command("lru_crawler", 2, 2, Tail.Nothing, crawler),
  command("stats", 0, 3, Tail.Nothing, classic.stats),
  command("flush_all", 0, 2, Tail.Keyless, classic.flushAll),
  command("verbosity", 1, 2, Tail.Keyless, classic.verbosity),
  command("quit", 0, 0, Tail.Flags, () => Step.Close),
];

/** As in memcached, letter case matters. */
export function findCommand(verb: Slice): Command | null {
  for (let index = 0; index < COMMANDS.length; index++) {
    if (verb.equals(COMMANDS[index].verb)) return COMMANDS[index];
  }
  return null;
}
