/** How the saving of the dump stands, for those who report it. */
export interface SaveStatus {
  /** How long the save under way has taken so far, and the last that ended. Null for none. */
  readonly savingMs: number | null;
  readonly lastSaveMs: number | null;
  /** When the last good save ended or else the server started, in Unix milliseconds. */
  readonly savedAt: number;
  /** Good saves since the start. */
  readonly saves: number;
  /** Saves that have failed since the last good one. */
  readonly failuresInARow: number;
  /** Changes since the moment that the dump holds. */
  readonly unsavedChanges: number;
  /** How long ago the schedule asked for a save that has not yet succeeded, or 0. */
  readonly overdueMs: number;
  /** Why the last save failed, or null. */
  readonly failure: string | null;
  /** The keys that the last snapshot in Redis's format gave, and those left out for having expired. */
  readonly lastLoad: { readonly keyCount: number; readonly expiredCount: number };
}
