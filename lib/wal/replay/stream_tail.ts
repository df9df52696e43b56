/** Puts a restarted server back at its place in the stream of changes, so that no link needs a new copy. */

import { type Backlog, createHistoryId } from "../append/backlog.ts";
import { decodePlace } from "../format/place.ts";
import {
  decodeMessageSizes,
  FRAME_BYTES,
  OutgoingRecord,
  RecordKind,
  viewOf,
} from "../format/record.ts";
import type { RecordReader } from "../format/record_reader.ts";
import type { StreamTail } from "./survey.ts";

/** `records` reads the file from `tail.fileOffset` on. No other thread may be using the backlog. */
export function restoreBacklog(backlog: Backlog, tail: StreamTail, records: RecordReader): void {
  const { historyId, offset, follows } = tail;
  backlog.restart({ historyId, offset }, follows);
  backlog.activate();
  if (follows) return;
  refill(backlog, tail, records);
  // A power cut may have taken writes that replicas have, and their offsets must not be given out again.
  backlog.branch(createHistoryId(), false);
}

/** Leaves in the backlog the last unbroken run of units, for replicas that had not had them all. */
function refill(backlog: Backlog, tail: StreamTail, records: RecordReader): void {
  const { historyId } = tail;
  const { record } = records;
  const append = (kind: number): void =>
    backlog.append(OutgoingRecord.of(kind, viewOf(record.effects)).at(backlog.endOffset));
  let offset = -1;
  while (records.next()) {
    if (record.kind === RecordKind.Partial) {
      append(RecordKind.Partial);
      continue;
    }
    if (record.kind === RecordKind.MessageSizes && offset >= 0) {
      // The messages are gone. Records that say nothing take their offsets, unless the ring has no room.
      for (const size of decodeMessageSizes(record.payload)!) {
        offset += size;
        if (tail.offset - offset >= backlog.capacityBytes || size > backlog.capacityBytes) {
          backlog.restart({ historyId, offset }, false);
        } else {
          const filler = OutgoingRecord.of(
            RecordKind.Heartbeat,
            new Uint8Array(size - FRAME_BYTES),
          );
          backlog.append(filler.at(backlog.endOffset));
        }
      }
    }
    const place = record.kind === RecordKind.Placed ? decodePlace(record.payload)! : null;
    // The first record only says where the run begins.
    if (place?.wasStreamed && offset >= 0) append(RecordKind.Whole);
    offset = place?.offset ?? offset;
    // The run breaks where the file has what the stream has not, as a compaction's copy, or the reverse.
    if (backlog.endOffset !== offset) backlog.restart({ historyId, offset }, false);
  }
}
