/** Where the dump is, and when it is saved. */
import type { Kind } from "./values.ts";

/** Redis's `save` points: pairs of seconds and changes, kept with single spaces between. */
export const savePoints: Kind<string> = {
  placeholder: '"SECONDS CHANGES ..."',
  expected: 'pairs of seconds and changes, or ""',
  parse(text) {
    const points = text.trim().replace(/ +/g, " ");
    // A shell leaves these quotes in when they are written inside another pair.
    if (["", '""', "''"].includes(points)) return "";
    return /^\d+ \d+( \d+ \d+)*$/.test(points) ? points : undefined;
  },
  format: String,
};

/** Whether some point has been passed, given how long ago the last save was and the changes since. */
export function isSaveDue(points: string, ageMs: number, changes: number): boolean {
  return [...points.matchAll(/(\d+) (\d+)/g)].some(([, seconds, least]) =>
    ageMs >= Math.max(Number(seconds), 1) * 1000 && changes >= Number(least)
  );
}

/** `dump-path` or else a name after the log's, so that servers that share a directory still can. */
export function dumpPathOf({ dumpPath, walPath }: { dumpPath: string; walPath: string }): string {
  return dumpPath || `${walPath.replace(/\.wal$/, "") || "minikv"}.rdb`;
}

/** As in Redis, a server that saves only on request goes on taking writes. */
export function failedSaveStopsWrites(
  settings: { readonly dumpSchedule: string; readonly stopWritesOnSaveError: boolean },
): boolean {
  return settings.stopWritesOnSaveError && settings.dumpSchedule !== "";
}
