/** One thread's way into another's mailbox. It never waits: what does not fit is kept, in order. */

import { Slice } from "../memory/bytes.ts";
import type { Ring } from "../memory/ring.ts";
import { Mail, MailBuffer } from "./mail.ts";

/** Longer mail crosses in pieces, so that any mail fits a mailbox. */
const PIECE_BYTES = 64 * 1024;
/** Set in a piece's label, beside its sender's number, unless it is the last. */
export const MORE_PIECES = 0x100;

export class Outbox {
  readonly #mailbox: Ring;
  readonly #sender: number;
  readonly #backlog = new MailBuffer();
  /** Where the backlog's oldest unsent mail starts, and how much of that mail has gone. */
  #backlogStart = 0;
  #sentBytes = 0;
  #owesWakeUp = false;
  readonly #mail = new Mail();
  readonly #piece = new Slice();

  constructor(mailbox: Ring, sender: number) {
    this.#mailbox = mailbox;
    this.#sender = sender;
  }

  /** The memory that is held until the mailbox has taken everything. */
  get backlogBytes(): number {
    return this.#backlog.length;
  }

  post(mail: Mail): void {
    if (this.#backlog.length > 0 || !this.#pushRest(mail.bytes)) this.#backlog.append(mail.bytes);
  }

  /** Posts as much of the backlog as fits, and wakes the receiver if it has been given anything. */
  flush(): void {
    const backlog = this.#backlog;
    while (this.#backlogStart < backlog.length) {
      const { bytes } = this.#mail.read(backlog.region, this.#backlogStart);
      if (!this.#pushRest(bytes)) break;
      this.#backlogStart += bytes.length;
    }
    if (this.#backlogStart === backlog.length) {
      this.#backlogStart = 0;
      backlog.clear();
    }
    if (this.#owesWakeUp) this.#mailbox.wakeReader();
    this.#owesWakeUp = false;
  }

  #pushRest({ region, start, length }: Slice): boolean {
    while (this.#sentBytes < length) {
      const pieceBytes = Math.min(length - this.#sentBytes, PIECE_BYTES);
      const label = this.#sender | (this.#sentBytes + pieceBytes < length ? MORE_PIECES : 0);
      const piece = this.#piece.point(region, start + this.#sentBytes, pieceBytes);
      if (!this.#mailbox.push(label, piece)) return false;
      this.#owesWakeUp = true;
      this.#sentBytes += pieceBytes;
    }
    this.#sentBytes = 0;
    return true;
  }
}
