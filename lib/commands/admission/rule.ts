/** What a rule of admission is. `mod.ts` lists them. */

import { CommandError } from "../errors.ts";
import type { Command } from "../rows/command.ts";
import type { Arguments } from "../rows/keys.ts";
import type { Caller, Origin, Writer } from "./caller.ts";

/** A rule reads the caller, the row, and the keys and channels that the row finds. It changes nothing. */
export interface Rule {
  /** The callers that it judges. */
  readonly origins: readonly Origin[];
  /** Whether it could refuse or hold any command of this caller's now. It must be cheap. */
  isInForce(caller: Caller): boolean;
  /** Throws the reply to a request that it refuses. Nothing is locked yet, unless by EXEC or a script. */
  check?(caller: Caller, command: Command, args: Arguments): void;
  /**
   * Whether the request must wait until `Availability` wakes its connection. `args` is null when the
   * question is about every such request, whatever its keys.
   */
  holds?(caller: Caller, command: Command, args: Arguments | null): boolean;
  /** As `check`, with the request's shards locked, for what can change during the wait for them. */
  confirm?(caller: Caller, command: Command, args: Arguments): void;
}

/** A refusal that is due to who the caller is, rather than to the state of the server. */
export class AccessError extends CommandError {}

/** What a request would write: EXEC writes what its queue does. */
export function writerOf({ queue }: Caller, command: Command): Writer {
  return queue !== null && command.traits.includes("runs_queue") ? queue : command;
}
