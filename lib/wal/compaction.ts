/**
 * Rewrites the log while the server runs, on the main thread. The next file is the old one from now
 * on, with a copy of every key spliced in at the point where it was taken:
 *
 *   old:   … history … | a | b |        | c |        | d |
 *   next:              | a | b | copies | c | copies | d |
 *
 * An effect on a key that is not yet copied does no harm there: replay skips a change to a missing
 * key, and the copy replaces whatever came before it. So serving threads do nothing extra, and the
 * old file is complete until one rename replaces it.
 */

import { collectionOf } from "../store/collection_types.ts";
import { NEVER, ValueType } from "../store/entry.ts";
import type { Key } from "../store/key.ts";
import { scanShard } from "../store/keyspace.ts";
import { Total } from "../store/ledger.ts";
import type { Shard } from "../store/shard.ts";
import { statsOf } from "../store/stats.ts";
import type { Store } from "../store/store.ts";
import { giveWay, nextTurn } from "../timers.ts";
import { chunks, createFile, type DiskFile, writeAll } from "./disk.ts";
import { Encoder } from "./encoder.ts";
import { fileHeader, RecordKind, versionsRecord } from "./format.ts";
import type { LogFile } from "./log_file.ts";
import { Figure, Health, nextPath, sidePath, Word } from "./state.ts";
import { LOCK_WAIT_MS, type Writer } from "./writer.ts";

/** A shard is locked for about this long, or this many bytes, at a time. */
const STEP_MS = 1;
const STEP_BYTES = 256 * 1024;
const MAX_KEYS_PER_SCAN = 64;
/** Only a step that meets a large value outgrows this, and writes while it holds the shard. */
const STAGE_BYTES = 2 ** 20;
/** The next file is synced as it grows, so that no one sync holds up the disk for long. */
const SYNC_BYTES = 8 * 2 ** 20;
/** Records are carried over this many bytes to a turn of the event loop. */
const CARRY_BYTES = 2 ** 20;
/** Giving way lets the sync timer and the ops plane run, but is too dear to do at every step. */
const STEPS_PER_POLL = 10;
/** About what an effect takes beside its key and value. */
const EFFECT_BYTES = 8;

/** Roughly what a copy of every key takes in a log. */
export function estimateLiveBytes(store: Store): number {
  const { memoryBytes, items } = statsOf(store.shards);
  return Math.max(memoryBytes + items * (EFFECT_BYTES - store.limits.itemOverheadBytes), 0);
}

export class Compaction {
  /** What the copies took, and what `estimateLiveBytes` makes of the same keys. */
  copiedBytes = 0;
  estimatedBytes = 0;
  /** The handle on the file that was replaced. The caller closes it. */
  replaced: DiskFile | null = null;

  readonly #encoder = new Encoder(STAGE_BYTES, (record) => this.#splice(record));
  #next: DiskFile | null = null;
  #side: DiskFile | null = null;
  #nextBytes = 0;
  /** How far the records of the old file have been carried over, and where the copies belong. */
  #carried = 0;
  #spliceAt = 0;
  #failures = 0;
  #syncing: Promise<void> = Promise.resolve();
  #syncedBytes = 0;
  #steps = 0;

  constructor(
    private readonly file: LogFile,
    private readonly store: Store,
    private readonly writer: Writer,
    private readonly signal: AbortSignal,
  ) {}

  /** Mends a broken log as well. Throws, leaving the old file in place, if the rename is not reached. */
  async run(versionCeiling: number): Promise<void> {
    try {
      await this.#begin();
      this.#write([fileHeader(this.file.secret), ...versionsRecord(versionCeiling)]);
      await this.#step(this.store.shards[0], () => this.#encoder.scheduleFlush(this.store.flushAt));
      for (const shard of this.store.shards) await this.#copyShard(shard);
      await this.#swap();
    } catch (error) {
      await this.writer.locked(() => {
        if (this.writer.state.health === Health.Mending || this.replaced !== null) {
          this.writer.fail(error, Health.Broken);
        }
        this.writer.state.words[Word.Swapping] = 0;
      });
      throw error;
    } finally {
      await this.#syncing.catch(() => {});
      if (this.replaced === null) this.#next?.close();
      this.#side?.close();
      // What cannot be removed now is removed by the next compaction or start.
      await removeLeftovers(this.writer).catch(() => {});
    }
  }

  async #begin(): Promise<void> {
    const { writer, writer: { disk, state }, file: { path } } = this;
    await removeLeftovers(writer);
    if (state.health === Health.Broken) await writer.sync();
    this.#next = createFile(disk, nextPath(path));
    if (!this.#next.tryLockSync(true)) throw new Error(`"${nextPath(path)}" is in use`);
    await writer.locked(() => {
      writer.drain();
      if (state.health === Health.Behind) throw new Error(`${state.failure.get()}`);
      if (state.health === Health.Broken) {
        // Nothing can follow a gap in the old file, so the effects to carry over go elsewhere.
        this.#side = createFile(disk, sidePath(path));
        writer.redirect(true, 0);
        state.words[Word.Health] = Health.Mending;
      }
      this.#carried = state.sizeBytes;
      this.#failures = state.figures[Figure.Failures];
    });
  }

  async #copyShard(shard: Shard): Promise<void> {
    const { totals } = shard.ledger;
    let cursor = 0;
    do {
      await this.#step(shard, () => {
        const stopAt = performance.now() + STEP_MS;
        const stopBytes = this.estimatedBytes + STEP_BYTES;
        const fitting = Math.floor(STEP_BYTES * totals[Total.Items] / (totals[Total.Bytes] + 1));
        do {
          cursor = scanShard(shard, cursor, Math.min(fitting, MAX_KEYS_PER_SCAN), this.#copyKey);
        } while (cursor !== 0 && this.estimatedBytes < stopBytes && performance.now() < stopAt);
      });
    } while (cursor !== 0);
  }

  /** Runs `copy` with the shard locked and all of its effects so far in the old file. */
  async #step(shard: Shard, copy: () => void): Promise<void> {
    if (++this.#steps % STEPS_PER_POLL === 0) await giveWay();
    do await this.#catchUp(); while (!this.#tryStep(shard, copy));
    this.#splice(this.#encoder.take(RecordKind.Whole));
    if (this.#nextBytes - this.#syncedBytes < SYNC_BYTES) return;
    await this.#syncing;
    this.#syncedBytes = this.#nextBytes;
    this.#syncing = this.#next!.syncData();
    // Its failure is met at the next `await` of it.
    this.#syncing.catch(() => {});
  }

  #tryStep(shard: Shard, copy: () => void): boolean {
    const { lock } = this.writer.state;
    if (!this.store.lockShard(shard.number, LOCK_WAIT_MS)) return false;
    try {
      if (!lock.acquire(LOCK_WAIT_MS)) return false;
      try {
        this.#spliceAt = this.#drain();
      } finally {
        lock.release();
      }
      copy();
      return true;
    } finally {
      this.store.release();
    }
  }

  readonly #copyKey = (key: Key): void => {
    const encoder = this.#encoder;
    this.estimatedBytes += key.name.length + key.contentBytes + EFFECT_BYTES;
    if (key.type === ValueType.String) return encoder.put(key);
    let creates = true;
    collectionOf(key.type).describe(key, (_, operation, first, second, element, value) => {
      encoder.edit(key, creates, operation, first, second, element, value);
      creates = false;
    });
    if (key.deadline !== NEVER || key.marks !== 0) encoder.annotate(key);
  };

  /**
   * Syncs of the old file stop counting first, so that the next file is as durable as any write was
   * said to be by the time it takes the name. The lock is held only for the last bytes and the rename.
   */
  async #swap(): Promise<void> {
    const { writer, writer: { disk, state }, file } = this;
    const next = this.#next!;
    await this.#syncing;
    await this.#catchUp();
    await next.syncData();
    await writer.locked(() => state.words[Word.Swapping] = 1);
    await this.#catchUp();
    await next.syncData();
    await this.#catchUp();
    const swappedAt = Date.now();
    const written = await writer.locked(() => {
      this.#carry(this.#drain());
      disk.rename(nextPath(file.path), file.path);
      [this.replaced, file.handle] = [file.handle, next];
      writer.redirect(false, this.#nextBytes);
      return state.words[Word.Written];
    });
    await next.syncData();
    await disk.syncName(file.path);
    await writer.locked(() => {
      state.words[Word.Swapping] = 0;
      writer.markSynced(written, swappedAt);
      if (state.health === Health.Mending) writer.markSound();
    });
  }

  /** Needs the lock. Returns the size of the old file, once it has every effect so far. */
  #drain(): number {
    const { state } = this.writer;
    this.writer.drain();
    if (state.figures[Figure.Failures] !== this.#failures) {
      throw new Error(`${state.failure.get()}`);
    }
    return state.sizeBytes;
  }

  async #catchUp(): Promise<void> {
    await nextTurn();
    const end = await this.writer.locked(() => this.#drain());
    for (;;) {
      this.signal.throwIfAborted();
      this.#carry(Math.min(end, this.#carried + CARRY_BYTES));
      if (this.#carried === end) return;
      await nextTurn();
    }
  }

  #carry(end: number): void {
    this.#write(chunks(this.#side ?? this.file.handle, this.#carried, end));
    this.#carried = end;
  }

  #splice(record: Uint8Array[]): void {
    this.#carry(this.#spliceAt);
    this.copiedBytes += this.#write(record);
  }

  #write(pieces: Iterable<Uint8Array>): number {
    const before = this.#nextBytes;
    for (const piece of pieces) this.#nextBytes += writeAll(this.#next!, piece);
    return this.#nextBytes - before;
  }
}

/** Removes the files of a compaction that has ended or was cut short. */
export async function removeLeftovers({ disk, memory: { path } }: Writer): Promise<void> {
  await disk.remove(nextPath(path));
  await disk.remove(sidePath(path));
}
