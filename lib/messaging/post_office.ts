/**
 * One thread's end of the mail. Each thread has a mailbox, a bounded ring that all the others write.
 *
 * Mail sent during a unit of the store is staged, and released when the unit commits, while its locks
 * are still held. So mail about one key arrives in the order of the changes, whichever threads made
 * them. Nothing waits for a full mailbox: the mail stays in a backlog, and `backlogGone` holds back
 * the clients that caused it.
 */

import { EMPTY, type Slice } from "../memory/bytes.ts";
import { Ring } from "../memory/ring.ts";
import { giveWay, sleep, soon } from "../base/timers.ts";
import { Mail, MailBuffer, MailKind } from "./mail.ts";
import { MORE_PIECES, Outbox } from "./outbox.ts";

const MAILBOX_BYTES = 2 ** 20;
/** Past this much staged or waiting mail, that for subscribers is dropped and they are closed. */
export const MAX_UNSENT_BYTES = 256 * 2 ** 20;
const RETRY_MS = 1;

export function reserveMailboxes(count: number): SharedArrayBuffer[] {
  return Array.from({ length: count }, () => Ring.reserve(MAILBOX_BYTES));
}

export interface PostOfficeOptions {
  readonly mailboxes: readonly SharedArrayBuffer[];
  readonly thread: number;
  isInUnit(): boolean;
  /** Takes this thread's mail, perhaps under the store's locks. It may send more. */
  deliver(mail: Mail): void;
}

export class PostOffice {
  readonly thread: number;
  readonly threadCount: number;
  readonly #options: PostOfficeOptions;
  readonly #mailbox: Ring;
  readonly #outboxes: readonly Outbox[];
  readonly #staged = new MailBuffer();
  /** For each sender, the pieces so far of a long mail. */
  readonly #pieces: readonly MailBuffer[];
  readonly #hasOverflowed: boolean[];
  readonly #incoming = new Mail();
  readonly #outgoing = new Mail();
  #isDelivering = false;
  #isFlushDue = false;
  #backlogGone: Promise<void> | null = null;
  #hasAddedToBacklog = false;
  #isClosed = false;

  constructor(options: PostOfficeOptions) {
    const rings = options.mailboxes.map((memory) => new Ring(memory));
    this.thread = options.thread;
    this.threadCount = rings.length;
    this.#options = options;
    this.#mailbox = rings[this.thread];
    this.#outboxes = rings.map((ring) => new Outbox(ring, this.thread));
    this.#pieces = rings.map(() => new MailBuffer());
    this.#hasOverflowed = rings.map(() => false);
  }

  /** For mail that its receiver must get. The clients that wait for it bound its amount. */
  send(
    to: number,
    kind: MailKind,
    detail: number,
    number: number,
    name = EMPTY,
    body = EMPTY,
  ): void {
    this.#staged.add(this.thread, to, kind, detail, number, name, body);
    if (!this.#options.isInUnit()) this.release();
  }

  /** As `send`, for messages and invalidations, of which one unit can make any amount. */
  sendBounded(
    to: number,
    kind: MailKind,
    detail: number,
    number: number,
    name: Slice,
    body = EMPTY,
  ): void {
    const isOver = this.#staged.length + this.#outboxes[to].backlogBytes > MAX_UNSENT_BYTES;
    const wasOver = this.#hasOverflowed[to];
    this.#hasOverflowed[to] = isOver;
    if (!isOver) this.send(to, kind, detail, number, name, body);
    else if (!wasOver) this.send(to, MailKind.Overflow, 0, 0);
  }

  /** Sends what has been staged. */
  release(): void {
    if (this.#staged.length > 0 && !this.#isDelivering) this.#release();
  }

  /** Takes in what other threads have sent. Call it outside a unit. */
  receive(): void {
    if (this.#mailbox.isEmpty) return;
    this.#isDelivering = true;
    this.#mailbox.drain(this.#takePiece);
    this.#isDelivering = false;
    this.release();
  }

  /** If mail has found a mailbox full since the last call: resolves once all of it has gone. */
  backlogGone(): Promise<void> | undefined {
    if (!this.#hasAddedToBacklog) return undefined;
    this.#hasAddedToBacklog = false;
    return this.#backlogGone ?? undefined;
  }

  /** Receives whenever there is mail, until `close`. */
  async listen(): Promise<void> {
    while (!this.#isClosed) {
      this.receive();
      // Mail that never runs out must not keep the thread from its sockets.
      await (this.#mailbox.isEmpty ? this.#mailbox.waitForRecords() : giveWay());
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#mailbox.wakeReader();
  }

  #release(): void {
    const staged = this.#staged;
    this.#isDelivering = true;
    for (let at = 0; at < staged.length;) {
      const mail = this.#outgoing.read(staged.region, at);
      at += mail.bytes.length;
      if (mail.to !== this.thread) {
        this.#post(mail);
        continue;
      }
      // Mail for ourselves skips the mailbox, but must not overtake what is in it.
      if (!this.#mailbox.isEmpty) this.#mailbox.drain(this.#takePiece);
      this.#options.deliver(mail);
    }
    staged.clear();
    this.#isDelivering = false;
  }

  #post(mail: Mail): void {
    const outbox = this.#outboxes[mail.to];
    outbox.post(mail);
    if (outbox.backlogBytes > 0) {
      this.#hasAddedToBacklog = true;
      this.#backlogGone ??= this.#workOffBacklog();
    }
    // One wake-up serves all that the batches in hand will send.
    if (!this.#isFlushDue) soon(this.#flush);
    this.#isFlushDue = true;
  }

  readonly #flush = (): void => {
    this.#isFlushDue = false;
    for (const outbox of this.#outboxes) outbox.flush();
  };

  async #workOffBacklog(): Promise<void> {
    do {
      await sleep(RETRY_MS);
      this.#flush();
    } while (!this.#isClosed && this.#outboxes.some((outbox) => outbox.backlogBytes > 0));
    this.#backlogGone = null;
  }

  readonly #takePiece = (label: number, bytes: Slice): void => {
    const pieces = this.#pieces[label & ~MORE_PIECES];
    const isLast = (label & MORE_PIECES) === 0;
    if (isLast && pieces.length === 0) {
      return this.#options.deliver(this.#incoming.read(bytes.region, bytes.start));
    }
    pieces.append(bytes);
    if (!isLast) return;
    this.#options.deliver(this.#incoming.read(pieces.region, 0));
    pieces.clear();
  };
}
