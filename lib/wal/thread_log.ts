/** Group commit: holds a serving thread's replies back until what they report is safe. */

import type { LogStatus } from "../stats/log_status.ts";
import type { Store } from "../store/mod.ts";
import { nextTurn, sleep } from "../timers.ts";
import { WriteThrottle } from "./write_throttle.ts";
import { LogJournal } from "./journal.ts";
import { Health, type LogState, Word } from "./state.ts";
import type { Writer } from "./writer.ts";

/** How soon an idle thread lets go of a file that compaction has replaced. */
export const STALE_CHECK_MS = 250;

/** The batches that share one write. */
interface Group {
  /** Resolves once they are safe, or to the reason why they are not. */
  readonly settled: Promise<string | null>;
  forWriters?: Promise<void>;
  forReaders?: Promise<void>;
}

/** A serving thread's hold on the log. */
export class ThreadLog {
  readonly #writer: Writer;
  readonly #state: LogState;
  readonly #throttle: WriteThrottle;
  readonly #journal: LogJournal;
  readonly #staleCheck: ReturnType<typeof setInterval>;
  #group: Group | null = null;
  #lastSync: Promise<unknown> | null = null;

  constructor(writer: Writer, store: Store) {
    this.#writer = writer;
    this.#state = writer.state;
    this.#throttle = new WriteThrottle(writer.state);
    store.journal = this.#journal = new LogJournal(writer);
    this.#staleCheck = setInterval(() => writer.dropStaleFile(), STALE_CHECK_MS);
  }

  /**
   * Called with no unit under way, after each batch and each sweep. Replies wait for the promise, if
   * there is one; when it rejects, they are dropped and the client is told the error's message.
   */
  written(): Promise<void> | undefined {
    const { tookWrite } = this.#journal;
    if (!tookWrite && !this.#mayHaveReadUnsafeWrite()) return undefined;
    this.#journal.tookWrite = false;
    const group = this.#group ??= {
      settled: this.#writer.memory.syncsAlways ? this.#syncSoon() : this.#writeSoon(),
    };
    if (!tookWrite) return group.forReaders ??= group.settled.then(() => {});
    return group.forWriters ??= group.settled.then(this.#acknowledge);
  }

  status(): LogStatus {
    return this.#state.status();
  }

  /** Starts a compaction. Returns false when one is already under way. */
  compact(): boolean {
    return this.#state.requestCompaction();
  }

  close(): void {
    clearInterval(this.#staleCheck);
    this.#writer.close();
  }

  #mayHaveReadUnsafeWrite(): boolean {
    const state = this.#state;
    if (state.health !== Health.Sound) return false;
    if (!this.#writer.queue.isEmpty) return true;
    return this.#writer.memory.syncsAlways && !state.hasSynced(state.words[Word.Written]);
  }

  async #writeSoon(): Promise<string | null> {
    // The rest of the `Turn` runs first and joins, and there is no wait for the event loop.
    await null;
    this.#group = null;
    this.#writer.flush();
    return this.#state.refusal();
  }

  /** The group stays open while this thread's last sync runs, and then shares the next. */
  #syncSoon(): Promise<string | null> {
    return this.#lastSync = this.#syncAfter(this.#lastSync);
  }

  async #syncAfter(previous: Promise<unknown> | null): Promise<string | null> {
    const state = this.#state;
    await previous;
    await nextTurn();
    this.#group = null;
    this.#writer.flush();
    // The main thread may mend the log at any moment. Only once it is seen to be sound does the count
    // include this group, and each verdict rests on a single look at its health.
    let refusal = state.refusal();
    const written = Atomics.load(state.words, Word.Written);
    while (refusal === null && !state.hasSynced(written)) {
      await (state.words[Word.Swapping] === 1 ? sleep(1) : this.#writer.sync());
      refusal = state.refusal();
    }
    return refusal;
  }

  readonly #acknowledge = (refusal: string | null): Promise<void> | undefined => {
    if (refusal !== null) throw new Error(refusal);
    return this.#throttle.wait();
  };
}
