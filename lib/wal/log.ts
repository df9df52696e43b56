/** The log's life on the main thread: recovery, then syncing, compacting and mending until it closes. */

import { messageOf, StartError } from "../errors.ts";
import type { LogStatus } from "../stats/log_status.ts";
import type { Store } from "../store/mod.ts";
import { sleep } from "../timers.ts";
import { WriteThrottle } from "./write_throttle.ts";
import { Compaction, removeLeftovers, STAGE_BYTES } from "./compaction.ts";
import { estimateLiveBytes } from "./copier.ts";
import { createStage } from "./encoder.ts";
import { versionsRecord } from "./format.ts";
import { LogJournal } from "./journal.ts";
import { cannotUse, type LogFile } from "./log_file.ts";
import { recoverStore } from "./recovery.ts";
import { Figure, Health, type LogMemory, type LogState, Word } from "./state.ts";
import { STALE_CHECK_MS } from "./thread_log.ts";
import type { Writer } from "./writer.ts";

const UPKEEP_MS = 50;
/** A log is compacted at this multiple of the live data, and the brake allows it one more. */
const COMPACT_AT_RATIO = 2;
/** The wait after a failed attempt to mend or compact doubles up to this. */
const MAX_BACKOFF_MS = 5000;
/** After this many failed retries, a write that does not lack space is given up for a rewrite. */
const RETRIES_BEFORE_REWRITE = 4;
const LACKS_SPACE = /no space|quota/i;
/** CAS versions are reserved this far ahead, and again when half of them are used. */
const RESERVED_VERSIONS = 2 ** 32;
const CLOSE_WAIT_MS = 2000;

export interface LogOptions {
  readonly syncMs: number | "always";
  readonly repair: boolean;
  /** A log smaller than this is compacted only on request. */
  readonly floorBytes: number;
}

/** The main thread's hold on the log. */
export class Log {
  /** The hash secret that the store must be created with. */
  readonly secret: Uint8Array;
  readonly memory: LogMemory;
  readonly #state: LogState;
  readonly #throttle: WriteThrottle;
  readonly #closing = new AbortController();
  readonly #tasks = new Set<Promise<unknown>>();
  /** For every compaction in turn. This thread collects garbage so seldom that stages would pile up. */
  readonly #stage = createStage(STAGE_BYTES);
  #isRecovered = false;
  #versionCeiling = 0;
  /** The last reservation could not be written, so writes wait for the next. */
  #owesVersions = false;
  /** What keys took in the last compaction, over the estimate for them. */
  #estimateScale = 1;
  #failedAttempts = 0;
  #nextAttemptAt = 0;

  constructor(
    private readonly file: LogFile,
    private readonly writer: Writer,
    private readonly options: LogOptions,
  ) {
    this.secret = file.secret;
    this.memory = writer.memory;
    this.#state = writer.state;
    this.#throttle = new WriteThrottle(writer.state);
  }

  /**
   * Replays into the new, empty store, yielding often, then starts syncing and compacting. If `fill`
   * then adds keys and says so, they reach the file all at once, by a rewrite.
   */
  async recover(store: Store, signal: AbortSignal, fill?: () => Promise<boolean>): Promise<void> {
    const { file, writer, writer: { disk, logger }, options: { repair, syncMs } } = this;
    try {
      const recovered = await recoverStore(file, store, { disk, logger, repair, signal });
      this.#state.figures[Figure.SizeBytes] = recovered.sizeBytes;
      await removeLeftovers(writer);
      await disk.syncName(file.path);
      const isFilled = await fill?.();
      store.journal = new LogJournal(writer);
      await this.#reserveVersions(store);
      if (recovered.needsRewrite || isFilled) await this.#rewriteBeforeServing(store, signal);
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof StartError ? error : cannotUse(file.path, messageOf(error));
    }
    this.#isRecovered = true;
    this.#setBrake(store);
    this.#start(this.#keepUp(store));
    if (syncMs !== "always") this.#start(this.#syncRegularly(syncMs));
  }

  status(): LogStatus {
    return this.#state.status();
  }

  /** Called after the serving threads have stopped, or when the start fails at any point. */
  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    this.writer.giveUpIn(CLOSE_WAIT_MS);
    while (this.#tasks.size > 0) await Promise.all(this.#tasks);
    if (this.#isRecovered) await this.#start(this.writer.sync());
    this.writer.close();
    this.file.handle.close();
  }

  /** Runs a task that `close` waits for. */
  #start(work: Promise<unknown>): Promise<unknown> {
    const task = work
      .catch((error) => this.writer.logger.error("log upkeep failed", { cause: messageOf(error) }))
      .finally(() => this.#tasks.delete(task));
    this.#tasks.add(task);
    return task;
  }

  /** Each sync starts early by what the last one took, so that it ends within the interval. */
  async #syncRegularly(intervalMs: number): Promise<void> {
    const { signal } = this.#closing;
    let tookMs = 0;
    while (await sleep(Math.max(intervalMs - 2 * tookMs, 0), signal)) {
      // A sync does nothing during a swap, whose own sync leaves out the writes after its rename.
      while (this.#state.words[Word.Swapping] === 1) if (!await sleep(1, signal)) return;
      const startedAt = performance.now();
      await this.writer.sync();
      tookMs = performance.now() - startedAt;
    }
  }

  async #keepUp(store: Store): Promise<void> {
    const { signal } = this.#closing;
    const state = this.#state;
    while (await sleep(UPKEEP_MS, signal)) {
      if (!this.writer.queue.isEmpty) await this.writer.locked(() => this.writer.drain());
      const versionsLeft = this.#versionCeiling - store.versions.current;
      if (versionsLeft < RESERVED_VERSIONS / 2) await this.#reserveVersions(store);
      const isRequested = state.words[Word.Compacting] === 1;
      if (!isRequested && performance.now() < this.#nextAttemptAt) continue;
      if (state.health === Health.Behind) await this.#retry(store);
      this.#setBrake(store);
      if (isRequested || this.#isCompactionDue(store)) await this.#compact(store, signal);
    }
  }

  /** A broken log drops the reservation, and the rewrite that mends it carries it. */
  async #reserveVersions(store: Store): Promise<void> {
    this.#versionCeiling = store.versions.current + RESERVED_VERSIONS;
    const record = versionsRecord(this.#versionCeiling);
    this.#owesVersions = !await this.writer.locked(() => this.writer.tryAppend(record));
    await this.writer.sync();
  }

  /** Keys that replay dropped are still in the file, so nothing may be added to it. */
  async #rewriteBeforeServing(store: Store, signal: AbortSignal): Promise<void> {
    if (await this.#compact(store, signal)) return;
    signal.throwIfAborted();
    const cause = this.#state.compactionFailure.get();
    await this.writer.locked(() => this.writer.fail(cause, Health.Broken));
  }

  async #retry(store: Store): Promise<void> {
    const state = this.#state;
    if (this.#owesVersions) await this.#reserveVersions(store);
    await this.writer.locked(() => {
      if (!this.#owesVersions) this.writer.retry();
      this.#noteAttempt(state.health === Health.Sound);
      // A rewrite needs more space than a retry, but it gets past a bad block or a size limit.
      if (this.#failedAttempts < RETRIES_BEFORE_REWRITE) return;
      if (!LACKS_SPACE.test(`${state.failure.get()}`)) state.words[Word.Health] = Health.Broken;
    });
  }

  #liveBytes(store: Store): number {
    return estimateLiveBytes(store) * this.#estimateScale;
  }

  #dueBytes(store: Store): number {
    return Math.max(COMPACT_AT_RATIO * this.#liveBytes(store), this.options.floorBytes);
  }

  /** It stays on between compactions, since fast writers add much before the next upkeep. */
  #setBrake(store: Store): void {
    const allowanceBytes = Math.max(this.#liveBytes(store), this.options.floorBytes);
    this.#throttle.set(this.#dueBytes(store), allowanceBytes);
  }

  #isCompactionDue(store: Store): boolean {
    const { health, sizeBytes } = this.#state;
    if (health !== Health.Sound) return health === Health.Broken;
    return sizeBytes > this.#dueBytes(store);
  }

  /** Returns whether it succeeded. */
  async #compact(store: Store, signal: AbortSignal): Promise<boolean> {
    const { writer: { logger }, options: { floorBytes } } = this;
    const { figures, words, compactionFailure, sizeBytes: fromBytes } = this.#state;
    const startedAt = performance.now();
    const compaction = new Compaction(this.file, store, this.writer, signal, this.#stage);
    Atomics.store(words, Word.Compacting, 1);
    try {
      await compaction.run(this.#versionCeiling);
      const { copiedBytes, copier: { estimatedBytes } } = compaction;
      this.#estimateScale = estimatedBytes > floorBytes / 4 ? copiedBytes / estimatedBytes : 1;
      figures[Figure.Compactions]++;
      compactionFailure.clear();
      const durationMs = Math.round(performance.now() - startedAt);
      logger.info("compacted the log", { fromBytes, toBytes: this.#state.sizeBytes, durationMs });
      return this.#noteAttempt(true);
    } catch (error) {
      this.#throttle.release();
      if (signal.aborted) return false;
      compactionFailure.set(error);
      logger.error("could not compact the log", { cause: messageOf(error) });
      return this.#noteAttempt(false);
    } finally {
      Atomics.store(words, Word.Compacting, 0);
      // Whoever closes the old file last waits while it is deleted; that must not be a serving thread.
      const { replaced } = compaction;
      if (replaced !== null) {
        this.#start(sleep(2 * STALE_CHECK_MS, this.#closing.signal).then(() => replaced.close()));
      }
    }
  }

  #noteAttempt(succeeded: boolean): boolean {
    this.#failedAttempts = succeeded ? 0 : this.#failedAttempts + 1;
    const backoffMs = Math.min(UPKEEP_MS * (2 ** this.#failedAttempts - 1), MAX_BACKOFF_MS);
    this.#nextAttemptAt = performance.now() + backoffMs;
    return succeeded;
  }
}
