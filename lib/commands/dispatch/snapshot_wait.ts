/**
 * Holds back a write that would change much of what a snapshot has yet to read: a large key, or a whole
 * database. The write could preserve those values itself, but its thread would serve nobody meanwhile.
 * This way only its own client waits. Nothing depends on it but the other clients' latency.
 */

import { askScanFor, AWAIT_SCAN_MS } from "../../store/mod.ts";
import type { Command } from "../rows/command.ts";
import type { CommandCall } from "./command_call.ts";

/** Call it with nothing locked. If it returns true, the connection will be woken to ask again. */
export function waitsForSnapshot(call: CommandCall, command: Command): boolean {
  const { client: { connection }, caller } = call;
  const isExec = caller.queue !== null && command.traits.includes("runs_queue");
  try {
    if (!(isExec ? queueWouldPreserveMuch(call) : wouldPreserveMuch(call, command))) return false;
  } catch {
    // The request is faulty, or the server is busy. Running it gives the refusal.
    return false;
  }
  setTimeout(() => connection.wake(), AWAIT_SCAN_MS);
  return true;
}

function queueWouldPreserveMuch({ inner, client, client: { transaction } }: CommandCall): boolean {
  if (!transaction.mayWrite || transaction.isDoomed) return false;
  inner.use(client);
  try {
    for (let done = 0, at = 0; done < transaction.commandCount; done++) {
      at = transaction.load(inner, at);
      if (wouldPreserveMuch(inner, inner.resolve())) return true;
    }
    return false;
  } finally {
    inner.release();
  }
}

function wouldPreserveMuch(call: CommandCall, command: Command): boolean {
  if (!command.mayWrite) return false;
  if (command.traits.includes("flushes")) return true;
  const { store } = call;
  call.locate(command);
  for (let index = 0; index < call.keyCount; index++) {
    const key = call.keyAt(index);
    try {
      store.lock(key, call.refuseIfBusy);
      if (askScanFor(key)) return true;
    } finally {
      store.release();
    }
  }
  return false;
}
