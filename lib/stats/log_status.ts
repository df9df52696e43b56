/** The state of the write-ahead log, for those who report it and do not import it. */
export interface LogStatus {
  readonly sizeBytes: number;
  /** How long the oldest write that is not yet synced has waited; 0 when there is none. */
  readonly syncAgeMs: number;
  /** Writes and syncs that have failed since the start. */
  readonly failures: number;
  /** Why writes are being refused, or null. */
  readonly failure: string | null;
  readonly compacting: boolean;
  readonly compactions: number;
  /** How long the compaction under way has taken so far, and the last that finished. Null for none. */
  readonly compactingMs: number | null;
  readonly lastCompactionMs: number | null;
  /** Why the last compaction failed, or null. */
  readonly compactionFailure: string | null;
}
