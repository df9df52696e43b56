/** Brings a store back from its log, and the log back to a state that can be appended to. */

import type { Logger } from "../../base/logger.ts";
import { statsOf, type Store } from "../../store/mod.ts";
import type { Disk } from "../file/disk.ts";
import { type LogFile, makePrivate, saveOriginal } from "../file/log_file.ts";
import { type Damage, FORMAT_VERSION } from "../format/record.ts";
import { Replay, type ReplayOptions, type Survey } from "./replay.ts";
import { type Losses, StoreFiller } from "./store_filler.ts";

/** A repair discards reservations of CAS versions too. This skips 4,096 of them. */
const VERSIONS_SKIPPED_BY_REPAIR = 2 ** 44;

export interface RecoveryOptions extends ReplayOptions {
  readonly disk: Disk;
  readonly repair: boolean;
}

export interface Recovered {
  readonly sizeBytes: number;
  /** The file no longer says what the store holds, or has a bad or old header or an unfinished copy. */
  readonly needsRewrite: boolean;
}

/** Fills the new, empty store. The file is changed only once all of it has been understood. */
export async function recoverStore(
  file: LogFile,
  store: Store,
  options: RecoveryOptions,
): Promise<Recovered> {
  const { disk, logger, timer } = options;
  const { path, handle, header } = file;
  const startedAt = timer();
  const sizeBytes = handle.statSync().size;
  const { goodBytes, endsInCopy, damage, filler } = await replayFile(
    file,
    sizeBytes,
    store,
    options,
  );

  const cut = { path, offset: goodBytes, droppedBytes: sizeBytes - goodBytes };
  if (damage !== null) {
    const original = await saveOriginal(file, disk);
    logger.warn("repaired the log", { ...cut, cause: damage.message, original });
  } else if (goodBytes < sizeBytes) {
    logger.warn("cut a torn tail off the log", cut);
  }
  if (goodBytes < sizeBytes) handle.truncateSync(goodBytes);
  if (!makePrivate(file)) logger.warn("others can read the log: make it mode 600", { path });

  const lostKeys = reportLosses(filler.losses, logger);
  if (filler.isIncomplete) {
    logger.warn("starting empty: the log ends within a snapshot from a primary", { path });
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
  return {
    sizeBytes: goodBytes,
    needsRewrite: lostKeys || endsInCopy || filler.isIncomplete || isOutdated ||
      header.damage !== null,
  };
}

async function replayFile(
  file: LogFile,
  sizeBytes: number,
  store: Store,
  options: RecoveryOptions,
): Promise<Survey & { filler: StoreFiller }> {
  const { repair } = options;
  const replay = new Replay(file, options);
  let { damage } = file.header;
  for (let limit = sizeBytes;;) {
    const survey = await replay.survey(limit);
    // A second survey stops short on purpose, and the first has the cause.
    if (limit === sizeBytes) damage = survey.damage ?? damage;
    if (damage !== null && !repair) throw new Error(describeDamage(damage));
    // Replay stamps versions too, so it starts above all that any client can have seen.
    const skipped = damage === null ? 0 : VERSIONS_SKIPPED_BY_REPAIR;
    store.raiseVersions(survey.versionCeiling + skipped);
    const filler = new StoreFiller(store.memory, survey.peakBytes);
    const nonsense = await replay.apply(filler, survey.goodBytes);
    if (nonsense === null) return { ...survey, damage, filler };
    if (!repair) throw new Error(describeDamage(nonsense));
    damage = nonsense;
    limit = nonsense.offset;
  }
}

function describeDamage({ offset, message }: Damage): string {
  return `it is damaged at offset ${offset} (${message}): start once with --repair-wal to keep ` +
    "what is good and save the original beside it, or move the file away to start empty";
}

/** Returns whether there were any. */
function reportLosses(losses: Losses, logger: Logger): boolean {
  const { evictedKeys, evictedBytes, refusedKeys, refusal } = losses;
  if (evictedKeys > 0) {
    logger.warn("evicted keys that do not fit max-memory-bytes or max-keys", {
      keys: evictedKeys,
      bytes: evictedBytes,
    });
  }
  if (refusedKeys > 0) {
    logger.warn("dropped keys that are now too large", { keys: refusedKeys, cause: refusal });
  }
  return evictedKeys + refusedKeys > 0;
}
