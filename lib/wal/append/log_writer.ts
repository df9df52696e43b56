/**
 * One thread's way to the file and the backlog. Deno cannot share a descriptor between threads, so
 * each opens the file for appending, and whichever holds the lock writes for them all. A fault of the
 * disk is never thrown: it changes the log's health, and replicas get their records all the same.
 *
 * The file also keeps the notes, and the data's place in the stream of changes. Each unit is written with
 * its place, and whatever else has changed is written before the lock is released. So whoever moves the
 * backlog must see that its end describes the committed data at those two moments.
 */

import { monotonicMs } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { giveWay } from "../../base/timers.ts";
import { writeAllSync } from "../../base/write_all.ts";
import type { Disk, DiskFile } from "../file/disk.ts";
import { encodePlace } from "../format/place.ts";
import { OutgoingRecord, RecordKind } from "../format/record.ts";
import { Backlog, createHistoryId } from "./backlog.ts";
import { Figure, Health, type LogMemory, LogState, sidePath, Word } from "./log_state.ts";
import { Notes } from "./notes.ts";
import { UnitQueue } from "./unit_queue.ts";

/** How long a thread that has other duties blocks on a lock before it sees to them. */
export const LOCK_WAIT_MS = 5;

export class LogWriter {
  readonly state: LogState;
  readonly queue: UnitQueue;
  readonly backlog: Backlog;
  readonly notes: Notes;
  readonly hasFile: boolean;
  /** Set, under the lock, while the changes are a primary's, whose own bytes go to the backlog. */
  repeatsPrimary = false;
  #file: DiskFile | null = null;
  #generation = 0;
  #giveUpAt = Infinity;
  /** How many times over this thread holds the lock. */
  #holds = 0;
  /** Between the records of a large unit, where no other effects may come. */
  #isInUnit = false;

  constructor(readonly memory: LogMemory, readonly disk: Disk, readonly logger: Logger) {
    this.state = new LogState(memory.state);
    this.queue = new UnitQueue(memory.queue);
    this.backlog = new Backlog(memory.backlog);
    this.notes = new Notes(memory.notes);
    this.hasFile = memory.path !== null;
  }

  /** Runs `action` under the lock, which this thread may already hold. */
  withLock<Result>(action: () => Result): Result {
    this.#acquire();
    return this.#runAndRelease(action);
  }

  /** As `withLock`, but returns null if the lock is not free within `LOCK_WAIT_MS`. */
  tryWithLock<Result>(action: () => Result): Result | null {
    return this.#acquire(LOCK_WAIT_MS) ? this.#runAndRelease(action) : null;
  }

  /** As `withLock`, without blocking this thread for long. */
  async whenLocked<Result>(action: () => Result): Promise<Result> {
    while (!this.#acquire(LOCK_WAIT_MS)) {
      if (performance.now() > this.#giveUpAt) throw new Error("a stopped thread holds the log");
      await giveWay();
    }
    return this.#runAndRelease(action);
  }

  /** From now on `whenLocked` throws if it has to wait past this delay: the holder may be dead. */
  giveUpIn(delayMs: number): void {
    this.#giveUpAt = performance.now() + delayMs;
  }

  /**
   * Keeps a value, or with undefined removes it, for this server's later runs. The file has it once the
   * lock is released or, if the log is failing, once that is mended. Shards may be locked.
   */
  note(name: string, value: unknown): void {
    this.withLock(() => this.notes.set(name, value));
  }

  /** Takes the lock and writes all that is queued. */
  flush(): void {
    this.withLock(this.drain);
  }

  /**
   * Writes one record of a unit that is too large for the queue. The lock stays taken until the last,
   * so if the unit breaks, nothing can follow its records and make them count.
   */
  appendToUnit(record: OutgoingRecord, isLast: boolean): void {
    if (!this.#isInUnit) {
      this.#acquire();
      this.makeRoom();
      this.#isInUnit = true;
    }
    try {
      this.#writeAndShare(record);
    } catch (error) {
      this.fail(error, Health.Broken);
    }
    if (!isLast) return;
    this.#isInUnit = false;
    this.#runAndRelease(() => {});
  }

  /**
   * Syncs all that has been written or queued, unless the file is about to be replaced. A blocking sync
   * would cost a sixth less CPU under `always`, but a slow disk would then stop the whole thread.
   */
  async sync(): Promise<void> {
    const { state } = this;
    const startedAt = monotonicMs();
    const counts = (): boolean => state.words[Word.Diverted] + state.words[Word.Swapping] === 0;
    try {
      const { written, syncing } = await this.whenLocked(() => {
        this.drain();
        const written = state.words[Word.Written];
        const isNeeded = counts() && !state.hasSynced(written);
        return { written, syncing: isNeeded ? this.#open().syncData() : null };
      });
      if (syncing === null) return;
      await syncing;
      await this.whenLocked(() => counts() && this.markSynced(written, startedAt));
    } catch (error) {
      // The kernel may have dropped the pages that it could not write, so a second try proves nothing.
      await this.whenLocked(() => this.fail(error, Health.Broken));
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
  readonly drain = (): void => {
    if (this.#isInUnit || this.state.health === Health.Behind) return;
    try {
      this.#writeQueued();
    } catch (error) {
      this.fail(error, Health.Behind);
    }
  };

  /** Empties the queue for a producer that found it full, even if the file loses what it holds. */
  makeRoom(): void {
    this.drain();
    if (this.state.health !== Health.Behind) return;
    this.state.words[Word.Health] = Health.Broken;
    this.drain();
  }

  /** Brings every unit so far into the backlog, even if the file cannot take them. */
  drainToBacklog(): void {
    this.drain();
    if (this.state.health === Health.Behind && this.queue.hasOpenUnits) this.makeRoom();
  }

  /**
   * Sends published messages to the replicas. The file gets only their sizes, so that after a restart a
   * replica can still resume from between them.
   */
  shareMessages(records: readonly OutgoingRecord[]): void {
    const { backlog } = this;
    if (records.length === 0 || backlog.follows) return;
    try {
      if (this.hasFile && !this.#isInUnit && this.state.health === Health.Sound) {
        const sizes = records.map(({ sizeBytes }) => sizeBytes);
        this.#append(OutgoingRecord.ofNumbers(RecordKind.MessageSizes, ...sizes), null);
      }
    } catch (error) {
      this.fail(error, Health.Behind);
    }
    for (const record of records) backlog.append(record.at(backlog.endOffset));
  }

  /** Writes a record for the file alone, ahead of the queue. If this returns false, try again later. */
  tryAppend(record: OutgoingRecord): boolean {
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
      this.#writeNotesAndPlace();
      this.markSound();
    } catch (error) {
      this.fail(error, Health.Behind);
    }
  }

  /** The notes and the place as they are now, for a new file to start with. */
  describeTo(add: (record: OutgoingRecord, place?: Uint8Array) => void): void {
    if (this.notes.version !== 0) add(this.notes.toRecord());
    if (!this.backlog.isActive) return;
    const { historyId, endOffset: offset, follows } = this.backlog;
    add(emptyUnit(), encodePlace({ historyId, offset, follows, wasStreamed: false }));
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
    this.logger.info("the log works again: taking writes", { path: this.memory.path! });
  }

  fail(error: unknown, health: typeof Health.Behind | typeof Health.Broken): void {
    const { state } = this;
    const before = state.health;
    state.figures[Figure.Failures]++;
    state.failure.set(error);
    Atomics.store(state.words, Word.Health, before >= Health.Broken ? Health.Broken : health);
    if (before !== Health.Sound) return;
    this.logger.error("the log is failing: refusing writes", {
      path: this.memory.path!,
      cause: messageOf(error),
    });
  }

  #acquire(timeoutMs?: number): boolean {
    if (this.#holds === 0 && !this.state.lock.acquire(timeoutMs)) return false;
    this.#holds++;
    return true;
  }

  #release(): void {
    if (--this.#holds === 0) this.state.lock.release();
  }

  #runAndRelease<Result>(action: () => Result): Result {
    try {
      const result = action();
      if (this.#holds === 1) this.#catchUp();
      return result;
    } finally {
      this.#release();
    }
  }

  #writeQueued(): void {
    const { queue } = this;
    // A record left over from a failure comes first, and the backlog has it already.
    if (queue.hasSealed) {
      this.#writeUnit(queue.peek()!, false);
      queue.release();
    }
    const record = queue.peek();
    if (record === null) return;
    this.#writeAndShare(record);
    queue.release();
  }

  /** The file is first, so that no replica has a write that a kill of this process takes from the log. */
  #writeAndShare(record: OutgoingRecord): void {
    const { backlog } = this;
    const isShared = backlog.isActive && !this.repeatsPrimary;
    // The data is no longer the primary's, so it must not pass for that.
    if (isShared && backlog.follows) backlog.branch(createHistoryId(), false);
    try {
      this.#writeUnit(record, isShared);
    } finally {
      if (isShared) backlog.append(record.at(backlog.endOffset));
    }
  }

  #writeUnit(record: OutgoingRecord, isShared: boolean): void {
    if (!this.#takesRecords) return;
    if (record.kind !== RecordKind.Whole || !this.backlog.isActive) return this.#write(record);
    this.#writePlaced(record, isShared);
    this.#countWrite();
  }

  /** `isShared` says that the record is about to go to the backlog. */
  #writePlaced(record: OutgoingRecord, isShared: boolean): void {
    const { backlog, state: { words, figures } } = this;
    const history = this.#history;
    const offset = backlog.endOffset + (isShared ? record.sizeBytes : 0);
    const historyId = words[Word.LoggedHistory] === history ? null : backlog.historyId;
    const { follows } = backlog;
    this.#append(record, encodePlace({ historyId, offset, follows, wasStreamed: isShared }));
    words[Word.LoggedHistory] = history;
    figures[Figure.LoggedOffset] = offset;
  }

  /** A number that changes with the history's id and with whose it is, and is never 0. */
  get #history(): number {
    return this.backlog.epoch * 2 + (this.backlog.follows ? 2 : 1) | 0;
  }

  #catchUp(): void {
    if (!this.#takesRecords || this.state.health === Health.Behind) return;
    try {
      this.#writeNotesAndPlace();
    } catch (error) {
      this.fail(error, Health.Behind);
    }
  }

  #writeNotesAndPlace(): void {
    const { backlog, notes, notes: { version }, state: { words, figures } } = this;
    if (words[Word.LoggedNotes] !== version) {
      this.#write(notes.toRecord());
      words[Word.LoggedNotes] = version;
    }
    if (!backlog.isActive) return;
    const hasMoved = figures[Figure.LoggedOffset] !== backlog.endOffset ||
      words[Word.LoggedHistory] !== this.#history;
    // Nobody waits for a sync of this: the place before it describes the same data.
    if (hasMoved) this.#writePlaced(emptyUnit(), false);
  }

  get #takesRecords(): boolean {
    return this.hasFile && this.state.health !== Health.Broken;
  }

  #write(record: OutgoingRecord): void {
    if (!this.#takesRecords) return;
    this.#append(record, null);
    this.#countWrite();
  }

  #append(record: OutgoingRecord, place: Uint8Array | null): void {
    const { figures, sizeBytes } = this.state;
    for (const piece of record.at(sizeBytes, place)) {
      writeAllSync(this.#open(), piece);
      figures[Figure.SizeBytes] += piece.length;
    }
  }

  #countWrite(): void {
    this.state.figures[Figure.UnsyncedSince] ||= monotonicMs();
    this.state.words[Word.Written]++;
  }

  #open(): DiskFile {
    this.dropStaleFile();
    const { words } = this.state;
    const path = this.memory.path!;
    this.#generation = words[Word.Generation];
    return this.#file ??= this.disk.open(words[Word.Diverted] ? sidePath(path) : path, {
      append: true,
    });
  }
}

function emptyUnit(): OutgoingRecord {
  return OutgoingRecord.ofCopy(RecordKind.Whole, []);
}
