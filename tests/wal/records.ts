/** Taking a log's bytes apart, and putting records together. */

import { Buffer } from "node:buffer";
import { FILE_HEADER_BYTES } from "../../lib/wal/format/file_header.ts";
import {
  FRAME_BYTES,
  OutgoingRecord,
  RECORD_HEADER_BYTES,
  RecordField,
} from "../../lib/wal/format/record.ts";

export const concat = (pieces) => new Uint8Array(Buffer.concat(pieces));

/** The records of a sound log or, from 0, of a link. */
export function recordsOf(image, from = FILE_HEADER_BYTES) {
  const view = new DataView(image.buffer, image.byteOffset);
  const records = [];
  for (let start = from; start < image.length; start = records.at(-1).end) {
    const end = start + view.getUint32(start, true) + FRAME_BYTES;
    records.push({
      start,
      end,
      kind: image[start + RecordField.Kind],
      position: view.getFloat64(start + RecordField.Position, true),
      payload: image.subarray(start + RECORD_HEADER_BYTES, end - 1),
    });
  }
  return records;
}

export function frame({ kind, payload = [] }, position) {
  return concat(OutgoingRecord.of(kind, Uint8Array.from(payload)).at(position));
}

/** The image with more records after it, each with good checksums and in its right place. */
export function withRecords(image, records) {
  let sizeBytes = image.length;
  const framed = records.map((record) => {
    const bytes = frame(record, sizeBytes);
    sizeBytes += bytes.length;
    return bytes;
  });
  return concat([image, ...framed]);
}

/** The log with all of its records again, this many times. */
export function repeated(image, times) {
  return withRecords(image, new Array(times).fill(recordsOf(image)).flat());
}
