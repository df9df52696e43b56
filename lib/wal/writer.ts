/**
 * One thread's way to the file. Deno cannot share a descriptor between threads, so each opens the
 * file for appending, and whichever holds the lock writes for them all. A fault of the disk is never
 * thrown: it changes the log's health.
 */

import { messageOf } from "../errors.ts";
import type { Logger } from "../log.ts";
import { giveWay } from "../timers.ts";
import { type Disk, type DiskFile, writeAll } from "./disk.ts";
import { Queue } from "./queue.ts";
import { Figure, Health, type LogMemory, LogState, sidePath, Word } from "./state.ts";

/** How long a thread that has other duties blocks on a lock before it sees to them. */
export const LOCK_WAIT_MS = 5;

export class Writer {
  readonly state: LogState;
  readonly queue: Queue;
  #file: DiskFile | null = null;
  #generation = 0;
  #giveUpAt = Infinity;

  constructor(readonly memory: LogMemory, readonly disk: Disk, readonly logger: Logger) {
    this.state = new LogState(memory.state);
    this.queue = new Queue(memory.queue);
  }

  /** Runs `action` under the lock, without blocking this thread for long. */
  async locked<Result>(action: () => Result): Promise<Result> {
    while (!this.state.lock.acquire(LOCK_WAIT_MS)) {
      if (performance.now() > this.#giveUpAt) throw new Error("a stopped thread holds the log");
      await giveWay();
    }
    try {
      return action();
    } finally {
      this.state.lock.release();
    }
  }

  /** From now on `locked` throws if it has to wait past this delay: the holder may be dead. */
  giveUpIn(delayMs: number): void {
    this.#giveUpAt = performance.now() + delayMs;
  }

  /** Takes the lock and writes all that is queued. */
  flush(): void {
    this.state.lock.acquire();
    try {
      this.drain();
    } finally {
      this.state.lock.release();
    }
  }

  /** Syncs all that has been written or queued, unless the file is about to be replaced. */
  async sync(): Promise<void> {
    const { state } = this;
    const startedAt = Date.now();
    const counts = (): boolean => state.words[Word.Diverted] + state.words[Word.Swapping] === 0;
    try {
      const { written, syncing } = await this.locked(() => {
        this.drain();
        const written = state.words[Word.Written];
        const isNeeded = counts() && !state.hasSynced(written);
        return { written, syncing: isNeeded ? this.#open().syncData() : null };
      });
      if (syncing === null) return;
      await syncing;
      await this.locked(() => counts() && this.markSynced(written, startedAt));
    } catch (error) {
      // The kernel may have dropped the pages that it could not write, so a second try proves nothing.
      await this.locked(() => this.fail(error, Health.Broken));
    }
  }

  /** Closes a file that is no longer the log, so that its space can be freed. */
  dropStaleFile(): void {
    if (this.#generation !== this.state.words[Word.Generation]) this.close();
  }

  close(): void {
    this.#file?.close();
    this.#file = null;
  }

  // What follows needs the lock.

  /** Writes all that is queued, as one record. */
  drain(): void {
    if (this.state.health === Health.Behind) return;
    try {
      this.#writeQueued();
    } catch (error) {
      this.fail(error, Health.Behind);
    }
  }

  /** Empties the queue for a producer that found it full, even if that loses what it holds. */
  makeRoom(): void {
    this.drain();
    if (this.state.health !== Health.Behind) return;
    this.state.words[Word.Health] = Health.Broken;
    this.drain();
  }

  /** Writes a record that does not go through the queue. Call `makeRoom` first. */
  append(record: readonly Uint8Array[]): void {
    try {
      for (const piece of record) this.#write(piece);
    } catch (error) {
      this.fail(error, Health.Broken);
    }
  }

  /** Writes a record that may go ahead of the queue. If this returns false, try it again later. */
  tryAppend(record: Uint8Array): boolean {
    try {
      if (this.state.health === Health.Behind) this.#open().truncateSync(this.state.sizeBytes);
      this.#write(record);
      return true;
    } catch (error) {
      this.fail(error, Health.Behind);
      return false;
    }
  }

  /** Cuts off what a failed write left and tries it again. */
  retry(): void {
    if (this.state.health !== Health.Behind) return;
    try {
      this.#open().truncateSync(this.state.sizeBytes);
      this.#writeQueued();
      this.markSound();
    } catch (error) {
      this.fail(error, Health.Behind);
    }
  }

  /** Sends every thread's records to the side file, or to the log, which has this size. */
  redirect(toSideFile: boolean, sizeBytes: number): void {
    this.state.words[Word.Generation]++;
    this.state.words[Word.Diverted] = Number(toSideFile);
    this.state.figures[Figure.SizeBytes] = sizeBytes;
    this.close();
  }

  /** Notes a sync that began at `startedAt`, when `written` records were in the file. */
  markSynced(written: number, startedAt: number): void {
    const { state } = this;
    if (state.hasSynced(written)) return;
    Atomics.store(state.words, Word.Synced, written);
    state.figures[Figure.UnsyncedSince] = state.words[Word.Written] === written ? 0 : startedAt;
  }

  markSound(): void {
    Atomics.store(this.state.words, Word.Health, Health.Sound);
    this.logger.info("the log works again: taking writes", { path: this.memory.path });
  }

  fail(error: unknown, health: typeof Health.Behind | typeof Health.Broken): void {
    const { state } = this;
    const before = state.health;
    state.figures[Figure.Failures]++;
    state.failure.set(error);
    Atomics.store(state.words, Word.Health, before >= Health.Broken ? Health.Broken : health);
    if (before !== Health.Sound) return;
    this.logger.error("the log is failing: refusing writes", {
      path: this.memory.path,
      cause: messageOf(error),
    });
  }

  #writeQueued(): void {
    // A record left over from a failure comes before the one that is still open.
    for (let left = this.queue.hasSealed ? 2 : 1; left > 0; left--) {
      const record = this.queue.peek();
      if (record === null) return;
      this.#write(record);
      this.queue.release();
    }
  }

  #write(bytes: Uint8Array): void {
    const { words, figures, health } = this.state;
    if (health === Health.Broken) return;
    figures[Figure.SizeBytes] += writeAll(this.#open(), bytes);
    figures[Figure.UnsyncedSince] ||= Date.now();
    words[Word.Written]++;
  }

  #open(): DiskFile {
    this.dropStaleFile();
    const { state: { words }, memory: { path } } = this;
    this.#generation = words[Word.Generation];
    return this.#file ??= this.disk.open(words[Word.Diverted] ? sidePath(path) : path, {
      append: true,
    });
  }
}
