/**
 * What one thread tells another, or itself. Every kind has the same layout:
 *
 *   | size u32 | kind u8 | detail u8 | from u8 | to u8 | number f64 | name length u32 | name | body |
 */

import { EMPTY, Region, Slice } from "../memory/bytes.ts";

export const MailKind = {
  /** `body` is published on the channel `name`. `detail` is the kind of subscription. */
  Publish: 0,
  /** The sender has `number` more subscribers, or fewer, to `name`. `detail` is their kind. */
  Subscribers: 1,
  /** The client with the id `number` changed the key `name`; `detail` is a `Change`. */
  KeyChanged: 2,
  /** Invalidates for the client `number`, as another asked. `name` is the keys, or null, in JSON. */
  Invalidate: 3,
  /** Ends the wait of the client `number`. `detail` is a `WaitOutcome`, and `body` any reply. */
  EndWait: 4,
  /** The key `name` in the database `number`, of the type `detail`, may serve a waiter. */
  KeyReady: 5,
  /** Closes the client `number`. */
  Kill: 6,
  /** The sender had to drop mail for subscribers, so none of them can be trusted to be up to date. */
  Overflow: 7,
  /** The sender's unit has ended, so its `KeyChanged` can be broadcast together. */
  ChangesEnded: 8,
} as const;
export type MailKind = (typeof MailKind)[keyof typeof MailKind];

const [SIZE, KIND, DETAIL, FROM, TO, NUMBER, NAME_LENGTH, NAME] = [0, 4, 5, 6, 7, 8, 16, 20];
const KEPT_BUFFER_BYTES = 64 * 1024;

/** A view of one piece of mail, re-aimed for the next. */
export class Mail {
  kind: MailKind = MailKind.Publish;
  detail = 0;
  from = 0;
  to = 0;
  number = 0;
  readonly name = new Slice();
  readonly body = new Slice();
  /** All of it, as it is laid out. */
  readonly bytes = new Slice();

  read(region: Region, start: number): this {
    const { bytes, view } = region;
    const sizeBytes = view.getUint32(start + SIZE, true);
    const nameBytes = view.getUint32(start + NAME_LENGTH, true);
    this.kind = bytes[start + KIND] as MailKind;
    this.detail = bytes[start + DETAIL];
    this.from = bytes[start + FROM];
    this.to = bytes[start + TO];
    this.number = view.getFloat64(start + NUMBER, true);
    this.name.point(region, start + NAME, nameBytes);
    this.body.point(region, start + NAME + nameBytes, sizeBytes - NAME - nameBytes);
    this.bytes.point(region, start, sizeBytes);
    return this;
  }
}

/** Mail laid end to end. Whoever fills one bounds it. */
export class MailBuffer {
  region: Region = EMPTY.region;
  length = 0;

  add(
    from: number,
    to: number,
    kind: MailKind,
    detail: number,
    number: number,
    name: Slice,
    body: Slice,
  ): void {
    const sizeBytes = NAME + name.length + body.length;
    const start = this.#extend(sizeBytes);
    const { region, region: { bytes, view } } = this;
    view.setUint32(start + SIZE, sizeBytes, true);
    bytes[start + KIND] = kind;
    bytes[start + DETAIL] = detail;
    bytes[start + FROM] = from;
    bytes[start + TO] = to;
    view.setFloat64(start + NUMBER, number, true);
    view.setUint32(start + NAME_LENGTH, name.length, true);
    name.copyTo(region, start + NAME);
    body.copyTo(region, start + NAME + name.length);
  }

  /** Adds mail, or a piece of it, that is already laid out. */
  append(bytes: Slice): void {
    const start = this.#extend(bytes.length);
    bytes.copyTo(this.region, start);
  }

  clear(): void {
    this.length = 0;
    if (this.region.bytes.length > KEPT_BUFFER_BYTES) this.region = EMPTY.region;
  }

  #extend(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.region.bytes.length) {
      const bytes = new Uint8Array(Math.max(this.length, 2 * start, 4096));
      bytes.set(this.region.bytes.subarray(0, start));
      this.region = new Region(bytes);
    }
    return start;
  }
}
