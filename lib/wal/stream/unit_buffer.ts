/**
 * Gathers a link's bytes, however they are cut, and gives out records once they have been checked and
 * all that belongs with them has come. Records that have to wait for long go to a spool.
 */

import { EMPTY, Region } from "../../memory/bytes.ts";
import { BAD_HEADER, BAD_PAYLOAD, IncomingRecord } from "../format/incoming_record.ts";
import type { Spool } from "./spool.ts";
import { damaged } from "./stream_error.ts";

/** A record has at most two elements, of the most that `max-value-bytes` can be, and a stage. */
export const MAX_RECORD_BYTES = 2 ** 30 + 2 ** 20;
/** The buffer grows for a large record, and comes back to this afterwards. */
const BUFFER_BYTES = 2 * 2 ** 20;
/** Checked records go to the spool once they come to this much. */
const SPOOL_AT_BYTES = BUFFER_BYTES * 5 / 8;

export class UnitBuffer {
  readonly #record = new IncomingRecord();
  // The records are, oldest first: the rest of `#piece`, those in the spool, and those in `#region`.
  #piece = EMPTY.region;
  #pieceAt = 0;
  #region = new Region(new Uint8Array(BUFFER_BYTES));
  // In `#region`, records up to `#taken` are done with, and those up to `#checked` are sound.
  #taken = 0;
  #checked = 0;
  #filled = 0;
  /** How many records can be taken, and how many more have been checked. */
  #readyCount = 0;
  #waitingCount = 0;

  /** `admit` is shown each sound record once. It returns whether all up to its end can be applied. */
  constructor(
    private readonly admit: (record: IncomingRecord) => boolean,
    private readonly maxRecordBytes: number,
    private readonly spool: Spool,
  ) {}

  get hasRecord(): boolean {
    return this.#readyCount > 0;
  }

  /** Throws `StreamError`. What was ready before that can still be taken. */
  add(bytes: Uint8Array): void {
    if (this.#checked - this.#taken >= SPOOL_AT_BYTES) {
      this.spool.push(this.#region.bytes.subarray(this.#taken, this.#checked));
      this.#taken = this.#checked;
    }
    this.#makeRoom(bytes.length);
    this.#region.bytes.set(bytes, this.#filled);
    this.#filled += bytes.length;
    while (this.#checkNext());
  }

  /** The next record that is ready. It holds until the next call of any method. */
  peek(): IncomingRecord {
    if (this.#pieceAt === this.#piece.bytes.length) {
      const piece = this.spool.shift();
      this.#piece = piece === null ? EMPTY.region : new Region(piece);
      this.#pieceAt = 0;
    }
    return this.#pieceAt < this.#piece.bytes.length
      ? this.#record.point(this.#piece, this.#pieceAt)
      : this.#record.point(this.#region, this.#taken);
  }

  /** As `peek`, and moves past the record. */
  take(): IncomingRecord {
    const record = this.peek();
    this.#readyCount--;
    if (this.#pieceAt < this.#piece.bytes.length) this.#pieceAt += record.bytes.length;
    else this.#taken += record.bytes.length;
    return record;
  }

  close(): void {
    this.#readyCount = 0;
    this.spool.clear();
  }

  #checkNext(): boolean {
    const start = this.#checked;
    if (this.#filled - start < this.#record.headerBytes) return false;
    const record = this.#record.point(this.#region, start);
    if (!record.hasSoundHeader) throw damaged(BAD_HEADER);
    const { length } = record.bytes;
    if (length > this.maxRecordBytes) throw damaged(`a record claims to take ${length} bytes`);
    if (start + length > this.#filled) return false;
    if (!record.hasSoundPayload) throw damaged(BAD_PAYLOAD);
    const completes = this.admit(record);
    this.#checked += length;
    this.#waitingCount++;
    if (completes) {
      this.#readyCount += this.#waitingCount;
      this.#waitingCount = 0;
    }
    return true;
  }

  #makeRoom(moreBytes: number): void {
    const { bytes } = this.#region;
    const shift = this.#taken;
    const neededBytes = this.#filled - shift + moreBytes;
    if (
      neededBytes > bytes.length || (bytes.length > BUFFER_BYTES && neededBytes < BUFFER_BYTES / 2)
    ) {
      this.#region = new Region(new Uint8Array(Math.max(neededBytes * 2, BUFFER_BYTES)));
      this.#region.bytes.set(bytes.subarray(shift, this.#filled));
    } else if (shift > 0) {
      bytes.copyWithin(0, shift, this.#filled);
    }
    this.#taken = 0;
    this.#checked -= shift;
    this.#filled -= shift;
  }
}
