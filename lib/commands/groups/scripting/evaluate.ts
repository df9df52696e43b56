/** Running a script or a function, and ending one. */

import { BufferLimitError } from "../../../buffers/pool.ts";
import { type Invocation, ScriptError, type ScriptFlag } from "../../../scripting/mod.ts";
import { slotOfRequest } from "../../cluster/request_slot.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, NOT_AN_INTEGER } from "../../errors.ts";
import { ScriptCaller } from "./script_caller.ts";

export interface Form {
  /** What the first argument is. */
  readonly names: "text" | "sha" | "function";
  readonly isReadOnly: boolean;
}

/** Null for a script that declares none. */
type Flags = readonly ScriptFlag[] | null;

export const KEY_COUNT_AT = 2;
const SHA_LENGTH = 40;
const NO_SCRIPT = "NOSCRIPT No matching script. Please use EVAL.";

/** Made at the first script. A thread has one context, except in tests. */
let lastCaller: ScriptCaller | null = null;

export function evaluate(call: CommandCall, { names, isReadOnly }: Form): void {
  const { args, context: { scripts, scripts: { functions } }, reply: { output } } = call;
  const { isOwed } = output;
  output.isOwed ||= !isReadOnly;
  let invocation: Invocation | null = null;
  try {
    if (names === "function") {
      const found = functions.find(args[1].toLatin1());
      if (found === null) throw new CommandError("ERR Function not found");
      const keyCount = readKeyCount(call, "ERR Bad number of keys provided");
      invocation = begin(call, keyCount, found.declaration.flags, isReadOnly);
      return functions.run(found, invocation);
    }
    if (names === "sha" && args[1].length !== SHA_LENGTH) throw new CommandError(NO_SCRIPT);
    const keyCount = readKeyCount(call, NOT_AN_INTEGER);
    const script = names === "sha" ? scripts.find(args[1]) : scripts.load(args[1], false);
    if (script === null) throw new CommandError(NO_SCRIPT);
    invocation = begin(call, keyCount, script.flags, isReadOnly);
    scripts.run(script, invocation);
  } catch (error) {
    if (error instanceof BufferLimitError && invocation?.host.hasWritten) {
      throw new BufferLimitError(`the script's writes stay, but its ${error.message}`);
    }
    throw asRefusal(error);
  } finally {
    output.isOwed = isOwed;
    lastCaller?.end();
  }
}

export function killScript({ context, reply }: CommandCall): void {
  const outcome = context.scripts.status.kill();
  if (outcome === "none") throw new CommandError("NOTBUSY No scripts in execution right now.");
  if (outcome === "written") {
    throw new CommandError(
      "UNKILLABLE Sorry the script already executed write commands against the dataset. " +
        "Wait for it to end, or send SHUTDOWN NOSAVE, which keeps none of its writes.",
    );
  }
  reply.ok();
}

export function asRefusal(error: unknown): unknown {
  return error instanceof ScriptError ? new CommandError(error.message) : error;
}

function begin(call: CommandCall, keyCount: number, flags: Flags, isReadOnly: boolean): Invocation {
  const slot = slotToKeep(call, flags);
  if (lastCaller?.context !== call.context) lastCaller = new ScriptCaller(call.context, call.table);
  lastCaller.begin(call, KEY_COUNT_AT + 1, keyCount, mayWrite(call, flags, isReadOnly), slot);
  return lastCaller;
}

/** In a cluster, a script that declares flags keeps to one slot unless they say otherwise. */
function slotToKeep(call: CommandCall, flags: Flags): number | null {
  if (flags === null || call.context.topology === null) return null;
  if (flags.includes("no-cluster")) {
    throw new CommandError("ERR Can not run script on cluster, 'no-cluster' flag is set.");
  }
  return flags.includes("allow-cross-slot-keys") ? null : slotOfRequest(call.command, call);
}

function readKeyCount(call: CommandCall, notAnInteger: string): number {
  const keyCount = call.integer(KEY_COUNT_AT, notAnInteger);
  if (keyCount < 0) throw new CommandError("ERR Number of keys can't be negative");
  if (keyCount >= call.count - KEY_COUNT_AT) {
    throw new CommandError("ERR Number of keys can't be greater than number of args");
  }
  return keyCount;
}

/** A script whose flags lack `no-writes` is refused whole where a write would be. */
function mayWrite({ store }: CommandCall, flags: Flags, isReadOnly: boolean): boolean {
  if (flags === null) return !isReadOnly;
  if (flags.includes("no-writes")) return false;
  if (isReadOnly) {
    throw new CommandError("ERR Can not execute a script with write flag using *_ro command.");
  }
  store.beginWrite();
  if (flags.includes("allow-oom")) store.exemptFromBudget("unit");
  else store.refuseIfOverLimit();
  return true;
}
