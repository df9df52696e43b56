/** What both ends of a link need of the thread that they run on. */

import { statsOf, type Store } from "../../store/mod.ts";
import { createHistoryId } from "../append/backlog.ts";
import type { LogJournal } from "../append/journal.ts";
import type { LogWriter } from "../append/log_writer.ts";
import { emptyStore } from "../replay/effect_applier.ts";

export interface StreamHost {
  readonly store: Store;
  readonly journal: LogJournal;
  readonly writer: LogWriter;
  /** Milliseconds from any origin. */
  readonly timer: () => number;
  /** Resolves once this thread's writes are as safe as a client would be told that they are. */
  written(): Promise<void> | undefined;
}

/** Whether a copy that replaced the store's keys would cost anything. Takes no lock. */
export function holdsData({ store, writer }: StreamHost): boolean {
  return !writer.state.isIncomplete && statsOf(store.shards).items > 0;
}

/**
 * Empties the store for a copy. Until that ends, the data is at no position of any history. It needs
 * every shard and the log locked, and the store to be an applier.
 */
export function beginReplacing({ store, journal, writer: { backlog } }: StreamHost): void {
  backlog.restart({ historyId: createHistoryId(), offset: backlog.endOffset }, false);
  journal.markIncomplete(true);
  emptyStore(store);
}

/** Empties a store that holds only part of a snapshot. Every shard must be locked. */
export function discardIncomplete(host: StreamHost): void {
  if (!host.writer.state.isIncomplete) return;
  writeRegardless(host, () => {
    emptyStore(host.store);
    host.journal.markIncomplete(false);
  });
}

/** Makes a change that neither the role nor a failing log may refuse. Every shard must be locked. */
export function writeRegardless({ store, journal }: StreamHost, change: () => void): void {
  journal.takesEveryWrite = true;
  store.asApplier(change);
  journal.takesEveryWrite = false;
}
