/**
 * Replay reads the file twice. The survey checks every record and finds where the last whole unit
 * ends; only then is anything applied, so that a unit of any size needs no buffer and no undoing.
 */

import { messageOf } from "../errors.ts";
import type { Logger } from "../log.ts";
import { giveWay } from "../timers.ts";
import type { Applier } from "./applier.ts";
import type { DiskFile } from "./disk.ts";
import { FILE_HEADER_BYTES, RecordKind } from "./format.ts";
import { Damage, RecordReader } from "./reader.ts";

/** Replay offers to give way after this much of the file. */
const TURN_BYTES = 128 * 1024;
/** Only the ops listener is waiting, and polling more often would slow replay by a fifth. */
const POLL_INTERVAL_MS = 25;
const PROGRESS_MS = 1000;

export interface Survey {
  /** Where the last whole unit before any damage ends. */
  goodBytes: number;
  /** No CAS version above this was handed out up to that point. */
  versionCeiling: number;
  /** That point is inside a compaction's copy, so keys are missing. */
  endsInCopy: boolean;
  damage: Damage | null;
}

export class Replay {
  #reportedAt = -Infinity;

  constructor(
    private readonly file: DiskFile,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  /** Checks the first `sizeBytes` of the file. */
  async survey(sizeBytes: number): Promise<Survey> {
    const survey: Survey = {
      goodBytes: FILE_HEADER_BYTES,
      versionCeiling: 0,
      endsInCopy: false,
      damage: null,
    };
    const reader = new RecordReader(this.file, sizeBytes, true);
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

  /** Applies records that the survey found good. Returns the damage if one makes no sense. */
  async apply(applier: Applier, goodBytes: number): Promise<Damage | null> {
    const { store } = applier;
    const reader = new RecordReader(this.file, goodBytes, false);
    while (reader.end < goodBytes) {
      store.lockAll();
      try {
        const damage = applySome(reader, applier);
        if (damage !== null) return damage;
      } finally {
        store.release();
      }
      if (reader.end < goodBytes) await this.#pause("replaying", reader.end / goodBytes);
    }
    store.lockAll();
    store.evictToBudget();
    store.release();
    return null;
  }

  async #pause(activity: string, share: number): Promise<void> {
    if (performance.now() - this.#reportedAt >= PROGRESS_MS) {
      this.#reportedAt = performance.now();
      this.logger.info(`${activity} the log`, { percent: Math.floor(share * 100) });
    }
    await giveWay(POLL_INTERVAL_MS);
    this.signal.throwIfAborted();
  }
}

/** Returns whether there may be more. */
function surveySome(reader: RecordReader, survey: Survey): boolean {
  for (const stopAt = reader.end + TURN_BYTES; reader.end < stopAt;) {
    if (!reader.next()) return false;
    if (!reader.hasEffects) surveyMarker(reader, survey);
    if (reader.kind !== RecordKind.Partial) survey.goodBytes = reader.end;
  }
  return true;
}

function surveyMarker({ kind, payload, start }: RecordReader, survey: Survey): void {
  if (start !== survey.goodBytes) throw new Damage(start, "a record interrupts a command");
  if (kind !== RecordKind.Versions) {
    survey.endsInCopy = kind === RecordKind.CopyBegins;
    return;
  }
  const ceiling = payload.length === 8 ? payload.region.view.getFloat64(payload.start, true) : NaN;
  if (!Number.isSafeInteger(ceiling)) {
    throw new Damage(start, "a record of CAS versions is malformed");
  }
  survey.versionCeiling = Math.max(survey.versionCeiling, ceiling);
}

/** On damage it empties the store. */
function applySome(reader: RecordReader, applier: Applier): Damage | null {
  const stopAt = reader.end + TURN_BYTES;
  while (reader.end < stopAt && reader.next()) {
    if (!reader.hasEffects) continue;
    try {
      applier.apply(reader.payload, reader.kind === RecordKind.Whole);
    } catch (error) {
      applier.reset();
      return new Damage(reader.start, messageOf(error));
    }
  }
  return reader.end < stopAt && reader.end < reader.sizeBytes
    ? new Damage(reader.start, "the file changed while it was being read")
    : null;
}
