/** What every thread knows of the log, in shared memory. */

import { elapsedMs, monotonicMs } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import { printable } from "../../base/logger.ts";
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import { SharedText } from "../../memory/shared_text.ts";
import type { LogStatus } from "../../stats/log_status.ts";
import { reserveBacklog } from "./backlog.ts";
import { Notes } from "./notes.ts";
import { QUEUE_BYTES } from "./unit_queue.ts";

/** What a thread needs in order to record changes; it survives `postMessage`. */
export interface LogMemory {
  /** With links resolved. Null when there is no file, and changes are recorded only for replicas. */
  readonly path: string | null;
  readonly state: SharedArrayBuffer;
  readonly queue: SharedArrayBuffer;
  readonly backlog: SharedArrayBuffer;
  readonly notes: SharedArrayBuffer;
}

/** How long a write may go without a sync. With "always", its reply waits for one. */
export type SyncPolicy = number | "always";

/** Writes are refused in every state but the first. */
export const Health = {
  Sound: 0,
  /** A write failed. The queue still has all that the file lacks, so trying again will do. */
  Behind: 1,
  /** The file lacks effects, or may, and only a rewrite will do. New effects are dropped. */
  Broken: 2,
  /** That rewrite is under way. */
  Mending: 3,
} as const;

/** Indexes into `LogState.words`. All but the last two change only under the lock. */
export const Word = {
  Health: 0,
  /** Changes whenever threads must open the file again. */
  Generation: 1,
  /** 1 while records go to the side file and not to the log. */
  Diverted: 2,
  /** 1 while the log is being replaced, when a sync of it proves nothing. */
  Swapping: 3,
  /** Records written and records synced. They wrap around. */
  Written: 4,
  Synced: 5,
  /** The version of the notes that the file has. */
  LoggedNotes: 6,
  /** Stands for the history that the file last named: see `LogWriter`. */
  LoggedHistory: 7,
  /** 1 from the request for a compaction to its end. */
  Compacting: 8,
  /** 1 while a replica holds only part of its primary's snapshot. It changes with all shards locked. */
  Incomplete: 9,
} as const;

/** Indexes into `LogState.figures`. */
export const Figure = {
  SizeBytes: 0,
  /** When the oldest record not yet synced was written, by `monotonicMs`, or 0. */
  UnsyncedSince: 1,
  Failures: 2,
  Compactions: 3,
  /** Past this size writers are slowed, so that a compaction can catch up; 0 is no limit. */
  ThrottleBytes: 4,
  /** Their delay doubles with each further this many bytes. */
  ThrottleDoublingBytes: 5,
  SyncMs: 6,
  /** When the compaction under way began, by `monotonicMs`, or 0. */
  CompactingSince: 7,
  LastCompactionMs: 8,
  /** The offset in the stream of changes that the file last gave. */
  LoggedOffset: 9,
} as const;

const WORDS_AT = LOCK_BYTES;
const FIGURES_AT = WORDS_AT + 128;
const TEXTS_AT = FIGURES_AT + 128;
const TEXT_BYTES = 512;
/** The value of `Figure.SyncMs` that stands for "always". */
const SYNC_ALWAYS = -1;

/** Pages that are never touched cost nothing, so a server with no file and no replica pays for none. */
export function reserveLogMemory(path: string | null, backlogBytes: number): LogMemory {
  return {
    path,
    state: new SharedArrayBuffer(TEXTS_AT + 2 * TEXT_BYTES),
    queue: new SharedArrayBuffer(QUEUE_BYTES),
    backlog: reserveBacklog(backlogBytes, path),
    notes: Notes.reserve(),
  };
}

/** Where a compaction builds the next log. */
export const nextPath = (path: string): string => `${path}.compacting`;
/** Where records go while a broken log is being rewritten. */
export const sidePath = (path: string): string => `${path}.diverted`;

/** The message of an error, as one line of bounded length. */
class SharedCause {
  readonly #text: SharedText;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.#text = new SharedText(buffer, byteOffset, TEXT_BYTES);
  }

  get(): string | null {
    return this.#text.get() || null;
  }

  set(error: unknown): void {
    this.#text.set(printable(messageOf(error)));
  }

  clear(): void {
    this.#text.set("");
  }
}

export class LogState {
  /** Its holder is the queue's consumer and the file's one writer. It takes no shard's lock. */
  readonly lock: Lock;
  readonly words: Int32Array;
  readonly figures: Float64Array;
  readonly failure: SharedCause;
  readonly compactionFailure: SharedCause;

  constructor(buffer: SharedArrayBuffer) {
    this.lock = new Lock(buffer);
    this.words = new Int32Array(buffer, WORDS_AT, Object.keys(Word).length);
    this.figures = new Float64Array(buffer, FIGURES_AT, Object.keys(Figure).length);
    this.failure = new SharedCause(buffer, TEXTS_AT);
    this.compactionFailure = new SharedCause(buffer, TEXTS_AT + TEXT_BYTES);
  }

  get health(): number {
    return this.words[Word.Health];
  }

  get sizeBytes(): number {
    return this.figures[Figure.SizeBytes];
  }

  get syncPolicy(): SyncPolicy {
    const syncMs = this.figures[Figure.SyncMs];
    return syncMs === SYNC_ALWAYS ? "always" : syncMs;
  }

  set syncPolicy(policy: SyncPolicy) {
    this.figures[Figure.SyncMs] = policy === "always" ? SYNC_ALWAYS : policy;
  }

  get isIncomplete(): boolean {
    return this.words[Word.Incomplete] === 1;
  }

  /** Why writes cannot be taken now, or null. */
  refusal(): string | null {
    if (this.health === Health.Sound) return null;
    return `cannot write to the log (wal-path): ${this.failure.get()}`;
  }

  /** Whether a sync has covered the records written up to this count. */
  hasSynced(written: number): boolean {
    return ((Atomics.load(this.words, Word.Synced) - written) | 0) >= 0;
  }

  /** Asks the main thread for a compaction. Returns false when one is already under way. */
  requestCompaction(): boolean {
    return Atomics.compareExchange(this.words, Word.Compacting, 0, 1) === 0;
  }

  status(): LogStatus {
    const compactingSince = this.figures[Figure.CompactingSince];
    const unsyncedSince = this.figures[Figure.UnsyncedSince];
    return {
      sizeBytes: this.sizeBytes,
      syncAgeMs: unsyncedSince === 0 ? 0 : Math.max(monotonicMs() - unsyncedSince, 1),
      failures: this.figures[Figure.Failures],
      failure: this.refusal(),
      compacting: Atomics.load(this.words, Word.Compacting) === 1,
      compactingMs: compactingSince === 0 ? null : elapsedMs(compactingSince),
      lastCompactionMs: this.figures[Figure.Compactions] === 0
        ? null
        : this.figures[Figure.LastCompactionMs],
      compactions: this.figures[Figure.Compactions],
      compactionFailure: this.compactionFailure.get(),
    };
  }
}
