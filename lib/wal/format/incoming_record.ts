/** A cursor on a record that lies in a buffer, for those who read files and links. */

import { type Region, Slice } from "../../memory/bytes.ts";
import { checksum } from "./checksum.ts";
import { placeBytesOf } from "./place.ts";
import {
  END_MARK,
  FORMAT_1_RECORD_HEADER_BYTES,
  FORMAT_VERSION,
  LINK_ONLY,
  RECORD_HEADER_BYTES,
  RecordField,
  RecordKind,
} from "./record.ts";

export const BAD_HEADER = "a record's header does not match its checksum";
export const BAD_PAYLOAD = "a record does not match its checksum";
export const UNKNOWN_KIND = "a record is of an unknown kind";

export class IncomingRecord {
  readonly headerBytes: number;
  /** The whole record, frame included. */
  readonly bytes = new Slice();
  readonly payload = new Slice();
  kind = 0;
  isLinkOnly = false;
  readonly #effects = new Slice();

  constructor(readonly version = FORMAT_VERSION) {
    this.headerBytes = version === 1 ? FORMAT_1_RECORD_HEADER_BYTES : RECORD_HEADER_BYTES;
  }

  /** Aims at a header. The rest of the record need not be in the buffer yet. */
  point(region: Region, start: number): this {
    const length = region.view.getUint32(start + RecordField.Length, true);
    const kind = region.bytes[start + RecordField.Kind];
    this.kind = kind & ~LINK_ONLY;
    this.isLinkOnly = kind !== this.kind;
    this.bytes.point(region, start, this.headerBytes + length + 1);
    this.payload.point(region, start + this.headerBytes, length);
    return this;
  }

  /** Whether the payload is made of effects, and nothing else. */
  get hasEffects(): boolean {
    return this.kind === RecordKind.Whole || this.kind === RecordKind.Partial;
  }

  /** The part of the payload that is effects, which for some kinds is none. */
  get effects(): Slice {
    const { payload, payload: { region, start, length } } = this;
    if (this.hasEffects) return payload;
    const isPlaced = this.kind === RecordKind.Placed;
    return this.#effects.point(region, start, isPlaced ? length - placeBytesOf(payload) : 0);
  }

  get hasSoundHeader(): boolean {
    const { region, start } = this.bytes;
    const length = this.headerBytes - 4;
    return checksum(region.bytes, start, length) === region.view.getUint32(start + length, true);
  }

  get hasSoundPayload(): boolean {
    const { region, start, length } = this.payload;
    const expected = region.view.getUint32(this.bytes.start + RecordField.PayloadChecksum, true);
    return region.bytes[start + length] === END_MARK &&
      checksum(region.bytes, start, length) === expected;
  }

  /** Why the record does not belong at this position, or null if it does. */
  misplacement(position: number): string | null {
    if (this.version === 1) return null;
    const { region, start } = this.bytes;
    const stamped = region.view.getFloat64(start + RecordField.Position, true);
    if (stamped === position) return null;
    return `the record there belongs at offset ${stamped}, so one is missing, repeated or moved`;
  }
}
