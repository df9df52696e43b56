/** One thread's part in snapshots: it preserves what its writes change, and can take one itself. */

import { dirname } from "node:path";
import { sleep } from "../base/timers.ts";
import { failedSaveStopsWrites, type Settings } from "../config/mod.ts";
import { type Dialect, SnapshotWriter } from "../rdb/mod.ts";
import { changeCounts, clearAbandonedMoment, type Store, usePreserver } from "../store/mod.ts";
import { Pace } from "./pace.ts";
import { PreservedKeys } from "./preserved_keys.ts";
import { SaveState } from "./save_state.ts";
import { SnapshotFile } from "./snapshot_file.ts";

/** Survives `postMessage`. */
export interface SnapshotMemory {
  /** One word, which is 1 while some thread is taking a snapshot. */
  readonly turn: Int32Array;
  readonly preserved: SharedArrayBuffer;
  readonly saves: SharedArrayBuffer;
}

/** The store's counts at a snapshot's moment. */
export type ChangeCounts = ReturnType<typeof changeCounts>;

const TURN_RETRY_MS = 5;

export class Snapshots {
  readonly saves: SaveState;
  readonly #turn: Int32Array;
  readonly #preserved: PreservedKeys;

  static reserve(): SnapshotMemory {
    const turn = new Int32Array(new SharedArrayBuffer(4));
    return { turn, preserved: PreservedKeys.reserve(), saves: SaveState.reserve() };
  }

  constructor(
    memory: SnapshotMemory,
    private readonly store: Store,
    private readonly replication: { readonly lacksCopy: boolean },
  ) {
    this.saves = new SaveState(memory.saves, store);
    this.#turn = memory.turn;
    this.#preserved = new PreservedKeys(memory.preserved);
    usePreserver(store.memory, this.#preserved);
  }

  /** False on a replica that has no whole copy of its primary's data. */
  get canBeTaken(): boolean {
    return !this.replication.lacksCopy;
  }

  /** Has the store refuse or take writes, as `stop-writes-on-bgsave-error` requires at this moment. */
  reviewWrites(settings: Settings): void {
    const { role } = this.store;
    const refuses = this.saves.hasFailed && failedSaveStopsWrites(settings);
    if (refuses !== role.cannotSave) role.cannotSave = refuses;
  }

  /**
   * Writes a snapshot to `file`, once any other has ended. `spoolPath` names an empty file for it to use
   * meanwhile.
   */
  async take(
    file: SnapshotFile,
    spoolPath: string,
    dialect: Dialect,
    signal: AbortSignal,
  ): Promise<ChangeCounts> {
    const { store } = this;
    const pace = new Pace(signal);
    while (Atomics.compareExchange(this.#turn, 0, 0, 1) !== 0) {
      if (!await sleep(TURN_RETRY_MS, signal)) throw signal.reason;
    }
    try {
      for (const _ of clearAbandonedMoment(store)) await pace.pause();
      while (!store.lockForUpkeep(store.shards)) await pace.pause();
      const counts = changeCounts(store);
      using writer = store.endUnitAfter(() => this.#begin(spoolPath, dialect));
      const workedMs = (): number => performance.now() - store.lockWaitMs;
      let beforeMs = workedMs();
      writer.pieceBytes = pace.pieceBytes;
      for (const piece of writer.pieces()) {
        pace.noteStep(workedMs() - beforeMs);
        writer.pieceBytes = pace.pieceBytes;
        await file.add(piece);
        await pace.pause();
        beforeMs = workedMs();
      }
      await file.end();
      return counts;
    } finally {
      Atomics.store(this.#turn, 0, 0);
    }
  }

  /**
   * Resolves to a snapshot in a file that has no name, ready to be read. It lies beside the log, or with
   * no log in the system's temporary directory.
   */
  async takeUnnamed(logPath: string, signal: AbortSignal): Promise<Deno.FsFile> {
    const place = { dir: logPath === "" ? undefined : dirname(logPath), prefix: "minikv-" };
    const path = Deno.makeTempFileSync({ ...place, suffix: ".spool" });
    let handle: Deno.FsFile | undefined;
    try {
      handle = Deno.openSync(path, { read: true, write: true });
      // The name passes to the spool.
      Deno.removeSync(path);
      Deno.openSync(path, { write: true, createNew: true, mode: 0o600 }).close();
      await this.take(new SnapshotFile(handle, false), path, "redis", signal);
      handle.seekSync(0, Deno.SeekMode.Start);
      return handle;
    } catch (error) {
      handle?.close();
      throw error;
    } finally {
      await Deno.remove(path).catch(() => {});
    }
  }

  #begin(spoolPath: string, dialect: Dialect): SnapshotWriter {
    if (!this.canBeTaken) throw new Error("this replica has no whole copy of its primary's data");
    this.#preserved.begin(spoolPath, dialect);
    return new SnapshotWriter(this.store, this.#preserved);
  }
}
