/** What both ends of a link need of the thread that they run on. */

import type { Store } from "../../store/mod.ts";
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

/** Empties a store that holds only part of a snapshot. Every shard must be locked. */
export function discardIncomplete({ store, journal, writer }: StreamHost): void {
  if (!writer.state.isIncomplete) return;
  const wasApplier = store.isApplier;
  store.isApplier = journal.takesEveryWrite = true;
  emptyStore(store);
  journal.markIncomplete(false);
  store.isApplier = wasApplier;
  journal.takesEveryWrite = false;
}
