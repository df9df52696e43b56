/**
 * Replay reads the file twice. The survey checks every record and finds where the last whole unit
 * ends; only then is anything applied, so that a unit of any size needs no buffer and no undoing.
 */

import { messageOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { giveWay } from "../../base/timers.ts";
import { readAll } from "../file/disk.ts";
import type { LogFile } from "../file/log_file.ts";
import { FILE_HEADER_BYTES } from "../format/file_header.ts";
import { UNKNOWN_KIND } from "../format/incoming_record.ts";
import { Damage, decodeNumbers, RecordKind } from "../format/record.ts";
import { createReadBuffer, RecordReader } from "../format/record_reader.ts";
import { DoesNotFit, type StoreFiller } from "./store_filler.ts";

/** Replay looks at the clock after this much of the file. */
const TURN_BYTES = 128 * 1024;
/** Only the ops listener is waiting, and polling more often would slow replay by a fifth. */
const POLL_INTERVAL_MS = 25;
const PROGRESS_MS = 1000;

export interface Survey {
  /** Where the last whole unit before any damage ends. */
  goodBytes: number;
  /** No CAS version above this was handed out up to that point. */
  versionCeiling: number;
  /** About the most accounted bytes that were in use, or 0 if the log does not say. */
  peakBytes: number;
  /** That point is inside a compaction's copy, so keys are missing. */
  endsInCopy: boolean;
  damage: Damage | null;
}

export interface ReplayOptions {
  readonly logger: Logger;
  readonly signal: AbortSignal;
  /** Milliseconds from any origin. */
  readonly timer: () => number;
}

export class Replay {
  readonly #buffer = createReadBuffer();
  #reportedAt = -Infinity;
  #polledAt = -Infinity;

  constructor(private readonly file: LogFile, private readonly options: ReplayOptions) {}

  /** Checks the first `sizeBytes` of the file. */
  async survey(sizeBytes: number): Promise<Survey> {
    const survey: Survey = {
      goodBytes: FILE_HEADER_BYTES,
      versionCeiling: 0,
      peakBytes: 0,
      endsInCopy: false,
      damage: null,
    };
    const reader = this.#read(sizeBytes, true);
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

  /**
   * Applies records that the survey found good. If one makes no sense, it empties the store and returns
   * the damage. Throws `DoesNotFit`.
   */
  async apply(filler: StoreFiller, goodBytes: number): Promise<Damage | null> {
    const { store } = filler;
    const reader = this.#read(goodBytes, false);
    for (;;) {
      store.lockAll();
      try {
        applySome(reader, filler);
        if (reader.end === goodBytes) {
          filler.finish();
          return null;
        }
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        filler.empty();
        return error;
      } finally {
        store.release();
      }
      await this.#pause("replaying", reader.end / goodBytes);
    }
  }

  #read(limit: number, checksPayloads: boolean): RecordReader {
    const { handle, header: { version } } = this.file;
    const options = { version, checksPayloads, buffer: this.#buffer };
    const read = (offset: number, target: Uint8Array): void => readAll(handle, offset, target);
    return new RecordReader(read, FILE_HEADER_BYTES, limit, options);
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
  const { record } = reader;
  for (const stopAt = reader.end + TURN_BYTES; reader.end < stopAt;) {
    if (!reader.next()) return false;
    if (record.isLinkOnly) throw new Damage(reader.start, UNKNOWN_KIND);
    if (!record.hasEffects) surveyMarker(reader, survey);
    if (record.kind !== RecordKind.Partial) survey.goodBytes = reader.end;
  }
  return true;
}

function surveyMarker({ record: { kind, payload }, start }: RecordReader, survey: Survey): void {
  if (kind < RecordKind.Versions || kind > RecordKind.Usage) throw new Damage(start, UNKNOWN_KIND);
  if (start !== survey.goodBytes) throw new Damage(start, "a record interrupts a command");
  if (kind === RecordKind.CopyBegins || kind === RecordKind.CopyEnds) {
    survey.endsInCopy = kind === RecordKind.CopyBegins;
    return;
  }
  const number = decodeNumbers(payload, 1)?.[0];
  if (number === undefined) throw new Damage(start, "a record of one number is malformed");
  const figure = kind === RecordKind.Versions ? "versionCeiling" : "peakBytes";
  survey[figure] = Math.max(survey[figure], number);
}

function applySome(reader: RecordReader, filler: StoreFiller): void {
  const { record } = reader;
  for (const stopAt = Math.min(reader.end + TURN_BYTES, reader.limit); reader.end < stopAt;) {
    if (!reader.next()) throw new Damage(reader.start, "the file changed while it was being read");
    try {
      if (record.hasEffects) filler.apply(record.payload, record.kind === RecordKind.Whole);
    } catch (error) {
      throw error instanceof DoesNotFit ? error : new Damage(reader.start, messageOf(error));
    }
  }
}
