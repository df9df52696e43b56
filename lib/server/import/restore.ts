/**
 * A log and a dump side by side. The log has the newer data, as long as the dump is one that it knows:
 * the last that was saved or loaded. Any other was put there to be restored, and is never passed over.
 */

import { quotePath, StartError } from "../../base/errors.ts";
import { fileFailure } from "../../base/ownership.ts";
import type { Logger } from "../../base/logger.ts";
import { dumpPathOf, type Settings } from "../../config/mod.ts";
import { identifyDump, KNOWN_DUMPS_NOTE } from "../../snapshot/mod.ts";
import { type Log, readNote, renameLog } from "../../wal/mod.ts";

/** The dump as a start finds it. Make this before the log is opened, which may touch that file. */
export class FoundDump {
  readonly path: string;
  readonly #identity: string | null;
  readonly #isOlderThanLog: boolean = false;

  constructor(private readonly settings: Settings) {
    const path = this.path = dumpPathOf(settings);
    const { walPath, dumpPath, dumpSchedule } = settings;
    // A server that was asked to keep nothing starts empty, whatever a stray SAVE has left.
    const isWanted = walPath !== "" || dumpPath !== "" || dumpSchedule !== "";
    try {
      this.#identity = isWanted ? identifyDump(path) : null;
    } catch (error) {
      throw new StartError(`Cannot read the dump ${quotePath(path)}: ${fileFailure(error, path)}`);
    }
    if (this.exists && walPath !== "") this.#isOlderThanLog = changedAt(path) <= changedAt(walPath);
  }

  get exists(): boolean {
    return this.#identity !== null;
  }

  /** For a log that has held data, once it has been replayed. Throws `StartError`. */
  refuseIfUnknown(log: Log): void {
    const known = readNote(log.memory, KNOWN_DUMPS_NOTE) as string[] | undefined;
    // An earlier release kept no such note, and left the dump that it had imported in place.
    if (this.#identity === null || (known?.includes(this.#identity) ?? this.#isOlderThanLog)) {
      return;
    }
    throw new StartError(
      `The dump ${quotePath(this.path)} is not the one that this server last saved: start once ` +
        `with --restore-dump to load it and set the log ${quotePath(this.settings.walPath)} ` +
        "aside, or move the dump away to go on from the log",
    );
  }

  /** Once the log has been recovered. */
  noteAsKnown(log: Log): void {
    log.note(KNOWN_DUMPS_NOTE, this.exists ? [this.#identity] : []);
  }
}

/** `--restore-dump`: gives the log another name, so that the start makes a new one from the dump. */
export function setLogAside(settings: Settings, logger: Logger): { putBack(): void } {
  const dump = new FoundDump(settings);
  if (!dump.exists) {
    throw new StartError(`--restore-dump: there is no dump at ${quotePath(dump.path)}`);
  }
  const { path, keptAs } = renameLog(settings.walPath, "before-restore");
  logger.warn("set the log aside, to restore the dump", { keptAs, dump: dump.path });
  return { putBack: () => Deno.renameSync(keptAs, path) };
}

function changedAt(path: string): number {
  try {
    return Deno.statSync(path).mtime?.getTime() ?? 0;
  } catch {
    return 0;
  }
}
