/**
 * How far a group has read, counted in entries. Entries have no numbers, so the count is kept as the
 * group reads, and is lost where a deleted entry may lie ahead. These are Redis's rules.
 */

import { EntryCursor } from "../entries/cursor.ts";
import { MIN_ID, StreamId } from "../id.ts";
import type { Stream } from "../stream.ts";
import { type Group, UNKNOWN } from "./group.ts";

const cursor = new EntryCursor();

/** Aim it once for a stream, and then ask it about any number of ids. */
export class Progress {
  /** The id of the stream's first entry, or 0-0. */
  readonly firstId: StreamId = new StreamId();
  declare private stream: Stream;

  /** This moves the stream's tree, so it comes before a cursor is aimed. */
  open(stream: Stream): this {
    this.stream = stream;
    this.firstId.copy(cursor.seek(stream) ? cursor.id : MIN_ID);
    return this;
  }

  /** The count for a group that stood at `entriesRead` and `lastId`, and has now read the entry `id`. */
  afterReading(entriesRead: number, lastId: StreamId, id: StreamId): number {
    const isKept = entriesRead !== UNKNOWN && lastId.compare(this.firstId) >= 0 &&
      !this.#hasGapFrom(lastId);
    return isKept ? entriesRead + 1 : this.countUpTo(id);
  }

  /** How many entries the group has yet to read, or null when that cannot be told. */
  lagOf({ entriesRead, lastId }: Group): number | null {
    const { entriesAdded, length, maxDeletedId } = this.stream;
    if (entriesAdded === 0 || length === 0) return 0;
    if (lastId.compare(this.firstId) < 0 && maxDeletedId.compare(this.firstId) < 0) return length;
    const isKept = entriesRead !== UNKNOWN && !this.#hasGapFrom(lastId);
    const count = isKept ? entriesRead : this.countUpTo(lastId);
    return count === UNKNOWN ? null : entriesAdded - count;
  }

  /** Whether an entry at or after this id may have been deleted. */
  #hasGapFrom(id: StreamId): boolean {
    const { length, maxDeletedId } = this.stream;
    return length > 0 && !maxDeletedId.isZero && id.compare(maxDeletedId) <= 0;
  }

  /** How many entries were ever added up to an id. That is known only at the stream's ends. */
  countUpTo(id: StreamId): number {
    const { length, lastId, maxDeletedId, entriesAdded } = this.stream;
    if (entriesAdded === 0) return 0;
    const fromLast = id.compare(lastId);
    if (fromLast > 0) return UNKNOWN;
    if (fromLast === 0 || length === 0) return entriesAdded;
    if (!id.isZero && id.compare(maxDeletedId) < 0) return UNKNOWN;
    const fromFirst = id.compare(this.firstId);
    const hasGap = !maxDeletedId.isZero && maxDeletedId.compare(this.firstId) >= 0;
    if (hasGap || fromFirst > 0) return UNKNOWN;
    return entriesAdded - length + (fromFirst === 0 ? 1 : 0);
  }
}
