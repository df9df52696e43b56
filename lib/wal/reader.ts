/** Reads a log's records in order, through a buffer that grows only for a record larger than it. */

import { Region, Slice } from "../memory/bytes.ts";
import { chunks, type DiskFile, readAll } from "./disk.ts";
import {
  checksum,
  END_MARK,
  FILE_HEADER_BYTES,
  FRAME_BYTES,
  RECORD_HEADER_BYTES,
  RecordField,
  RecordKind,
} from "./format.ts";

const BUFFER_BYTES = 2 ** 20;

/** Something in the file that no crash explains. */
export class Damage extends Error {
  constructor(readonly offset: number, cause: string) {
    super(cause);
  }
}

export class RecordReader {
  kind = 0;
  readonly payload = new Slice();
  /** Where the current record starts and ends in the file. */
  start = FILE_HEADER_BYTES;
  end = FILE_HEADER_BYTES;
  #region = new Region(new Uint8Array(BUFFER_BYTES));
  /** The range of the file that `#region` holds. */
  #from = 0;
  #to = 0;

  /** Without `verifies` it trusts the payloads, for a second pass over the same bytes. */
  constructor(
    private readonly file: DiskFile,
    readonly sizeBytes: number,
    private readonly verifies: boolean,
  ) {}

  get hasEffects(): boolean {
    return this.kind === RecordKind.Whole || this.kind === RecordKind.Partial;
  }

  /** Moves to the next record. Returns false at the end or at a torn tail, and throws `Damage`. */
  next(): boolean {
    const start = this.start = this.end;
    if (!this.#load(RECORD_HEADER_BYTES)) return false;
    if (this.verifies && !this.#matches(RecordField.Checksum, 0, RecordField.Checksum)) {
      return this.#stop(RECORD_HEADER_BYTES, "a record's header does not match its checksum");
    }
    const length = this.#word(RecordField.Length);
    if (!this.#load(length + FRAME_BYTES)) return false;
    const at = start - this.#from;
    const { bytes } = this.#region;
    if (
      bytes[at + RECORD_HEADER_BYTES + length] !== END_MARK ||
      (this.verifies && !this.#matches(RecordField.PayloadChecksum, RECORD_HEADER_BYTES, length))
    ) return this.#stop(length + FRAME_BYTES, "a record does not match its checksum");

    this.kind = bytes[at + RecordField.Kind];
    if (this.kind < RecordKind.Whole || this.kind > RecordKind.CopyEnds) {
      throw new Damage(start, "a record is of an unknown kind");
    }
    this.payload.point(this.#region, at + RECORD_HEADER_BYTES, length);
    this.end = start + length + FRAME_BYTES;
    return true;
  }

  #word(field: number): number {
    return this.#region.view.getUint32(this.start - this.#from + field, true);
  }

  #matches(field: number, offset: number, length: number): boolean {
    const at = this.start - this.#from + offset;
    return checksum(this.#region.bytes, at, length) === this.#word(field);
  }

  /** Brings this many bytes of the current record into the buffer, if the file has them. */
  #load(length: number): boolean {
    const { start, sizeBytes } = this;
    if (start + length > sizeBytes) return false;
    if (start + length <= this.#to) return true;
    if (length > this.#region.bytes.length) this.#region = new Region(new Uint8Array(length));
    this.#from = start;
    this.#to = Math.min(start + Math.max(length, BUFFER_BYTES), sizeBytes);
    readAll(this.file, start, this.#region.bytes.subarray(0, this.#to - start));
    return true;
  }

  /** Bad bytes are a torn tail only if the file is all zeroes from the last of them on. */
  #stop(length: number, cause: string): false {
    for (const chunk of chunks(this.file, this.start + length - 1, this.sizeBytes)) {
      if (chunk.some((byte) => byte !== 0)) throw new Damage(this.start, cause);
    }
    return false;
  }
}
