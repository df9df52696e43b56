/** A serving thread's hold on the log. It holds replies back until what they report is safe. */

import type { LogStatus } from "../stats/log_status.ts";
import type { Store } from "../store/mod.ts";
import { nextTurn, sleep } from "../base/timers.ts";
import { LogJournal } from "./append/journal.ts";
import { Health, type LogState, type SyncPolicy, Word } from "./append/log_state.ts";
import type { LogWriter } from "./append/log_writer.ts";
import { WriteThrottle } from "./append/write_throttle.ts";
import { LIMITS_NOTE, limitsOf } from "./replay/limits.ts";
import { ChangeStream } from "./stream/change_stream.ts";

/** How soon an idle thread lets go of a file that compaction has replaced. */
export const STALE_CHECK_MS = 250;

/** The batches that share one write. */
interface Group {
  readonly syncs: boolean;
  /** Resolves once they are safe, or to the reason why they are not. */
  readonly settled: Promise<string | null>;
  forWriters?: Promise<void>;
  forReaders?: Promise<void>;
}

export class ThreadLog {
  /** Without a file, changes are recorded only for replicas, and nothing ever waits. */
  readonly hasFile: boolean;
  readonly stream: ChangeStream;
  readonly #store: Store;
  readonly #writer: LogWriter;
  readonly #state: LogState;
  readonly #throttle: WriteThrottle;
  readonly #journal: LogJournal;
  readonly #staleCheck: ReturnType<typeof setInterval> | undefined;
  #group: Group | null = null;
  #lastSync: Promise<unknown> | null = null;

  constructor(writer: LogWriter, store: Store, timer: () => number) {
    const journal = store.journal = this.#journal = new LogJournal(writer);
    this.hasFile = writer.hasFile;
    this.stream = new ChangeStream({
      store,
      journal,
      writer,
      timer,
      written: () => this.written(),
    });
    this.#store = store;
    this.#writer = writer;
    this.#state = writer.state;
    this.#throttle = new WriteThrottle(writer.state, timer);
    if (this.hasFile) this.#staleCheck = setInterval(() => writer.dropStaleFile(), STALE_CHECK_MS);
    // A client may have changed them since the replay ended.
    this.noteLimits();
  }

  /**
   * Called with no unit under way, after each batch and each sweep. Replies wait for the promise, if
   * there is one; when it rejects, they are dropped and the client is told the error's message.
   */
  written(): Promise<void> | undefined {
    if (!this.hasFile) {
      if (this.#writer.backlog.isActive && !this.#writer.queue.isEmpty) this.#joinGroup(false);
      return undefined;
    }
    const { tookWrite } = this.#journal;
    if (!tookWrite && !this.#mayHaveReadUnsafeWrite()) return undefined;
    this.#journal.tookWrite = false;
    const group = this.#joinGroup(this.#state.syncPolicy === "always");
    if (!tookWrite) return group.forReaders ??= group.settled.then(() => {});
    return group.forWriters ??= group.settled.then(this.#acknowledge);
  }

  /** Syncs every write so far to the disk. Resolves to the reason why it could not, or to null. */
  save(): Promise<string | null> {
    return this.#joinGroup(true).settled;
  }

  /** As `LogWriter.note`. */
  note(name: string, value: unknown): void {
    this.#writer.note(name, value);
  }

  /** Call it after a change of the store's budget or policy. */
  noteLimits(): void {
    this.#writer.withLock(() => this.note(LIMITS_NOTE, limitsOf(this.#store)));
  }

  /** Takes effect on every thread. */
  setSync(policy: SyncPolicy): void {
    this.#state.syncPolicy = policy;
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
    return state.syncPolicy === "always" && !state.hasSynced(state.words[Word.Written]);
  }

  #joinGroup(syncs: boolean): Group {
    if (this.#group !== null && (this.#group.syncs || !syncs)) return this.#group;
    return this.#group = { syncs, settled: syncs ? this.#syncSoon() : this.#writeSoon() };
  }

  async #writeSoon(): Promise<string | null> {
    // The other connections that are ready run first and join, and there is no wait for the event loop.
    await null;
    if (!this.#group?.syncs) this.#group = null;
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
