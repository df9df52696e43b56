/** The check of the dump: whether saves work, and keep to their schedule. */

import { dumpPathOf, failedSaveStopsWrites } from "../../config/mod.ts";
import { counted, type Facts, fail, formatSeconds, ok, type Verdict, warn } from "./finding.ts";

const OVERDUE_MS = 10 * 60_000;

export function dump({ settings, save, nowMs }: Facts): Verdict {
  const path = dumpPathOf(settings);
  const unsaved = `${counted(save.unsavedChanges, "change")} unsaved`;
  // With no log, the dump is all that a restart would find.
  const trouble = settings.walPath === "" && settings.dumpSchedule !== "" ? fail : warn;
  if (save.failure !== null) {
    const advice = `make room for ${path}, or let the server write its folder; then send BGSAVE`;
    const figures = `${save.failure}; ${unsaved}`;
    if (!failedSaveStopsWrites(settings)) return trouble("cannot save", figures, advice);
    const bypass = "or CONFIG SET stop-writes-on-bgsave-error no";
    return fail("cannot save", figures, `writes are refused: ${advice}; ${bypass}`);
  }
  if (save.overdueMs > OVERDUE_MS) {
    const advice = "end any script that holds the store, or move dump-path to a faster disk";
    return trouble("overdue", `by ${formatSeconds(save.overdueMs)}; ${unsaved}`, advice);
  }
  if (save.savingMs !== null) return ok(`saving for ${formatSeconds(save.savingMs)}`);
  if (save.saves > 0) return ok(`saved ${formatSeconds(nowMs - save.savedAt)} ago; ${unsaved}`);
  return ok(settings.dumpSchedule === "" ? "no schedule" : "not yet due");
}
