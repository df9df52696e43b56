/** Brings a store back from its log, and the log back to a state that can be appended to. */

import { statsOf, type Store } from "../../store/mod.ts";
import type { Disk } from "../file/disk.ts";
import { type LogFile, makePrivate, saveOriginal } from "../file/log_file.ts";
import { FILE_HEADER_BYTES } from "../format/file_header.ts";
import { type Damage, FORMAT_VERSION } from "../format/record.ts";
import {
  farOverBytes,
  findExcess,
  foreseeExcess,
  type Limits,
  LIMITS_NOTE,
  type Load,
} from "./limits.ts";
import { Replay, type ReplayOptions } from "./replay.ts";
import { StoreFiller } from "./store_filler.ts";
import { restoreBacklog } from "./stream_tail.ts";
import type { Survey } from "./survey.ts";

/** A repair discards reservations of CAS versions too. This skips 4,096 of them. */
const VERSIONS_SKIPPED_BY_REPAIR = 2 ** 44;

export interface RecoveryOptions extends ReplayOptions {
  readonly disk: Disk;
  readonly repair: boolean;
  /** Whether keys may be evicted because the limits are lower than the log's. */
  readonly evictToFit: boolean;
  /** The most threads that these settings give. */
  readonly threadCount: number;
}

export interface Recovered extends Pick<Survey, "goodBytes" | "usedBytes" | "hasServed" | "notes"> {
  /** The file no longer says what the store holds, or has a bad or old header or an unfinished copy. */
  readonly needsRewrite: boolean;
}

interface Replayed {
  /** Of the part of the file that was applied, but with the last notes of all its sound part. */
  readonly survey: Survey;
  readonly damage: Damage | null;
  /** Whether a replica's unfinished load of a copy was left out. */
  readonly endedInLoad: boolean;
  readonly evictedKeys: number;
  readonly largestGrowth: Load;
}

/**
 * Fills the new, empty store, and the backlog. The file is changed only once all of it has been
 * understood, and found to fit.
 */
export async function recoverStore(
  file: LogFile,
  store: Store,
  options: RecoveryOptions,
): Promise<Recovered> {
  const { backlog, logger, timer } = options;
  const { path, header } = file;
  const startedAt = timer();
  const replay = new Replay(file, options);
  const replayed = await replayFile(replay, file, store, options);
  const { survey, survey: { goodBytes, tail }, evictedKeys } = replayed;
  const excess = findExcess(
    store,
    notedLimits(survey),
    replayed.largestGrowth,
    options.threadCount,
  );
  if (excess?.evicts && !options.evictToFit) throw new Error(describeExcess(excess.cause));

  await cutToSize(file, replayed, options);
  if (!makePrivate(file)) logger.warn("others can read the log: make it mode 600", { path });
  const lacksKeys = evictedKeys > 0 || survey.endsInCopy;
  if (tail !== null && !lacksKeys) {
    restoreBacklog(backlog, tail, replay.read(tail.fileOffset, goodBytes));
  }

  if (evictedKeys > 0) logger.warn("evicted keys to fit lower limits", { keys: evictedKeys });
  if (excess !== null) {
    const outcome = excess.evicts ? "evicting keys" : "keeping every key, but refusing more";
    logger.warn(`the data is over the limits: ${outcome}`, { cause: excess.cause });
  }
  logger.info("replayed the log", {
    path,
    bytes: goodBytes,
    keys: statsOf(store.shards).items,
    durationMs: Math.round(timer() - startedAt),
  });
  const isOutdated = header.version < FORMAT_VERSION;
  if (isOutdated) {
    logger.info("upgrading the log", { path, from: header.version, to: FORMAT_VERSION });
  }
  return { ...survey, needsRewrite: lacksKeys || isOutdated || header.damage !== null };
}

async function replayFile(
  replay: Replay,
  { handle, header }: LogFile,
  store: Store,
  { repair, evictToFit }: RecoveryOptions,
): Promise<Replayed> {
  let survey = await replay.survey(handle.statSync().size);
  const { notes, versionCeiling, peakBytes } = survey;
  let damage = survey.damage ?? header.damage;
  let endedInLoad = false;
  for (;;) {
    if (damage !== null && !repair) throw new Error(describeDamage(damage));
    const excess = foreseeExcess(store, notedLimits(survey), survey.usedBytes);
    if (excess !== null && !evictToFit) throw new Error(describeExcess(excess.cause));
    // Replay stamps versions too, so it starts above all that any client can have seen.
    store.raiseVersions(versionCeiling + (damage === null ? 0 : VERSIONS_SKIPPED_BY_REPAIR));
    const evictsAboveBytes = excess === null ? Infinity : farOverBytes(store);
    const filler = new StoreFiller(store.memory, peakBytes, evictsAboveBytes);
    const setback = await replay.apply(filler, survey.goodBytes);
    const { evictedKeys, largestGrowth } = filler;
    if (setback === null) return { survey, damage, endedInLoad, evictedKeys, largestGrowth };
    damage = setback.damage ?? damage;
    endedInLoad ||= setback.damage === null;
    survey = await replay.survey(setback.goodBytes);
    // Formats before 3 compacted during a load too, and then nothing whole comes before it.
    if (setback.damage === null && survey.endsInCopy) {
      survey = await replay.survey(FILE_HEADER_BYTES);
    }
    survey.notes = notes;
  }
}

async function cutToSize(
  file: LogFile,
  { survey: { goodBytes }, damage, endedInLoad }: Replayed,
  { disk, logger }: RecoveryOptions,
): Promise<void> {
  const { path, handle } = file;
  const cut = { path, offset: goodBytes, droppedBytes: handle.statSync().size - goodBytes };
  if (damage !== null) {
    const original = await saveOriginal(file, disk);
    logger.warn("repaired the log", { ...cut, cause: damage.message, original });
  } else if (endedInLoad) {
    logger.warn("cut an unfinished copy from a primary off the log", cut);
  } else if (cut.droppedBytes > 0) {
    logger.warn("cut a torn tail off the log", cut);
  }
  if (cut.droppedBytes > 0) handle.truncateSync(goodBytes);
}

function notedLimits({ notes }: Survey): Limits | undefined {
  return notes[LIMITS_NOTE] as Limits | undefined;
}

function describeDamage({ offset, message }: Damage): string {
  return `it is damaged at offset ${offset} (${message}): start once with --repair-wal to keep ` +
    "what is good and save the original beside it, or move the file away to start empty";
}

function describeExcess(cause: string): string {
  return `it does not fit (${cause}): start with limits that it fits, or once with ` +
    "--evict-to-fit to lose the keys that do not";
}
