/** WAIT and WAITAOF. They cover every write that the server has taken so far, whoever made it. */

import { WaitOutcome } from "../../../messaging/mod.ts";
import { sleep } from "../../../base/timers.ts";
import { type Answer, UNBLOCKED } from "../../client/wait.ts";
import type { Confirmation } from "../../context/replication_control.ts";
import type { Context } from "../../context/context.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CLUSTER_DOWN, CommandError } from "../../errors.ts";

export function wait(call: CommandCall): void {
  const confirmation = call.context.replication.beginConfirmation("applied");
  requirePrimary(call, "WAIT");
  const wanted = call.integer(1);
  const timeoutMs = readTimeoutMs(call, 2);
  requireLease(call.context);
  const already = confirmation.count() ?? 0;
  if (already >= wanted || !call.mayWait) return call.reply.integer(already);

  waitAtMost(call, timeoutMs, async (signal) => {
    await confirmation.reach(wanted, signal);
    const count = finalCount(confirmation);
    requireLease(call.context);
    return (reply) => reply.integer(count);
  });
}

/** Without its lease, a primary's replicas may already have compared their offsets for an election. */
function requireLease({ topology }: Context): void {
  if (topology?.lease.isValid === false) throw new CommandError(CLUSTER_DOWN);
}

/** This server's log is synced at once if it is waited for. A replica's is at its own `wal-sync`. */
export function waitAof(call: CommandCall): void {
  const { replication, log } = call.context;
  const local = call.integerIn(1, 0, 1, "ERR value is out of range, value must between 0 and 1");
  const wanted = call.integerIn(2, 0, undefined, "ERR value is out of range, must be positive");
  const timeoutMs = readTimeoutMs(call, 3);
  const confirmation = replication.beginConfirmation("synced");
  requirePrimary(call, "WAITAOF");
  if (local === 1 && log === null) {
    throw new CommandError(
      "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.",
    );
  }
  requireLease(call.context);
  const isSynced = replication.syncPoint();
  const synced = (): number => Number(isSynced?.() ?? false);
  const already = [synced(), confirmation.count() ?? 0];
  if ((already[0] >= local && already[1] >= wanted) || !call.mayWait) {
    return call.reply.value(already);
  }

  waitAtMost(call, timeoutMs, async (signal) => {
    const timedOut = new Promise<undefined>((resolve) =>
      signal.addEventListener("abort", () => resolve(undefined))
    );
    const failure = local === 1 ? await Promise.race([log!.save(), timedOut]) : undefined;
    if (failure) throw new CommandError(`MISCONF ${failure}`);
    await confirmation.reach(wanted, signal);
    const counts = [failure === null ? 1 : synced(), finalCount(confirmation)];
    requireLease(call.context);
    return (reply) => reply.value(counts);
  });
}

/** A primary that is handing over has frozen its store, and still confirms the writes before that. */
function requirePrimary({ store, context: { replication } }: CommandCall, name: string): void {
  if (!store.role.isFollower || replication.handover !== "none") return;
  throw new CommandError(`ERR ${name} cannot be used with replica instances.`);
}

function readTimeoutMs(call: CommandCall, index: number): number {
  const timeoutMs = call.integer(index, "ERR timeout is not an integer or out of range");
  if (timeoutMs < 0) throw new CommandError("ERR timeout is negative");
  return timeoutMs;
}

/** `signal` aborts when the client leaves or the time is up. A time of 0 is for ever. */
function waitAtMost(
  { client }: CommandCall,
  timeoutMs: number,
  answer: (signal: AbortSignal) => Promise<Answer>,
): void {
  client.wait.forAnswer((clientLeft) => {
    const over = new AbortController();
    const signal = AbortSignal.any([clientLeft, over.signal]);
    if (timeoutMs > 0) sleep(timeoutMs, signal).then(() => over.abort());
    return answer(signal).finally(() => over.abort());
  });
}

function finalCount(confirmation: Confirmation): number {
  const count = confirmation.count();
  if (count === null) throw new CommandError(UNBLOCKED[WaitOutcome.RoleChanged]);
  return count;
}
