/**
 * What threads share about saving the dump: commands ask for saves, and the main thread makes them.
 * Requests are numbered, and a save answers all those that were made before it began.
 *
 *   | requested i32 | answered i32 | figures f64 … | why the last save failed |
 */

import { elapsedMs, monotonicMs } from "../base/clock.ts";
import { printable } from "../base/logger.ts";
import { SharedText } from "../memory/shared_text.ts";
import type { SaveStatus } from "../stats/save_status.ts";
import { changeCounts, type Store } from "../store/mod.ts";

const [REQUESTED, ANSWERED] = [0, 1];
const Figure = {
  SavedAt: 0,
  SavedChanges: 1,
  Saves: 2,
  SavingSince: 3,
  LastSaveMs: 4,
  DueSince: 5,
  FailuresInARow: 6,
  LoadedKeys: 7,
  ExpiredKeys: 8,
};
const FIGURES_AT = 8;
const FAILURE_AT = FIGURES_AT + Object.keys(Figure).length * 8;
const FAILURE_BYTES = 512;

export class SaveState {
  readonly #words: Int32Array<SharedArrayBuffer>;
  readonly #figures: Float64Array;
  readonly #failure: SharedText;

  /** As in Redis, the start counts as the last save. */
  static reserve(): SharedArrayBuffer {
    const memory = new SharedArrayBuffer(FAILURE_AT + FAILURE_BYTES);
    const figures = new Float64Array(memory, FIGURES_AT);
    figures[Figure.SavedAt] = Date.now();
    figures[Figure.LastSaveMs] = -1;
    return memory;
  }

  constructor(memory: SharedArrayBuffer, private readonly store: Store) {
    this.#words = new Int32Array(memory, 0, 2);
    this.#figures = new Float64Array(memory, FIGURES_AT, Object.keys(Figure).length);
    this.#failure = new SharedText(memory, FAILURE_AT, FAILURE_BYTES);
  }

  status(): SaveStatus {
    const figures = this.#figures;
    // In this order, no save is seen to have ended before its outcome is.
    const isRequested = this.isRequested;
    const [since, dueSince] = [figures[Figure.SavingSince], figures[Figure.DueSince]];
    return {
      savingMs: since !== 0 ? elapsedMs(since) : isRequested ? 0 : null,
      savedAt: figures[Figure.SavedAt],
      saves: figures[Figure.Saves],
      failuresInARow: figures[Figure.FailuresInARow],
      unsavedChanges: changeCounts(this.store).changes - figures[Figure.SavedChanges],
      lastSaveMs: figures[Figure.LastSaveMs] < 0 ? null : figures[Figure.LastSaveMs],
      overdueMs: dueSince === 0 ? 0 : elapsedMs(dueSince),
      failure: this.#failure.get() || null,
      lastLoad: { keyCount: figures[Figure.LoadedKeys], expiredCount: figures[Figure.ExpiredKeys] },
    };
  }

  /** A snapshot in Redis's format has been loaded, from a file or from a primary. */
  noteLoad({ keyCount, expiredCount }: SaveStatus["lastLoad"]): void {
    this.#figures[Figure.LoadedKeys] = keyCount;
    this.#figures[Figure.ExpiredKeys] = expiredCount;
  }

  /** Whether the last save failed. */
  get hasFailed(): boolean {
    return !this.#failure.isEmpty;
  }

  /** Asks for a save that begins after now. Returns the request's number. */
  request(): number {
    const number = Atomics.add(this.#words, REQUESTED, 1) + 1;
    this.wakeSaver();
    return number;
  }

  /** Resolves to why the save failed, or to null. Rejects if `signal` aborts first. */
  async outcomeOf(request: number, signal: AbortSignal): Promise<string | null> {
    signal.addEventListener("abort", () => Atomics.notify(this.#words, ANSWERED));
    for (let answered; (answered = Atomics.load(this.#words, ANSWERED)) < request;) {
      signal.throwIfAborted();
      await Atomics.waitAsync(this.#words, ANSWERED, answered).value;
    }
    return this.#failure.get() || null;
  }

  // What follows is for the `Saver`.

  get isRequested(): boolean {
    return Atomics.load(this.#words, REQUESTED) !== Atomics.load(this.#words, ANSWERED);
  }

  /** Resolves once a request is unanswered, after `wakeSaver`, or at the timeout. */
  async waitForRequest(timeoutMs: number): Promise<void> {
    const answered = Atomics.load(this.#words, ANSWERED);
    await Atomics.waitAsync(this.#words, REQUESTED, answered, timeoutMs).value;
  }

  wakeSaver(): void {
    Atomics.notify(this.#words, REQUESTED);
  }

  /** Whether the schedule asks for a save. */
  noteDue(isDue: boolean): void {
    this.#figures[Figure.DueSince] = isDue ? this.#figures[Figure.DueSince] || monotonicMs() : 0;
  }

  /** The dump holds the store as it was after this many changes. */
  noteSavedChanges(changes: number): void {
    this.#figures[Figure.SavedChanges] = changes;
  }

  /** Returns the last request that this save will answer. */
  begin(): number {
    this.#figures[Figure.SavingSince] = monotonicMs();
    return Atomics.load(this.#words, REQUESTED);
  }

  /** `beforeAnswer` runs once `hasFailed` is up to date, and before the save is seen to have ended. */
  end(lastRequest: number, failure: string | null, beforeAnswer: () => void): void {
    const figures = this.#figures;
    this.#failure.set(printable(failure ?? ""));
    beforeAnswer();
    figures[Figure.FailuresInARow] = failure === null ? 0 : figures[Figure.FailuresInARow] + 1;
    if (failure === null) {
      figures[Figure.SavedAt] = Date.now();
      figures[Figure.Saves]++;
      this.noteDue(false);
    }
    figures[Figure.LastSaveMs] = elapsedMs(figures[Figure.SavingSince]);
    figures[Figure.SavingSince] = 0;
    Atomics.store(this.#words, ANSWERED, lastRequest);
    Atomics.notify(this.#words, ANSWERED);
  }
}
