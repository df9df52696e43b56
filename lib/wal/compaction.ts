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

import type { Region } from "../memory/bytes.ts";
import type { Key, Shard, Store } from "../store/mod.ts";
import { giveWay, nextTurn } from "../timers.ts";
import { Copier, needsPieces } from "./copier.ts";
import { chunks, createFile, type DiskFile, writeAll } from "./disk.ts";
import { Encoder } from "./encoder.ts";
import { fileHeader, frameParts, RecordKind, versionsRecord } from "./format.ts";
import type { LogFile } from "./log_file.ts";
import { Figure, Health, nextPath, sidePath, Word } from "./state.ts";
import { LOCK_WAIT_MS, type Writer } from "./writer.ts";

/** Only a step that meets a large value outgrows this, and writes while it holds the shard. */
export const STAGE_BYTES = 2 ** 20;
/** The next file is synced as it grows, so that no one sync holds up the disk for long. */
const SYNC_BYTES = 8 * 2 ** 20;
/** The most that is carried over in one turn of the event loop, or with a lock held. */
const CARRY_BYTES = 2 ** 20;
/** After this many rounds of catching up, work goes ahead however much is left to carry. */
const MAX_ROUNDS = 16;

export class Compaction {
  /** What the copies took. */
  copiedBytes = 0;
  /** The handle on the file that was replaced. The caller closes it. */
  replaced: DiskFile | null = null;

  readonly copier: Copier;
  readonly #encoder: Encoder;
  #next: DiskFile | null = null;
  #side: DiskFile | null = null;
  #nextBytes = 0;
  /** How far the records of the old file have been carried over, and where the copies belong. */
  #carried = 0;
  #spliceAt = 0;
  #failures = 0;
  #syncing: Promise<void> = Promise.resolve();
  #syncedBytes = 0;

  constructor(
    private readonly file: LogFile,
    private readonly store: Store,
    private readonly writer: Writer,
    private readonly signal: AbortSignal,
    stage: Region,
  ) {
    this.#encoder = new Encoder(stage, (record) => this.#splice(record));
    this.copier = new Copier(this.#encoder);
  }

  /** Mends a broken log as well. Throws, leaving the old file in place, if the rename is not reached. */
  async run(versionCeiling: number): Promise<void> {
    try {
      await this.#begin();
      this.#write([
        fileHeader(this.file.secret),
        ...frameParts(RecordKind.CopyBegins, []),
        versionsRecord(versionCeiling),
      ]);
      await this.#step(this.store.shards[0], () => this.#encoder.scheduleFlush(this.store.flushAt));
      for (const shard of this.store.shards) await this.#copyShard(shard);
      this.#write(frameParts(RecordKind.CopyEnds, []));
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
    const { copier } = this;
    let cursor = 0;
    do {
      await this.#step(shard, () => cursor = copier.copySome(shard, cursor));
      for (const key of copier.deferred.splice(0)) await this.#copyDeferred(key);
    } while (cursor !== 0);
  }

  async #copyDeferred(key: Key): Promise<void> {
    let version: number | null = null;
    await this.#step(key.shard, () => {
      if (!key.exists()) return;
      if (needsPieces(key)) version = key.version;
      else this.copier.copyWhole(key);
    });
    if (version === null || await this.#copyInPieces(key, version)) return;
    // Starting again might never end, so a collection that is being written holds its shard instead.
    await this.#step(key.shard, () => key.exists() && this.copier.copyWhole(key));
  }

  /**
   * Nothing is carried over between the pieces, so they make one unit at the last step's splice point.
   * If the key changes meanwhile, this takes them back and returns false.
   */
  async #copyInPieces(key: Key, version: number): Promise<boolean> {
    const startBytes = this.#nextBytes;
    let cursor = 0;
    let hasChanged = false;
    const copyPiece = (): boolean => {
      hasChanged = !key.exists() || key.version !== version;
      if (!hasChanged) cursor = this.copier.copyPiece(key, cursor);
      return true;
    };
    do {
      do await this.#pause(); while (!this.#withShard(key.shard, copyPiece));
      if (hasChanged) {
        await this.#takeBack(startBytes);
        return false;
      }
      await this.#endStep(cursor === 0 ? RecordKind.Whole : RecordKind.Partial);
    } while (cursor !== 0);
    return true;
  }

  /** Cuts copies off the end of the next file. */
  async #takeBack(sizeBytes: number): Promise<void> {
    await this.#syncing;
    this.#next!.truncateSync(sizeBytes);
    this.copiedBytes -= this.#nextBytes - sizeBytes;
    this.#nextBytes = sizeBytes;
    this.#syncedBytes = Math.min(this.#syncedBytes, sizeBytes);
  }

  /** Runs `copy` with the shard locked and all of its effects so far in the old file. */
  async #step(shard: Shard, copy: () => void): Promise<void> {
    const { lock } = this.writer.state;
    await this.#whenCaughtUp((backlogBytes) =>
      this.#withShard(shard, () => {
        if (!lock.acquire(LOCK_WAIT_MS)) return false;
        try {
          this.#spliceAt = this.#drain();
        } finally {
          lock.release();
        }
        if (this.#spliceAt - this.#carried > backlogBytes) return false;
        copy();
        return true;
      })
    );
    await this.#endStep(RecordKind.Whole);
  }

  async #endStep(kind: RecordKind): Promise<void> {
    this.#splice(this.#encoder.take(kind));
    if (this.#nextBytes - this.#syncedBytes < SYNC_BYTES) return;
    await this.#syncing;
    this.#syncedBytes = this.#nextBytes;
    this.#syncing = this.#next!.syncData();
    // Its failure is met at the next `await` of it.
    this.#syncing.catch(() => {});
  }

  /** Returns false if the shard is busy, or if `attempt` does. */
  #withShard(shard: Shard, attempt: () => boolean): boolean {
    if (!this.store.lockShard(shard.number, LOCK_WAIT_MS)) return false;
    try {
      return attempt();
    } finally {
      this.store.release();
    }
  }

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
    let swappedAt = 0;
    let written = 0;
    await this.#whenCaughtUp((backlogBytes) =>
      writer.locked(() => {
        const end = this.#drain();
        if (end - this.#carried > backlogBytes) return false;
        this.#carry(end);
        disk.rename(nextPath(file.path), file.path);
        [this.replaced, file.handle] = [file.handle, next];
        writer.redirect(false, this.#nextBytes);
        [swappedAt, written] = [Date.now(), state.words[Word.Written]];
        return true;
      })
    );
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

  /** Catches up until `attempt` succeeds. It must decline if more than `backlogBytes` are left. */
  async #whenCaughtUp(
    attempt: (backlogBytes: number) => boolean | Promise<boolean>,
  ): Promise<void> {
    for (let round = 1;; round++) {
      await this.#catchUp();
      if (await attempt(round < MAX_ROUNDS ? CARRY_BYTES : Infinity)) return;
    }
  }

  async #catchUp(): Promise<void> {
    await this.#pause();
    const end = await this.writer.locked(() => this.#drain());
    for (;;) {
      this.#carry(Math.min(end, this.#carried + CARRY_BYTES));
      if (this.#carried === end) return;
      await this.#pause();
    }
  }

  /** Always takes a turn, in which a thread that waits for the shard can have it. */
  async #pause(): Promise<void> {
    await (giveWay() ?? nextTurn());
    this.signal.throwIfAborted();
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
