/** Switches by which a client changes how its own connection is treated. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";

const REPLY_MODES = ["on", "off", "skip"] as const;

export function setReplyMode(call: CommandCall): void {
  const mode = REPLY_MODES.find((word) => call.is(2, word));
  if (mode === undefined) throw new CommandError(SYNTAX_ERROR);
  // EXEC's reply would lack elements that it has announced.
  if (!call.mayWait) throw new CommandError("ERR Command not allowed inside a transaction");
  call.client.silence.set(mode);
  call.reply.ok();
}

export function setNoEvict(call: CommandCall): void {
  call.client.connection.buffers.isSpared = readSwitch(call);
  call.reply.ok();
}

export function setNoTouch(call: CommandCall): void {
  call.client.readsAreUses = !readSwitch(call);
  call.reply.ok();
}

function readSwitch(call: CommandCall): boolean {
  if (!call.is(2, "on") && !call.is(2, "off")) throw new CommandError(SYNTAX_ERROR);
  return call.is(2, "on");
}
