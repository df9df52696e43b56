/** One thread's part in snapshots: it preserves what its writes change, and can take one itself. */

import { dirname } from "node:path";
import { giveWay, sleep } from "../base/timers.ts";
import { failedSaveStopsWrites, type Settings } from "../config/mod.ts";
import { SnapshotWriter } from "../rdb/mod.ts";
import { changeCounts, clearAbandonedMoment, type Store, usePreserver } from "../store/mod.ts";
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
/**
 * The scan retakes a lock at once. A thread that waits for that lock and shares this one's core would
 * seldom find it free, so after this much work the scan leaves the core for a moment.
 */
const WORK_MS = 0.5;
const REST_MS = 0.02;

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
  async take(file: SnapshotFile, spoolPath: string, signal: AbortSignal): Promise<ChangeCounts> {
    const { store } = this;
    let restedAtMs = 0;
    const pause = async (): Promise<void> => {
      if (performance.now() - restedAtMs < WORK_MS) return;
      Atomics.wait(this.#turn, 0, 1, REST_MS);
      await giveWay();
      signal.throwIfAborted();
      restedAtMs = performance.now();
    };
    while (Atomics.compareExchange(this.#turn, 0, 0, 1) !== 0) {
      if (!await sleep(TURN_RETRY_MS, signal)) throw signal.reason;
    }
    try {
      for (const _ of clearAbandonedMoment(store)) await pause();
      while (!store.lockForUpkeep(store.shards)) await pause();
      const counts = changeCounts(store);
      using writer = store.endUnitAfter(() => this.#begin(spoolPath));
      for (const piece of writer.pieces()) {
        await file.add(piece);
        await pause();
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
      await this.take(new SnapshotFile(handle, false), path, signal);
      handle.seekSync(0, Deno.SeekMode.Start);
      return handle;
    } catch (error) {
      handle?.close();
      throw error;
    } finally {
      await Deno.remove(path).catch(() => {});
    }
  }

  #begin(spoolPath: string): SnapshotWriter {
    if (!this.canBeTaken) throw new Error("this replica has no whole copy of its primary's data");
    this.#preserved.begin(spoolPath);
    return new SnapshotWriter(this.store, this.#preserved);
  }
}
