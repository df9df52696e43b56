/**
 * Rewrites the log while the server runs, on the main thread. The next file is a `SplicedCopy`: the old
 * one from now on, with a copy of every key among its records. Serving threads do nothing extra, and the
 * old file is complete until one rename replaces it.
 */

import { monotonicMs } from "../../base/clock.ts";
import type { StoreMemory } from "../../store/mod.ts";
import { Figure, Health, nextPath, sidePath, Word } from "../append/log_state.ts";
import { type CopyOptions, type CopyRoute, SplicedCopy, type Steps } from "../copy/spliced_copy.ts";
import { encodeFileHeader } from "../format/file_header.ts";
import type { IncomingRecord } from "../format/incoming_record.ts";
import { OutgoingRecord, RecordKind } from "../format/record.ts";
import { createFile, type Disk, type DiskFile, readAll } from "./disk.ts";
import type { LogFile } from "./log_file.ts";
import { NextFile } from "./next_file.ts";

/** A replica has begun to load a copy. Until it has all of it, the old file holds its only whole data. */
export class Superseded extends Error {
  constructor() {
    super("a copy from the primary is being loaded");
  }
}

export class Compaction implements CopyRoute {
  readonly kindFlags = 0;
  /** What the copies of keys took, and what had been estimated for them. */
  copiedBytes = 0;
  estimatedBytes = 0;
  /** The handle on the file that was replaced. The caller closes it. */
  replaced: DiskFile | null = null;

  #next: NextFile | null = null;
  #side: DiskFile | null = null;
  #failures = 0;

  constructor(private readonly file: LogFile, private readonly options: CopyOptions) {}

  /**
   * `first` are records for the next file to start with. This mends a broken log as well. It throws,
   * leaving the old file in place, if the rename is not reached.
   */
  async run(store: StoreMemory, first: readonly OutgoingRecord[]): Promise<void> {
    const { writer } = this.options;
    try {
      const copy = new SplicedCopy(store, this, await this.#begin(first), this.options);
      const next = this.#next!;
      await this.#write(copy.copyKeys());
      this.estimatedBytes = copy.estimatedBytes;
      next.add(OutgoingRecord.of(RecordKind.CopyEnds));
      await this.#swap(copy, next);
    } catch (error) {
      await writer.whenLocked(() => {
        if (writer.state.health === Health.Mending || this.replaced !== null) {
          writer.fail(error, Health.Broken);
        }
        writer.state.words[Word.Swapping] = 0;
      });
      throw error;
    } finally {
      if (this.replaced === null) await this.#next?.close();
      this.#side?.close();
      // What cannot be removed now is removed by the next compaction or start.
      await removeLeftovers(writer.disk, this.file.path).catch(() => {});
    }
  }

  readonly readChanges = (offset: number, target: Uint8Array): void =>
    readAll(this.#side ?? this.file.handle, offset, target);

  drainChanges(): number {
    const { writer, writer: { state } } = this.options;
    writer.drain();
    if (state.isIncomplete) throw new Superseded();
    if (state.figures[Figure.Failures] !== this.#failures) {
      throw new Error(`${state.failure.get()}`);
    }
    return state.sizeBytes;
  }

  carry(record: IncomingRecord): void {
    this.#next!.carry(record);
  }

  add(record: OutgoingRecord): void {
    const next = this.#next!;
    const before = next.sizeBytes;
    next.add(record);
    this.copiedBytes += next.sizeBytes - before;
  }

  /** Returns the offset from which changes are to be carried over. */
  async #begin(first: readonly OutgoingRecord[]): Promise<number> {
    const { writer, writer: { disk, state }, buffers } = this.options;
    const { path } = this.file;
    await removeLeftovers(disk, path);
    if (state.health === Health.Broken) await writer.sync();
    const next = this.#next = new NextFile(createFile(disk, nextPath(path)), buffers.output);
    if (!next.handle.tryLockSync(true)) throw new Error(`"${nextPath(path)}" is in use`);
    next.write(encodeFileHeader(this.file.header.secret));
    for (const record of [OutgoingRecord.of(RecordKind.CopyBegins), ...first]) next.add(record);
    return await writer.whenLocked(() => {
      writer.drain();
      if (state.health === Health.Behind) throw new Error(`${state.failure.get()}`);
      if (state.health === Health.Broken) {
        // Nothing can follow a gap in the old file, so the effects to carry over go elsewhere.
        this.#side = createFile(disk, sidePath(path));
        writer.redirect(true, 0);
        state.words[Word.Health] = Health.Mending;
      }
      writer.describeTo((record, place) => next.add(record, place));
      this.#failures = state.figures[Figure.Failures];
      return state.sizeBytes;
    });
  }

  async #write(steps: Steps): Promise<void> {
    for await (const _ of steps) {
      this.#next!.flush();
      await this.#next!.syncIfDue();
    }
  }

  /**
   * Syncs of the old file stop counting first, so that the next file is as durable as any write was
   * said to be by the time it takes the name. The lock is held only for the last bytes and the rename.
   */
  async #swap(copy: SplicedCopy, next: NextFile): Promise<void> {
    const { writer, writer: { disk, state } } = this.options;
    const { file } = this;
    await this.#write(copy.catchUp());
    await next.sync();
    await writer.whenLocked(() => state.words[Word.Swapping] = 1);
    await this.#write(copy.catchUp());
    await next.sync();
    let swappedAt = 0;
    let written = 0;
    await this.#write(copy.whenCaughtUp((carryRest) =>
      writer.tryWithLock(() => {
        if (!carryRest(this.drainChanges())) return false;
        next.flush();
        disk.rename(nextPath(file.path), file.path);
        [this.replaced, file.handle] = [file.handle, next.handle];
        writer.redirect(false, next.sizeBytes);
        [swappedAt, written] = [monotonicMs(), state.words[Word.Written]];
        return true;
      }) ?? false
    ));
    await next.sync();
    await disk.syncName(file.path);
    await writer.whenLocked(() => {
      state.words[Word.Swapping] = 0;
      writer.markSynced(written, swappedAt);
      if (state.health === Health.Mending) writer.markSound();
    });
  }
}

/** Removes the files of a compaction that has ended or was cut short. */
export async function removeLeftovers(disk: Disk, path: string): Promise<void> {
  await disk.remove(nextPath(path));
  await disk.remove(sidePath(path));
}
