/** Saves the dump, on the main thread: when a command asks, when the schedule does, and at a stop. */

import { messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { dumpPathOf, isSaveDue, type Settings } from "../config/mod.ts";
import { type Log, readNote } from "../wal/mod.ts";
import { dialectOf, identifyDump, KNOWN_DUMPS_NOTE, NextDump } from "./dump_file.ts";
import { SnapshotFile } from "./snapshot_file.ts";
import type { ChangeCounts, Snapshots } from "./snapshots.ts";

const SCHEDULE_CHECK_MS = 250;
/** As in Redis, the schedule waits this long after a failure. */
const RETRY_MS = 5000;

export class Saver {
  readonly #path: string;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  /** The log holds no value that the first this many flushes removed. */
  #purgedFlushes = 0;
  #retryAtMs = 0;

  /** Starts at once. The data must have been loaded. `settings` is kept up to date by others. */
  constructor(
    private readonly snapshots: Snapshots,
    private readonly log: Log | null,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    this.#path = dumpPathOf(settings);
    this.#running = this.#run();
  }

  /** Gives up any save that is under way. */
  stop(): Promise<void> {
    this.#stopping.abort(new Error("the server is stopping"));
    this.snapshots.saves.wakeSaver();
    return this.#running;
  }

  /** After `stop`, when nothing writes any more. Resolves to why the save failed, or to null. */
  async saveLast(): Promise<string | null> {
    const { saves, unsavedChanges } = this.snapshots.saves.status();
    if ((saves > 0 && unsavedChanges === 0) || !this.snapshots.canBeTaken) return null;
    return await this.#attempt(() => this.#writeDump(new AbortController().signal));
  }

  async #run(): Promise<void> {
    const { snapshots, snapshots: { saves }, settings } = this;
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const { savedAt, unsavedChanges } = saves.status();
      // A failed save may have stopped the very writes that would make the next one due.
      const isDue = snapshots.canBeTaken && settings.dumpSchedule !== "" &&
        (saves.hasFailed || isSaveDue(settings.dumpSchedule, Date.now() - savedAt, unsavedChanges));
      // A thread that reviewed a change of settings just as a save ended may have left a stale answer.
      snapshots.reviewWrites(settings);
      saves.noteDue(isDue);
      if (saves.isRequested || (isDue && performance.now() >= this.#retryAtMs)) {
        await this.#attempt(async () => this.#purgeLog(await this.#writeDump(signal), signal));
      } else await saves.waitForRequest(SCHEDULE_CHECK_MS);
    }
  }

  async #attempt(save: () => Promise<unknown>): Promise<string | null> {
    const { snapshots, snapshots: { saves }, settings, logger } = this;
    const lastRequest = saves.begin();
    const error = await save().then(() => null, (error) => error);
    const failure = error === null ? null : messageOf(error);
    saves.end(lastRequest, failure, () => snapshots.reviewWrites(settings));
    const path = this.#path;
    if (error === null) {
      logger.info("saved the dump", { path, durationMs: Math.round(saves.status().lastSaveMs!) });
    } else if (error !== this.#stopping.signal.reason) {
      this.#retryAtMs = performance.now() + RETRY_MS;
      logger.error("could not save the dump", { path, cause: messageOf(error) });
    }
    return failure;
  }

  async #writeDump(signal: AbortSignal): Promise<ChangeCounts> {
    const { snapshots, log } = this;
    await using next = new NextDump(this.#path);
    const counts = await snapshots.take(
      new SnapshotFile(next.handle, true),
      next.spoolPath,
      dialectOf(this.#path),
      signal,
    );
    const identity = identifyDump(next.path);
    if (log !== null) {
      // A crash may leave either file in place, and the next start must know both.
      const known = readNote(log.memory, KNOWN_DUMPS_NOTE) as string[];
      const present = known.filter((one) => one === identifyDump(this.#path));
      log.note(KNOWN_DUMPS_NOTE, [...present, identity]);
      await log.sync();
    }
    await next.install();
    log?.note(KNOWN_DUMPS_NOTE, [identity]);
    snapshots.saves.noteSavedChanges(counts.changes);
    return counts;
  }

  /** Whoever flushes and then saves expects the old values to be gone from the disk. */
  async #purgeLog({ flushes }: ChangeCounts, signal: AbortSignal): Promise<void> {
    if (this.log === null || flushes === this.#purgedFlushes) return;
    const failure = await this.log.compact(signal);
    if (failure !== null) throw new Error(`the log still holds flushed values: ${failure}`);
    this.#purgedFlushes = flushes;
  }
}
