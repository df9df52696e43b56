/** The log's life on the main thread: recovery, then syncing, compacting and mending until it closes. */

import { messageOf, StartError } from "../base/errors.ts";
import type { LogStatus } from "../stats/log_status.ts";
import type { Store } from "../store/mod.ts";
import { sleep } from "../base/timers.ts";
import { LogJournal } from "./append/journal.ts";
import { Figure, type LogMemory, type SyncPolicy, Word } from "./append/log_state.ts";
import type { LogWriter } from "./append/log_writer.ts";
import { removeLeftovers } from "./file/compaction.ts";
import { closeLocked, type DiskFile } from "./file/disk.ts";
import { cannotUse, type LogFile } from "./file/log_file.ts";
import { type LogTuning, Upkeep } from "./file/upkeep.ts";
import { LIMITS_NOTE, limitsOf } from "./replay/limits.ts";
import { recoverStore } from "./replay/recovery.ts";
import { NeedsMoreRoom } from "./replay/store_filler.ts";
import { STALE_CHECK_MS } from "./thread_log.ts";

export type { LogTuning };

const CLOSE_WAIT_MS = 2000;
/** With `wal-sync = always`, writers sync for themselves. This is for what was written before that. */
const LEFTOVER_SYNC_MS = 1000;

export interface LogOptions extends LogTuning {
  readonly repair: boolean;
  readonly evictToFit: boolean;
  readonly threadCount: number;
}

/** The main thread's hold on the log. */
export class Log {
  /** The hash secret that the store must be created with. */
  readonly secret: Uint8Array;
  readonly memory: LogMemory;
  readonly #closing = new AbortController();
  readonly #tasks = new Set<Promise<unknown>>();
  #isRecovered = false;

  constructor(
    private readonly file: LogFile,
    private readonly writer: LogWriter,
    private readonly options: LogOptions,
  ) {
    this.secret = file.header.secret;
    this.memory = writer.memory;
  }

  /**
   * Replays into the new, empty store, yielding often, then starts syncing and compacting. `fill` is told
   * whether the log has ever held data. If it then adds keys and says so, they reach the file all at
   * once, by a rewrite. Throws `StartError` or `NeedsMoreRoom`.
   */
  async recover(
    store: Store,
    signal: AbortSignal,
    fill?: (hasServed: boolean) => Promise<boolean>,
  ): Promise<void> {
    const { file, writer, writer: { backlog, disk, logger }, options } = this;
    let upkeep: Upkeep;
    try {
      const recovery = { ...options, backlog, disk, logger, signal };
      const recovered = await recoverStore(file, store, recovery);
      writer.state.figures[Figure.SizeBytes] = recovered.goodBytes;
      for (const [name, value] of Object.entries(recovered.notes)) writer.notes.set(name, value);
      await removeLeftovers(disk, file.path);
      await disk.syncName(file.path);
      const isFilled = await fill?.(recovered.hasServed);
      store.journal = new LogJournal(writer);
      upkeep = new Upkeep(file, writer, store, options, recovered.usedBytes, this.#retire);
      const needsRewrite = recovered.needsRewrite || isFilled;
      // A file of an older format can take no note, so that waits for the rewrite.
      if (needsRewrite) await upkeep.rewriteBeforeServing(signal);
      writer.note(LIMITS_NOTE, limitsOf(store));
      await (needsRewrite ? writer.sync() : upkeep.reserveVersions());
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof NeedsMoreRoom)) {
        throw error instanceof StartError ? error : cannotUse(file.path, messageOf(error));
      }
      logger.info("starting again with more memory reserved", { cause: error.message });
      throw error;
    }
    this.#isRecovered = true;
    this.#start(upkeep.run(this.#closing.signal));
    this.#start(this.#syncRegularly());
  }

  /** As `LogWriter.note`, once the log has been recovered. */
  note(name: string, value: unknown): void {
    this.writer.note(name, value);
  }

  /** Syncs all that has been written or noted, unless the log is failing. */
  async sync(): Promise<void> {
    const { writer, writer: { state } } = this;
    await writer.whenLocked(writer.drain);
    const written = Atomics.load(state.words, Word.Written);
    while (state.refusal() === null && !state.hasSynced(written)) {
      await (state.words[Word.Swapping] === 1 ? sleep(1) : writer.sync());
    }
  }

  /** Resolves after a compaction that began after now: to why it failed, or to null. */
  async compact(signal: AbortSignal): Promise<string | null> {
    const { state } = this.writer;
    const waitUntil = async (isOver: () => boolean): Promise<void> => {
      while (!isOver()) if (!await sleep(this.options.upkeepMs, signal)) throw signal.reason;
    };
    await waitUntil(() => state.requestCompaction());
    const { compactions } = state.status();
    const hasSucceeded = (): boolean => state.status().compactions > compactions;
    await waitUntil(() => hasSucceeded() || !state.status().compacting);
    return hasSucceeded() ? null : state.compactionFailure.get() ?? "its compaction was cut short";
  }

  /** Takes effect on every thread. */
  setSync(policy: SyncPolicy): void {
    this.writer.state.syncPolicy = policy;
  }

  status(): LogStatus {
    return this.writer.state.status();
  }

  /** Called after the serving threads have stopped, or when the start fails at any point. */
  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    this.writer.giveUpIn(CLOSE_WAIT_MS);
    while (this.#tasks.size > 0) await Promise.all(this.#tasks);
    // A thread that was stopped in the middle of a large unit holds the log's lock for good.
    const syncAnyway = (): Promise<void> => this.file.handle.syncData();
    if (this.#isRecovered) await this.#start(this.writer.sync().catch(syncAnyway));
    this.writer.close();
    closeLocked(this.file.handle);
  }

  /** Whoever closes a replaced file last waits while it is deleted; that must not be a serving thread. */
  readonly #retire = (replaced: DiskFile): void => {
    this.#start(sleep(2 * STALE_CHECK_MS, this.#closing.signal).then(() => replaced.close()));
  };

  /** Runs a task that `close` waits for. */
  #start(work: Promise<unknown>): Promise<unknown> {
    const task = work
      .catch((error) => this.writer.logger.error("log upkeep failed", { cause: messageOf(error) }))
      .finally(() => this.#tasks.delete(task));
    this.#tasks.add(task);
    return task;
  }

  /** Each sync starts early by what the last one took, so that it ends within the interval. */
  async #syncRegularly(): Promise<void> {
    const { signal } = this.#closing;
    const { writer, writer: { state }, options: { timer, upkeepMs } } = this;
    let [endedAt, tookMs] = [timer(), 0];
    const leftMs = (): number => {
      const { syncPolicy } = state;
      const intervalMs = syncPolicy === "always" ? LEFTOVER_SYNC_MS : syncPolicy;
      return endedAt + intervalMs - 2 * tookMs - timer();
    };
    // It sleeps in short stretches, since the interval may change.
    while (await sleep(Math.max(Math.min(leftMs(), upkeepMs), 0), signal)) {
      if (leftMs() > 0) continue;
      // A sync does nothing during a swap, whose own sync leaves out the writes after its rename.
      while (state.words[Word.Swapping] === 1) if (!await sleep(1, signal)) return;
      const startedAt = timer();
      await writer.sync();
      endedAt = timer();
      tookMs = endedAt - startedAt;
    }
  }
}
