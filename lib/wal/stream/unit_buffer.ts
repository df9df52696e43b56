/** Gathers a link's bytes, however they are cut, checks each record, and gives out whole units. */

import { Region } from "../../memory/bytes.ts";
import { BAD_HEADER, BAD_PAYLOAD, IncomingRecord } from "../format/incoming_record.ts";
import { RecordKind } from "../format/record.ts";
import { StreamError } from "./stream_error.ts";

/** The buffer grows for a large unit, and comes back to this afterwards. */
const BUFFER_BYTES = 2 * 2 ** 20;

export class UnitBuffer {
  #region = new Region(new Uint8Array(BUFFER_BYTES));
  readonly #record = new IncomingRecord();
  // Records up to `#taken` are done with, up to `#whole` end their units, and up to `#checked` are sound.
  #taken = 0;
  #whole = 0;
  #checked = 0;
  #filled = 0;

  /** `maxUnitBytes` bounds what is held of one unit. */
  constructor(private readonly maxUnitBytes: () => number) {}

  get hasRecord(): boolean {
    return this.#taken < this.#whole;
  }

  /** Throws `StreamError`. Records given out before this are no longer good. */
  add(bytes: Uint8Array): void {
    this.#makeRoom(bytes.length);
    this.#region.bytes.set(bytes, this.#filled);
    this.#filled += bytes.length;
    while (this.#checkNext());
  }

  /** The next record, of a unit that is all here. The cursor is re-aimed by any later call. */
  peek(): IncomingRecord {
    return this.#record.point(this.#region, this.#taken);
  }

  take(): IncomingRecord {
    const record = this.peek();
    this.#taken += record.bytes.length;
    return record;
  }

  #checkNext(): boolean {
    const start = this.#checked;
    if (this.#filled - start < this.#record.headerBytes) return false;
    const record = this.#record.point(this.#region, start);
    if (!record.hasSoundHeader) throw damaged(BAD_HEADER);
    const end = start + record.bytes.length;
    if (end - this.#whole > this.maxUnitBytes()) {
      throw new StreamError(
        "does-not-fit",
        `one command or transaction takes over ${this.maxUnitBytes()} bytes: raise max-memory-bytes`,
      );
    }
    if (end > this.#filled) return false;
    if (!record.hasSoundPayload) throw damaged(BAD_PAYLOAD);
    const isInUnit = record.kind === RecordKind.Partial ||
      (record.kind !== RecordKind.Whole && start > this.#whole);
    if (!isInUnit) this.#whole = end;
    this.#checked = end;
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
    this.#whole -= shift;
    this.#checked -= shift;
    this.#filled -= shift;
  }
}

export function damaged(cause: string): StreamError {
  return new StreamError("damaged", `the primary's stream is damaged: ${cause}`);
}
