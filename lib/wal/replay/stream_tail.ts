/** Puts a restarted server back at its place in the stream of changes, so that no link needs a new copy. */

import { type Backlog, createHistoryId } from "../append/backlog.ts";
import { decodePlace } from "../format/place.ts";
import { OutgoingRecord, RecordKind, viewOf } from "../format/record.ts";
import type { RecordReader } from "../format/record_reader.ts";
import type { StreamTail } from "./survey.ts";

/** `records` reads the file from `tail.fileOffset` on. No other thread may be using the backlog. */
export function restoreBacklog(backlog: Backlog, tail: StreamTail, records: RecordReader): void {
  const { historyId, offset, follows } = tail;
  backlog.restart({ historyId, offset }, follows);
  backlog.activate();
  if (follows) return;
  refill(backlog, historyId, records);
  // A power cut may have taken writes that replicas have, and their offsets must not be given out again.
  backlog.branch(createHistoryId(), false);
}

/** Leaves in the backlog the last unbroken run of units, for replicas that had not had them all. */
function refill(backlog: Backlog, historyId: string, records: RecordReader): void {
  const { record } = records;
  const append = (kind: number): void =>
    backlog.append(OutgoingRecord.of(kind, viewOf(record.effects)).at(backlog.endOffset));
  let offset = -1;
  while (records.next()) {
    if (record.kind === RecordKind.Partial) {
      append(RecordKind.Partial);
      continue;
    }
    const place = record.kind === RecordKind.Placed ? decodePlace(record.payload)! : null;
    // The first record only says where the run begins.
    if (place?.wasStreamed && offset >= 0) append(RecordKind.Whole);
    offset = place?.offset ?? offset;
    // Published messages are in the stream alone, and a compaction's copies in the file alone.
    if (backlog.endOffset !== offset) backlog.restart({ historyId, offset }, false);
  }
}
