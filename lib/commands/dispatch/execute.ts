/**
 * The one way in. A client, EXEC, a script, a retried blocking command and a followed Redis all run a
 * command by `execute`: admit it, locate its keys, lock them, run the handler, end the unit.
 */

import { admit, confirm } from "../admission/mod.ts";
import { RoutingError } from "../admission/slot.ts";
import { describeError, transactionDiscarded } from "../errors.ts";
import type { Command } from "../rows/command.ts";
import * as replies from "../values/reply.ts";
import type { CommandCall } from "./command_call.ts";
import { showCommand } from "./monitor_feed.ts";
import { waitsForSnapshot } from "./snapshot_wait.ts";
import { endTiming, isAlwaysTimed } from "./timing.ts";
import { HELD, holdForTurn } from "./turn_hold.ts";
import { letWaitersGoFirst } from "./waiters_first.ts";

export const Outcome = {
  Ran: 0,
  /** The reply is an error. A caller within the server finds the cause in `call.refusal`. */
  Refused: 1,
  /** It has joined its client's transaction. */
  Queued: 2,
  /** Nothing was done. The connection will be woken to ask again. */
  Held: 3,
} as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

/** The `keyHash` of a request whose key has not been hashed yet. */
export const NOT_HASHED = -1;

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { SMALL_REPLY_BYTES } = replies;
const { Held, Queued, Ran, Refused } = Outcome;

/**
 * Answers the call's request, whose row is `command`, for a caller that has been reviewed. Within a
 * unit, which must hold the shards that it needs, it joins that. Otherwise it is a unit of its own.
 * `keyHash` is that of a simple command's key, if it is known. Throws only for a fault of ours.
 */
export function execute(call: CommandCall, command: Command, keyHash = NOT_HASHED): Outcome {
  const { caller, store, context: { timer, messaging: { tracking, waiters } }, reply: { output } } =
    call;
  const hasRules = caller.rulesInForce !== 0;
  if (hasRules) {
    const diverted = divert(call, command);
    if (diverted !== null) return diverted;
  }
  const { origin } = caller;
  if (store.moment.isOpen && origin === "client" && waitsForSnapshot(call, command)) return Held;
  const isNested = origin !== "client" && store.isInUnit;
  const isSampled = origin !== "retry" && timer.isDue(command.id);
  const isTimed = isSampled || (command.slow && isAlwaysTimed(origin));
  const startedAtMs = isTimed ? timer.nowMs() : 0;
  const replyStart = output.length;
  const outerWriterId = tracking.writerId;
  let hasStarted = false;
  let outcome: Outcome = Ran;
  tracking.writerId = caller.clientId;
  if (origin !== "script") call.counters.showRunning(command.slot);
  try {
    // EXEC makes room itself, since it must run its commands even when there is none.
    if (origin !== "transaction") output.reserve(SMALL_REPLY_BYTES);
    if (keyHash !== NOT_HASHED) store.lock(call.locateHashed(command, keyHash), call.refuseIfBusy);
    else {
      call.locate(command);
      if (!isNested) call.lock(origin === "client" ? call.refuseIfBusy : undefined);
    }
    if (origin === "client" && caller.isReviewStale) holdForTurn(call.client.connection);
    if (hasRules) confirm(caller, command, call);
    if (command.mayWrite && waiters.areOwedElements) letWaitersGoFirst(call, call.locksAll);
    prepare(call, command);
    hasStarted = true;
    command.run!(call);
    call.client.tracker?.noteReads(call, command);
  } catch (error) {
    outcome = error === HELD ? Held : Refused;
    if (outcome === Refused) {
      if (hasStarted) timer.tally.addFailure(command.id);
      else timer.tally.addRejection(command.id);
      refuse(call, error, replyStart);
    } else if (hasStarted) call.counters.add(command.slot, -1);
  }
  if (isNested) store.settle();
  else store.unlock();
  tracking.writerId = outerWriterId;
  if (isTimed && outcome !== Held) endTiming(call, command, startedAtMs, isSampled);
  return outcome;
}

/**
 * Replies to a request that is refused before it is run or queued. That spoils its client's
 * transaction, and if the request is EXEC, ends it. `command` is null when no row was found.
 */
export function reject(call: CommandCall, command: Command | null, error: unknown): void {
  const { client } = call;
  if (command !== null) call.context.timer.tally.addRejection(command.id);
  if (command?.traits.includes("runs_queue") && call.caller.origin === "client") {
    client.endTransaction();
    if (!(error instanceof RoutingError)) {
      error = transactionDiscarded(describeError(error).replace(/^ERR /, ""));
    }
  } else if (call.caller.queue !== null) client.transaction.doom();
  refuse(call, error, call.reply.output.length);
}

function refuse(call: CommandCall, error: unknown, replyStart: number): void {
  call.client.refuse(error, replyStart);
  if (call.caller.origin !== "client") call.refusal = error;
}

/** Holds, refuses or queues the request. Returns null if it is to run. */
function divert(call: CommandCall, command: Command): Outcome | null {
  const { caller, client } = call;
  try {
    if (!admit(caller, command, call)) {
      call.context.availability.wakeOnChange(client.connection);
      return Held;
    }
    if (caller.queue === null || command.immediate) return null;
    client.transaction.add(call, command);
    call.reply.output.latin1("+QUEUED\r\n");
    return Queued;
  } catch (error) {
    reject(call, command, error);
    return Refused;
  }
}

/** What precedes the handler, with the shards locked. */
function prepare(call: CommandCall, command: Command): void {
  const { store } = call;
  if (command.writes) {
    // The store may refuse even a write that changes nothing, or a client's second try would be
    // told OK for a change that never reached the log.
    if (call.keyCount > 0) store.beginWrite();
    // As in Redis, only a write that is flagged `denyoom` is refused for lack of memory.
    if (!command.deniesOom && store.isInUnit) store.exemptFromBudget("command");
  }
  if (call.keyCount > 2) call.fetchKeys();
  if (call.isRetry) return;
  if (call.context.messaging.subscriptions.hasMonitors) showCommand(call);
  call.counters.add(command.slot);
}
