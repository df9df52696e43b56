/** Whether a client may run a command now. Every request passes here, in this order, before it is queued or run. */

import { isProtected } from "../../access/exposure.ts";
import type { RespClient } from "../client/resp_client.ts";
import { BUSY, CommandError, NO_AUTH } from "../errors.ts";
import type { Command } from "../rows/command.ts";

const LOADING = "LOADING Redis is loading the dataset in memory";
const LACKS_COPY = "LOADING This replica has no whole copy of its primary's data";

/** Throws the reply to a command that is refused. Returns false when the request has to wait. */
type Gate = (client: RespClient, command: Command) => boolean;

const GATES: readonly Gate[] = [
  auth,
  inTransaction,
  readOnly,
  subscribed,
  loading,
  wholeCopy,
  busy,
  paused,
  administrator,
];

/** Whether every gate would let any command through, as is nearly always so. */
export function areGatesOpen(client: RespClient): boolean {
  const { availability, replication, scripts } = client.context;
  return client.authenticated && !client.transaction.isOpen && !client.subscriptions.isListening &&
    !availability.holdsRequests && !replication.lacksCopy && !scripts.status.isOverdue &&
    !isUnvouched(client);
}

/** Returns false when the request has to wait, and the connection will be woken to ask again. */
export function passesGates(client: RespClient, command: Command): boolean {
  if (GATES.every((gate) => gate(client, command))) return true;
  client.context.availability.wakeOnChange(client.connection);
  return false;
}

function auth({ authenticated, context }: RespClient, { flags }: Command): boolean {
  if (authenticated || context.token === null || flags.includes("no_auth")) return true;
  throw new CommandError(NO_AUTH);
}

function inTransaction({ transaction }: RespClient, { flags }: Command): boolean {
  if (!transaction.isOpen || !flags.includes("no_multi")) return true;
  throw new CommandError("ERR Command not allowed inside a transaction");
}

/** The store refuses each write as it comes. A transaction is refused whole, before any of it runs. */
function readOnly({ transaction, context }: RespClient, command: Command): boolean {
  const { writes } = command.traits.includes("runs_queue") ? transaction : command;
  if (transaction.isOpen && writes) context.store.role.admitClientWrite();
  return true;
}

function subscribed({ subscriptions, reply }: RespClient, command: Command): boolean {
  if (subscriptions.isMonitor && (command.writes || command.flags.includes("readonly"))) {
    throw new CommandError("ERR Replica can't interact with the keyspace");
  }
  if (reply.resp3 || !subscriptions.isSubscribed || command.traits.includes("while_subscribed")) {
    return true;
  }
  throw new CommandError(
    `ERR Can't execute '${command.fullName}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / ` +
      "QUIT / RESET are allowed in this context",
  );
}

/** Redis refuses data commands too. Here they wait, so a client needs no retry across a restart. */
function loading({ context }: RespClient, command: Command): boolean {
  if (!context.availability.isLoading) return true;
  if (command.traits.includes("reports_loading")) throw new CommandError(LOADING);
  const { flags, firstKey, group } = command;
  return flags.includes("loading") && firstKey === 0 && group !== "transactions";
}

/** Part of a primary's data would give wrong answers, and the rest may be long in coming. */
function wholeCopy({ context }: RespClient, { traits, flags }: Command): boolean {
  const readsData = flags.includes("readonly") || traits.includes("reads_data");
  if (readsData && context.replication.lacksCopy) throw new CommandError(LACKS_COPY);
  return true;
}

/** Unlike Redis, this lets CONFIG through, so that the script can be given more time, or none. */
function busy({ context }: RespClient, { flags, traits }: Command): boolean {
  const isSpared = flags.includes("allow_busy") || traits.includes("while_busy");
  if (isSpared || !context.scripts.status.isOverdue) return true;
  throw new CommandError(BUSY);
}

/** Unlike Redis, this lets `CLIENT UNPAUSE` through, or nothing could end a long pause. */
function paused({ context, transaction }: RespClient, command: Command): boolean {
  const { pause } = context.availability;
  if (pause === null || command.traits.includes("while_paused")) return true;
  return pause === "write" &&
    !(command.traits.includes("runs_queue") ? transaction : command).mayWrite;
}

/** Refuses a client that nothing vouches for: there is no token, and it is on another host. */
function administrator(client: RespClient, { traits }: Command): boolean {
  if (!traits.includes("protected") || !isUnvouched(client)) return true;
  throw new CommandError(
    "DENIED with no auth-token set, only clients on the server's own host may use this command;" +
      " set auth-token, or protected-mode = no",
  );
}

function isUnvouched({ context, isLocal }: RespClient): boolean {
  return !isLocal && isProtected(context.settings);
}
