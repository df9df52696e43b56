/** WAIT. It covers every write that the server has taken so far, whoever made it. */

import { WaitOutcome } from "../../../messaging/mod.ts";
import { sleep } from "../../../base/timers.ts";
import { UNBLOCKED } from "../../client/wait.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";

const ON_A_REPLICA = "ERR WAIT cannot be used with replica instances.";

export function wait(call: CommandCall): void {
  const { context: { replication }, store, client } = call;
  const confirmation = replication.beginConfirmation();
  if (store.role.isFollower) throw new CommandError(ON_A_REPLICA);
  const wanted = call.integer(1);
  const timeoutMs = call.integer(2, "ERR timeout is not an integer or out of range");
  if (timeoutMs < 0) throw new CommandError("ERR timeout is negative");
  const already = confirmation.count() ?? 0;
  if (already >= wanted || !call.mayWait) return call.reply.integer(already);

  client.wait.forAnswer(async (clientLeft) => {
    const over = new AbortController();
    const signal = AbortSignal.any([clientLeft, over.signal]);
    if (timeoutMs > 0) sleep(timeoutMs, signal).then(() => over.abort());
    await confirmation.reach(wanted, signal);
    over.abort();
    const count = confirmation.count();
    if (count === null) throw new CommandError(UNBLOCKED[WaitOutcome.RoleChanged]);
    return (reply) => reply.integer(count);
  });
}
