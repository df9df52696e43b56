/** Reads records in order, through a buffer that grows only for a record larger than it. */

import { Region } from "../../memory/bytes.ts";
import { BAD_HEADER, BAD_PAYLOAD, IncomingRecord } from "./incoming_record.ts";
import { Damage, FORMAT_VERSION } from "./record.ts";

const BUFFER_BYTES = 2 ** 20;

/** Fills `target` with the bytes from `offset` on, which the source is known to have. */
export type ReadBytes = (offset: number, target: Uint8Array) => void;

export interface ReaderOptions {
  readonly version?: number;
  /** Without this it checks only headers, for bytes whose payloads have been or will be checked. */
  readonly checksPayloads?: boolean;
  /** One from `createReadBuffer` to use again. */
  readonly buffer?: Region;
}

export function createReadBuffer(): Region {
  return new Region(new Uint8Array(BUFFER_BYTES));
}

export class RecordReader {
  readonly record: IncomingRecord;
  /** Where the current record starts and ends in the source. */
  start: number;
  end: number;
  readonly #checksPayloads: boolean;
  #buffer: Region;
  /** The range of the source that `#buffer` holds. */
  #from = 0;
  #to = 0;

  /** Reads from `offset` up to `limit`, which may be raised as the source grows. */
  constructor(
    private readonly read: ReadBytes,
    offset: number,
    public limit: number,
    { version = FORMAT_VERSION, checksPayloads = false, buffer }: ReaderOptions = {},
  ) {
    this.start = this.end = offset;
    this.record = new IncomingRecord(version);
    this.#checksPayloads = checksPayloads;
    this.#buffer = buffer ?? createReadBuffer();
  }

  /** Moves to the next record. Returns false at the end or at a torn tail, and throws `Damage`. */
  next(): boolean {
    const { record } = this;
    const start = this.start = this.end;
    if (!this.#load(record.headerBytes)) return false;
    if (!record.hasSoundHeader) return this.#stop(record.headerBytes, BAD_HEADER);
    const misplacement = record.misplacement(start);
    if (misplacement !== null) throw new Damage(start, misplacement);
    const { length } = record.bytes;
    if (!this.#load(length)) return false;
    if (this.#checksPayloads && !record.hasSoundPayload) return this.#stop(length, BAD_PAYLOAD);
    this.end = start + length;
    return true;
  }

  /** Brings this many bytes of the current record into the buffer, if the source has them. */
  #load(length: number): boolean {
    const { start, limit } = this;
    if (start + length > limit) return false;
    if (start + length > this.#to) {
      if (length > this.#buffer.bytes.length) this.#buffer = new Region(new Uint8Array(length));
      this.#from = start;
      this.#to = Math.min(start + Math.max(length, BUFFER_BYTES), limit);
      this.read(start, this.#buffer.bytes.subarray(0, this.#to - start));
    }
    this.record.point(this.#buffer, start - this.#from);
    return true;
  }

  /** Bad bytes are a torn tail only if the source is all zeroes from the last of them on. */
  #stop(length: number, cause: string): false {
    const { bytes } = this.#buffer;
    this.#to = 0;
    for (let offset = this.start + length - 1; offset < this.limit; offset += bytes.length) {
      const chunk = bytes.subarray(0, this.limit - offset);
      this.read(offset, chunk);
      if (chunk.some((byte) => byte !== 0)) throw new Damage(this.start, cause);
    }
    return false;
  }
}
