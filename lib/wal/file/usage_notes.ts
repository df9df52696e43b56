/**
 * Keeps the log told of about the most memory that its keys have taken, so that a start with too small a
 * budget can say what would do without loading them.
 */

import type { Store } from "../../store/mod.ts";
import { OutgoingRecord, RecordKind } from "../format/record.ts";

/** Each note leaves this much room, so that a growing store needs few. */
const HEADROOM_SHARE = 1 / 16;
/** Replay loads this much whatever the budget, and then knows the figure itself. */
const UNNOTED_BYTES = 16 * 2 ** 20;

export class UsageNotes {
  #notedBytes = UNNOTED_BYTES;

  constructor(private readonly store: Store) {}

  /** A record to append, if the last no longer covers what is in use. */
  takeDue(): OutgoingRecord | null {
    const { usedBytes } = this.store.budget;
    if (usedBytes <= this.#notedBytes) return null;
    this.#notedBytes = Math.ceil(usedBytes * (1 + HEADROOM_SHARE));
    return OutgoingRecord.ofNumbers(RecordKind.Usage, this.#notedBytes);
  }

  /** The records for a new file to start with. */
  restart(): OutgoingRecord[] {
    this.#notedBytes = UNNOTED_BYTES;
    const record = this.takeDue();
    return record === null ? [] : [record];
  }
}
