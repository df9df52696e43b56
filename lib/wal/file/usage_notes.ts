/**
 * Keeps the log told of about how much memory its keys take, so that a start with far too small a budget
 * can stop without loading them.
 */

import type { Store } from "../../store/mod.ts";
import { OutgoingRecord, RecordKind } from "../format/record.ts";

/** Each note leaves this much room, so that a growing store needs few. */
const HEADROOM_SHARE = 1 / 16;
/** A store that has shrunk to this share of the last note gets a new one. */
const STALE_SHARE = 3 / 4;
/** Replay loads this much whatever the budget, and then knows the figure itself. */
const UNNOTED_BYTES = 16 * 2 ** 20;

export class UsageNotes {
  #notedBytes: number;

  constructor(private readonly store: Store, notedBytes: number) {
    this.#notedBytes = Math.max(notedBytes, UNNOTED_BYTES);
  }

  /** A record to append, if the last is too low or well too high. */
  takeDue(): OutgoingRecord | null {
    const { usedBytes } = this.store.budget;
    const dueBytes = Math.max(Math.ceil(usedBytes * (1 + HEADROOM_SHARE)), UNNOTED_BYTES);
    if (usedBytes <= this.#notedBytes && dueBytes > this.#notedBytes * STALE_SHARE) return null;
    this.#notedBytes = dueBytes;
    return OutgoingRecord.ofNumbers(RecordKind.Usage, this.#notedBytes);
  }

  /** The records for a new file to start with. */
  restart(): OutgoingRecord[] {
    this.#notedBytes = UNNOTED_BYTES;
    const record = this.takeDue();
    return record === null ? [] : [record];
  }
}
