/**
 * Replay reads the file twice. The survey checks every record and finds where the last whole unit
 * ends; only then is anything applied, so that a unit of any size needs no buffer and no undoing.
 */

import { messageOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { giveWay } from "../../base/timers.ts";
import type { Backlog } from "../append/backlog.ts";
import { readAll } from "../file/disk.ts";
import type { LogFile } from "../file/log_file.ts";
import { FILE_HEADER_BYTES } from "../format/file_header.ts";
import { Damage, RecordKind } from "../format/record.ts";
import { createReadBuffer, RecordReader } from "../format/record_reader.ts";
import { NeedsMoreRoom, type StoreFiller } from "./store_filler.ts";
import { Survey } from "./survey.ts";

/** Replay looks at the clock after this much of the file. */
const TURN_BYTES = 128 * 1024;
/** Only the ops listener is waiting, and polling more often would slow replay by a fifth. */
const POLL_INTERVAL_MS = 25;
const PROGRESS_MS = 1000;

/** Why a replay has to be made again, from an empty store, with less of the file. */
export interface Setback {
  /** Where the part of the file that can be used ends. */
  readonly goodBytes: number;
  /** Null if the rest is sound, but is a replica's unfinished load of a copy. */
  readonly damage: Damage | null;
}

export interface ReplayOptions {
  readonly backlog: Backlog;
  readonly logger: Logger;
  readonly signal: AbortSignal;
  /** Milliseconds from any origin. */
  readonly timer: () => number;
}

export class Replay {
  readonly #buffer = createReadBuffer();
  #reportedAt = -Infinity;
  #polledAt = -Infinity;
  /** Where the last unit ends after which the store did not hold part of a primary's copy. */
  #completeBytes = 0;

  constructor(private readonly file: LogFile, private readonly options: ReplayOptions) {}

  /** Checks the first `sizeBytes` of the file. */
  async survey(sizeBytes: number): Promise<Survey> {
    const survey = new Survey(sizeBytes - this.options.backlog.capacityBytes);
    const reader = this.read(FILE_HEADER_BYTES, sizeBytes, true);
    try {
      while (surveySome(reader, survey)) await this.#pause("checking", reader.end / sizeBytes);
      // A copy is synced before it becomes the log, so no crash cuts one short.
      if (survey.endsInCopy) {
        throw new Damage(
          survey.goodBytes,
          "the file is cut short, and lacks keys that it once had",
        );
      }
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      survey.damage = error;
    }
    return survey;
  }

  /** Applies records that the survey found good. After a setback the store is empty. Throws `NeedsMoreRoom`. */
  async apply(filler: StoreFiller, goodBytes: number): Promise<Setback | null> {
    const { store } = filler;
    const reader = this.read(FILE_HEADER_BYTES, goodBytes);
    this.#completeBytes = FILE_HEADER_BYTES;
    for (;;) {
      store.lockAll();
      try {
        this.#applySome(reader, filler);
        if (reader.end === goodBytes) return this.#finish(filler);
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        filler.empty();
        return { goodBytes: error.offset, damage: error };
      } finally {
        store.release();
      }
      await this.#pause("replaying", reader.end / goodBytes);
    }
  }

  /** A reader of the records between two offsets. It shares its buffer with the last one. */
  read(from: number, to: number, checksPayloads = false): RecordReader {
    const { handle, header: { version } } = this.file;
    const options = { version, checksPayloads, buffer: this.#buffer };
    const read = (offset: number, target: Uint8Array): void => readAll(handle, offset, target);
    return new RecordReader(read, from, to, options);
  }

  #applySome(reader: RecordReader, filler: StoreFiller): void {
    const { record } = reader;
    for (const stopAt = Math.min(reader.end + TURN_BYTES, reader.limit); reader.end < stopAt;) {
      if (!reader.next()) {
        throw new Damage(reader.start, "the file changed while it was being read");
      }
      try {
        filler.apply(record.effects);
      } catch (error) {
        throw error instanceof NeedsMoreRoom ? error : new Damage(reader.start, messageOf(error));
      }
      if (record.kind === RecordKind.Partial) continue;
      filler.endUnit();
      if (!filler.isIncomplete) this.#completeBytes = reader.end;
    }
  }

  #finish(filler: StoreFiller): Setback | null {
    filler.finish();
    if (!filler.isIncomplete) return null;
    filler.empty();
    return { goodBytes: this.#completeBytes, damage: null };
  }

  async #pause(activity: string, share: number): Promise<void> {
    const { logger, signal, timer } = this.options;
    const now = timer();
    if (now - this.#reportedAt >= PROGRESS_MS) {
      this.#reportedAt = now;
      logger.info(`${activity} the log`, { percent: Math.floor(share * 100) });
    }
    if (now - this.#polledAt >= POLL_INTERVAL_MS) {
      await giveWay(0);
      this.#polledAt = timer();
    }
    signal.throwIfAborted();
  }
}

/** Returns whether there may be more. */
function surveySome(reader: RecordReader, survey: Survey): boolean {
  for (const stopAt = reader.end + TURN_BYTES; reader.end < stopAt;) {
    if (!reader.next()) return false;
    survey.see(reader.record, reader.start);
  }
  return true;
}
