/** What the main thread does for the file as the server runs: it compacts it, and mends it after a fault. */

import { monotonicMs } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import type { Store } from "../../store/mod.ts";
import { sleep } from "../../base/timers.ts";
import { Figure, Health, type LogState, Word } from "../append/log_state.ts";
import type { LogWriter } from "../append/log_writer.ts";
import { WriteThrottle } from "../append/write_throttle.ts";
import { estimateLiveBytes } from "../copy/key_copier.ts";
import { CopyBuffers } from "../copy/spliced_copy.ts";
import { RESERVED_VERSIONS, reserveVersionsAbove } from "../format/versions.ts";
import { Compaction, Superseded } from "./compaction.ts";
import type { DiskFile } from "./disk.ts";
import type { LogFile } from "./log_file.ts";
import { UsageNotes } from "./usage_notes.ts";

/** A log is compacted at this multiple of the live data, and the throttle allows it one more. */
const COMPACT_AT_RATIO = 2;
/** The wait after a failed attempt to mend or compact doubles up to this many rounds of upkeep. */
const MAX_BACKOFF_ROUNDS = 100;
/** After this many failed retries, a write that does not lack space is given up for a rewrite. */
const RETRIES_BEFORE_REWRITE = 4;
const LACKS_SPACE = /no space|quota/i;

export interface LogTuning {
  /** A log smaller than this is compacted only on request. */
  readonly floorBytes: number;
  /** The pause between two rounds of upkeep. */
  readonly upkeepMs: number;
  /** Milliseconds from any origin, to time syncs and slices of work by. */
  readonly timer: () => number;
}

export class Upkeep {
  readonly #state: LogState;
  readonly #throttle: WriteThrottle;
  readonly #usage: UsageNotes;
  #buffers: CopyBuffers | undefined;
  #versionCeiling = 0;
  /** The last reservation could not be written, so writes wait for the next. */
  #owesVersions = false;
  /** What keys took in the last compaction, over the estimate for them. */
  #estimateScale = 1;
  #failedAttempts = 0;
  #roundsToSkip = 0;

  /**
   * `notedBytes` is what the file last said was in use. `retire` gets the handle on each file that a
   * compaction has replaced, and must close it.
   */
  constructor(
    private readonly file: LogFile,
    private readonly writer: LogWriter,
    private readonly store: Store,
    private readonly tuning: LogTuning,
    notedBytes: number,
    private readonly retire: (replaced: DiskFile) => void,
  ) {
    this.#state = writer.state;
    this.#throttle = new WriteThrottle(writer.state, tuning.timer);
    this.#usage = new UsageNotes(store, notedBytes);
  }

  /** Resolves once the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const { writer, store } = this;
    const state = this.#state;
    this.#setThrottle();
    while (await sleep(this.tuning.upkeepMs, signal)) {
      if (!writer.queue.isEmpty) await writer.whenLocked(writer.drain);
      const versionsLeft = this.#versionCeiling - store.versions.current;
      if (versionsLeft < RESERVED_VERSIONS / 2) await this.reserveVersions();
      await this.#noteUsage();
      const isRequested = state.words[Word.Compacting] === 1;
      if (!isRequested && this.#roundsToSkip-- > 0) continue;
      if (state.health === Health.Behind) await this.#retry();
      if (state.isIncomplete) {
        this.#throttle.release();
        continue;
      }
      this.#setThrottle();
      if (isRequested || this.#isCompactionDue()) await this.#compact(signal);
    }
    await this.#noteUsage();
  }

  /** A broken log drops the reservation, and the rewrite that mends it makes its own. */
  async reserveVersions(): Promise<void> {
    const { writer } = this;
    const { ceiling, record } = reserveVersionsAbove(this.store.versions.current);
    this.#versionCeiling = ceiling;
    this.#owesVersions = !await writer.whenLocked(() => writer.tryAppend(record));
    await writer.sync();
  }

  /** For a file that nothing may be added to: it is of an older format, or differs from the store. */
  async rewriteBeforeServing(signal: AbortSignal): Promise<void> {
    if (await this.#compact(signal)) return;
    signal.throwIfAborted();
    const cause = this.#state.compactionFailure.get();
    await this.writer.whenLocked(() => this.writer.fail(cause, Health.Broken));
  }

  async #noteUsage(): Promise<void> {
    const { writer } = this;
    const record = this.#state.health === Health.Sound ? this.#usage.takeDue() : null;
    if (record !== null) await writer.whenLocked(() => writer.tryAppend(record));
  }

  async #retry(): Promise<void> {
    const state = this.#state;
    if (this.#owesVersions) await this.reserveVersions();
    await this.writer.whenLocked(() => {
      if (!this.#owesVersions) this.writer.retry();
      this.#noteAttempt(state.health === Health.Sound);
      // A rewrite needs more space than a retry, but it gets past a bad block or a size limit.
      if (this.#failedAttempts < RETRIES_BEFORE_REWRITE) return;
      if (!LACKS_SPACE.test(`${state.failure.get()}`)) state.words[Word.Health] = Health.Broken;
    });
  }

  #liveBytes(): number {
    return estimateLiveBytes(this.store) * this.#estimateScale;
  }

  #dueBytes(): number {
    return Math.max(COMPACT_AT_RATIO * this.#liveBytes(), this.tuning.floorBytes);
  }

  /** It stays on between compactions, since fast writers add much before the next upkeep. */
  #setThrottle(): void {
    this.#throttle.set(this.#dueBytes(), Math.max(this.#liveBytes(), this.tuning.floorBytes));
  }

  #isCompactionDue(): boolean {
    const { health, sizeBytes } = this.#state;
    if (health !== Health.Sound) return health === Health.Broken;
    return sizeBytes > this.#dueBytes();
  }

  /** Returns whether it succeeded. */
  async #compact(signal: AbortSignal): Promise<boolean> {
    const { writer, writer: { logger }, tuning: { floorBytes, timer }, store } = this;
    const { figures, words, compactionFailure, sizeBytes: fromBytes } = this.#state;
    const startedAt = timer();
    const buffers = this.#buffers ??= new CopyBuffers();
    const compaction = new Compaction(this.file, { writer, signal, timer, buffers });
    const versions = reserveVersionsAbove(store.versions.current);
    figures[Figure.CompactingSince] = monotonicMs();
    Atomics.store(words, Word.Compacting, 1);
    try {
      await compaction.run(store.memory, [versions.record, ...this.#usage.restart()]);
      const { copiedBytes, estimatedBytes } = compaction;
      this.#versionCeiling = versions.ceiling;
      this.#estimateScale = estimatedBytes > floorBytes / 4 ? copiedBytes / estimatedBytes : 1;
      figures[Figure.Compactions]++;
      compactionFailure.clear();
      const durationMs = figures[Figure.LastCompactionMs] = Math.round(timer() - startedAt);
      logger.info("compacted the log", { fromBytes, toBytes: this.#state.sizeBytes, durationMs });
      return this.#noteAttempt(true);
    } catch (error) {
      this.#throttle.release();
      if (signal.aborted || error instanceof Superseded) return false;
      compactionFailure.set(error);
      logger.error("could not compact the log", { cause: messageOf(error) });
      return this.#noteAttempt(false);
    } finally {
      figures[Figure.CompactingSince] = 0;
      Atomics.store(words, Word.Compacting, 0);
      if (compaction.replaced !== null) this.retire(compaction.replaced);
    }
  }

  #noteAttempt(succeeded: boolean): boolean {
    this.#failedAttempts = succeeded ? 0 : this.#failedAttempts + 1;
    this.#roundsToSkip = Math.min(2 ** this.#failedAttempts - 1, MAX_BACKOFF_ROUNDS);
    return succeeded;
  }
}
