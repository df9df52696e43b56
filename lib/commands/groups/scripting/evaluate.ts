/** The four forms of EVAL. */

import { type Script, ScriptError } from "../../../scripting/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import { ScriptCaller } from "./script_caller.ts";

export interface Form {
  readonly isBySha: boolean;
  readonly isReadOnly: boolean;
}

export const KEY_COUNT_AT = 2;
const SHA_LENGTH = 40;
const NO_SCRIPT = "NOSCRIPT No matching script. Please use EVAL.";

/** Made at the first script. A thread has one context, except in tests. */
let lastCaller: ScriptCaller | null = null;

export function evaluate(call: CommandCall, { isBySha, isReadOnly }: Form): void {
  const { args, context, context: { scripts } } = call;
  if (isBySha && args[1].length !== SHA_LENGTH) throw new CommandError(NO_SCRIPT);
  const keyCount = readKeyCount(call);
  if (lastCaller?.context !== context) lastCaller = new ScriptCaller(context, call.table);
  const caller = lastCaller;
  const { output, output: { isOwed } } = call.reply;
  try {
    const script = isBySha ? scripts.find(args[1]) : scripts.load(args[1], false);
    if (script === null) throw new CommandError(NO_SCRIPT);
    caller.begin(call, KEY_COUNT_AT + 1, keyCount, mayWrite(call, script, isReadOnly));
    output.isOwed ||= !isReadOnly;
    scripts.run(script, caller);
  } catch (error) {
    throw asRefusal(error);
  } finally {
    output.isOwed = isOwed;
    caller.end();
  }
}

export function asRefusal(error: unknown): unknown {
  return error instanceof ScriptError ? new CommandError(error.message) : error;
}

function readKeyCount(call: CommandCall): number {
  const keyCount = call.integer(KEY_COUNT_AT);
  if (keyCount < 0) throw new CommandError("ERR Number of keys can't be negative");
  if (keyCount >= call.count - KEY_COUNT_AT) {
    throw new CommandError("ERR Number of keys can't be greater than number of args");
  }
  return keyCount;
}

/** A script whose flags lack `no-writes` is refused whole where a write would be. */
function mayWrite({ store }: CommandCall, { flags }: Script, isReadOnly: boolean): boolean {
  if (flags === null) return !isReadOnly;
  if (flags.includes("no-writes")) return false;
  if (isReadOnly) {
    throw new CommandError("ERR Can not execute a script with write flag using *_ro command.");
  }
  store.beginWrite();
  if (flags.includes("allow-oom")) store.exemptFromBudget("unit");
  return true;
}
