/** The write-ahead log, as the server uses it. */

import type { Settings } from "../config/mod.ts";
import { StartError } from "../errors.ts";
import type { Logger } from "../log.ts";
import type { LogStatus } from "../stats/log_status.ts";
import type { Store } from "../store/store.ts";

/** What serving threads need in order to append; it survives `postMessage`. */
export interface LogMemory {
  readonly path: string;
}

/** The main thread's hold on the log. */
export interface Log {
  /** The hash secret that the store must be created with. */
  readonly secret: Uint8Array;
  readonly memory: LogMemory;
  /** Replays into the new, empty store, yielding often, then starts syncing and compacting. */
  recover(store: Store, signal: AbortSignal): Promise<void>;
  status(): LogStatus;
  /** Called after the serving threads have stopped, or when the start fails at any point. */
  close(): Promise<void>;
}

/** A serving thread's hold on the log. */
export interface ThreadLog {
  /**
   * Called with nothing locked, after each batch and each sweep. Replies wait for the promise, if
   * there is one; when it rejects, they are dropped and the client is told the error's message.
   */
  written(): Promise<void> | undefined;
  status(): LogStatus;
  compact(): boolean;
  close(): void;
}

/** Locks the file and reads its header. Throws `StartError`. */
export function openLog(_settings: Settings, _logger: Logger): Promise<Log> {
  return Promise.reject(new StartError("Cannot use wal-path: the log is not implemented"));
}

/** Makes the log the journal of a serving thread's store, once `recover` is done. */
export function attachLog(_memory: LogMemory, _store: Store, _logger: Logger): ThreadLog {
  throw new Error("The log is not implemented");
}
