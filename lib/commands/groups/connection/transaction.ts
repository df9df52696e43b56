/** MULTI, EXEC and WATCH. */

import { replyTooLong } from "../../../buffers/output.ts";
import { BufferLimitError } from "../../../buffers/pool.ts";
import { StoreError } from "../../../store/mod.ts";
import { Caller } from "../../admission/caller.ts";
import { review } from "../../admission/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type Command, type CommandGroup, type Flag, keysFrom } from "../../rows/mod.ts";
import { showWords } from "../../dispatch/monitor_feed.ts";
import { HELD, holdForTurn } from "../../dispatch/turn_hold.ts";
import { letWaitersGoFirst } from "../../dispatch/waiters_first.ts";
import { execute } from "../../dispatch/execute.ts";
import { SMALL_REPLY_BYTES } from "../../values/reply.ts";
import { CommandError, describeError, transactionDiscarded } from "../../errors.ts";

const FLAGS: readonly Flag[] = ["noscript", "loading", "stale", "fast", "allow_busy"];

export const TRANSACTION_COMMANDS: CommandGroup = {
  group: "transactions",
  commands: [
    {
      name: "multi",
      arity: 1,
      flags: FLAGS,
      immediate: true,
      summary: "Starts queueing commands for EXEC",
      run: multi,
    },
    {
      name: "exec",
      arity: 1,
      flags: ["noscript", "loading", "stale", "skip_slowlog"],
      traits: ["runs_queue"],
      immediate: true,
      summary: "Runs the queued commands as one unit",
      run: exec,
    },
    {
      name: "discard",
      arity: 1,
      flags: FLAGS,
      immediate: true,
      summary: "Drops the queued commands",
      run: discard,
    },
    {
      name: "watch",
      arity: -2,
      flags: FLAGS,
      keys: [keysFrom(1, "RO")],
      streamsKeys: true,
      immediate: true,
      summary: "Makes the next EXEC run nothing if any of these keys changes first",
      run: watch,
    },
    { name: "unwatch", arity: 1, flags: FLAGS, summary: "Forgets the watched keys", run: unwatch },
  ],
};

function multi({ client, reply }: CommandCall): void {
  if (client.transaction.isOpen) throw new CommandError("ERR MULTI calls can not be nested");
  client.transaction.isOpen = true;
  reply.ok();
}

function discard({ client, reply }: CommandCall): void {
  if (!client.transaction.isOpen) throw new CommandError("ERR DISCARD without MULTI");
  client.endTransaction();
  reply.ok();
}

function watch(call: CommandCall): void {
  if (call.client.transaction.isOpen) {
    throw new CommandError("ERR WATCH inside MULTI is not allowed");
  }
  call.client.watched.add(call);
  call.reply.ok();
}

function unwatch({ client, reply }: CommandCall): void {
  client.watched.clear();
  reply.ok();
}

function exec(call: CommandCall): void {
  const { client, client: { transaction } } = call;
  if (!transaction.isOpen) throw new CommandError("ERR EXEC without MULTI");
  const { inner } = call;
  inner.use(client, new Caller(call.context, "transaction", client));
  let isHeld = false;
  try {
    if (transaction.isDoomed) {
      throw new CommandError("EXECABORT Transaction discarded because of previous errors.");
    }
    lockShards(inner);
    if (call.mayWait && call.caller.isReviewStale) holdForTurn(client.connection);
    if (transaction.mayWrite && call.context.messaging.waiters.areOwedElements) {
      letWaitersGoFirst(call, true);
    }
    if (transaction.deniesOom) abortIfOverLimit(call);
    if (client.watched.hasChanged(inner)) call.reply.nullArray();
    else runQueue(inner);
    if (call.context.messaging.subscriptions.hasMonitors) {
      showWords(client, [call.args[0].toLatin1()]);
    }
  } catch (error) {
    isHeld = error === HELD;
    throw error;
  } finally {
    call.reply.output.isOwed = false;
    inner.refusal = null;
    inner.release();
    if (!isHeld) client.endTransaction();
  }
}

function lockShards(call: CommandCall): void {
  const { store, client: { transaction, watched } } = call;
  for (let done = 0, at = 0; done < transaction.commandCount; done++) {
    at = transaction.load(call, at);
    call.locate(call.resolve());
    if (call.locksAll || call.command.locks === "own") {
      store.wantAll();
      break;
    }
    for (let index = 0; index < call.keyCount; index++) store.want(call.keys[index]);
  }
  watched.wantShards(call);
  store.lockWanted(call.refuseIfBusy);
}

function abortIfOverLimit({ store }: CommandCall): void {
  try {
    store.refuseIfOverLimit();
  } catch (error) {
    throw transactionDiscarded(describeError(error));
  }
}

/**
 * Reads may fill the limit on a reply, and as much again is kept for the replies of writes. A reply
 * that is too long before the first write refuses the whole transaction, since a later command might
 * delete what that one failed to give. After a write, every command runs whatever becomes of its reply.
 *
 * Likewise, a full store refuses the whole transaction while it has only read, and after that none of it.
 */
function runQueue(call: CommandCall): void {
  const { caller, client, client: { transaction }, reply: { output } } = call;
  const execStart = output.length;
  let hasWritten = false;
  let mayLackMemory = transaction.deniesOom;
  let overflow: BufferLimitError | null = null;
  output.isOwed = true;
  call.reply.array(transaction.commandCount);
  for (let done = 0, at = 0; done < transaction.commandCount; done++) {
    overflow ??= reserveReply(call);
    if (overflow !== null && !hasWritten) throw overflow;
    if (overflow !== null) output.length = execStart;
    at = transaction.load(call, at);
    // A queued AUTH changes who the client is.
    caller.actFor(client.caller, client.record);
    review(caller);
    const command = call.resolve();
    call.refusal = null;
    if (!runWithinLimit(call, command) && !hasWritten && transaction.mayWrite) {
      throw replyTooLong(call.context.limits.replyBytes);
    }
    hasWritten ||= command.mayWrite;
    if (!mayLackMemory || command.flags.includes("readonly")) continue;
    if (command.deniesOom) abortIfOutOfMemory(call);
    if (call.store.isInUnit) call.store.admitRestOfUnit();
    mayLackMemory = false;
  }
  if (overflow !== null) {
    throw new BufferLimitError(
      `the transaction ran, but its replies are lost: ${overflow.message}`,
    );
  }
}

function abortIfOutOfMemory({ refusal: error }: CommandCall): void {
  if (error instanceof StoreError && error.refusal === "out-of-memory") {
    throw transactionDiscarded(describeError(error));
  }
}

/** Returns false if the command was refused for the length of its reply. */
function runWithinLimit(call: CommandCall, command: Command): boolean {
  const { context: { limits: { replyBytes } }, reply: { output } } = call;
  const { length: replyStart, refusals } = output;
  execute(call, command);
  const isTooLong = output.length > Math.max(replyBytes, replyStart + SMALL_REPLY_BYTES);
  if (command.mayWrite || !isTooLong) return output.refusals === refusals;
  call.client.refuse(replyTooLong(replyBytes), replyStart);
  return false;
}

function reserveReply({ reply }: CommandCall): BufferLimitError | null {
  try {
    reply.output.reserve(SMALL_REPLY_BYTES);
    return null;
  } catch (error) {
    if (error instanceof BufferLimitError) return error;
    throw error;
  }
}
