/** What the first pass over a log learns from its records, without applying any. */

import { decodeNotes } from "../append/notes.ts";
import { FILE_HEADER_BYTES } from "../format/file_header.ts";
import { type IncomingRecord, UNKNOWN_KIND } from "../format/incoming_record.ts";
import { decodePlace } from "../format/place.ts";
import { Damage, decodeMessageSizes, decodeNumbers, RecordKind, viewOf } from "../format/record.ts";

/** The end of a log's part in the stream of changes. */
export interface StreamTail {
  readonly historyId: string;
  readonly follows: boolean;
  /** Where the data stands in the history. */
  offset: number;
  /** Where in the file the records begin that may be worth putting back in the backlog. */
  fileOffset: number;
}

export class Survey {
  /** Where the last whole unit before any damage ends. All that follows here is as of that point. */
  goodBytes = FILE_HEADER_BYTES;
  /** No CAS version above this was handed out. */
  versionCeiling = 0;
  /** About the most accounted bytes that were in use, and about how many were at the end, or 0. */
  peakBytes = 0;
  usedBytes = 0;
  /** The point is inside a compaction's copy, so keys are missing. */
  endsInCopy = false;
  /** Whether the log has ever held data, even if none is left. */
  hasServed = false;
  notes: Record<string, unknown> = {};
  /** Null if the data is at no place in any history. */
  tail: StreamTail | null = null;
  damage: Damage | null = null;

  /** The backlog has no room for what lies before the offset `tailFrom` of the file. */
  constructor(private readonly tailFrom: number) {}

  /** Takes the next record, which starts at this offset. Throws `Damage`. */
  see(record: IncomingRecord, start: number): void {
    const { kind } = record;
    if (record.isLinkOnly) throw new Damage(start, UNKNOWN_KIND);
    if (kind === RecordKind.Partial) return;
    if (kind === RecordKind.Placed) this.#seePlace(record, start);
    else if (kind !== RecordKind.Whole) this.#seeMarker(record, start);
    // Copies of keys leave the data where it stands, and any other unit without a place moves it off.
    else if (!this.endsInCopy) this.tail = null;
    this.hasServed ||= start > this.goodBytes || record.effects.length > 0;
    this.goodBytes = start + record.bytes.length;
  }

  #seePlace({ payload }: IncomingRecord, start: number): void {
    const place = decodePlace(payload);
    if (place === null) throw new Damage(start, "a record's place in the stream is malformed");
    const { historyId, follows, offset } = place;
    if (historyId !== null) this.tail = { historyId, follows, offset, fileOffset: start };
    if (this.tail === null) return;
    this.tail.offset = offset;
    if (start <= this.tailFrom) this.tail.fileOffset = start;
  }

  #seeMarker({ kind, payload }: IncomingRecord, start: number): void {
    const number = (): number =>
      decodeNumbers(payload, 1)?.[0] ?? damaged(start, "a record of one number is malformed");
    const isInUnit = start !== this.goodBytes;
    if (!MARKERS.includes(kind)) damaged(start, UNKNOWN_KIND);
    if (isInUnit) damaged(start, "a record interrupts a command");
    if (kind === RecordKind.Versions) {
      this.versionCeiling = Math.max(this.versionCeiling, number());
    } else if (kind === RecordKind.Usage) {
      this.usedBytes = number();
      this.peakBytes = Math.max(this.peakBytes, this.usedBytes);
    } else if (kind === RecordKind.Notes) {
      this.notes = decodeNotes(viewOf(payload)) ?? damaged(start, "a record of notes is malformed");
    } else if (kind === RecordKind.MessageSizes) {
      if (decodeMessageSizes(payload) === null) damaged(start, "a record of sizes is malformed");
    } else {
      this.endsInCopy = kind === RecordKind.CopyBegins;
    }
  }
}

/** The kinds of record in a file that have no effects. */
const MARKERS: readonly number[] = [
  RecordKind.Versions,
  RecordKind.CopyBegins,
  RecordKind.CopyEnds,
  RecordKind.Usage,
  RecordKind.Notes,
  RecordKind.MessageSizes,
];

function damaged(offset: number, cause: string): never {
  throw new Damage(offset, cause);
}
