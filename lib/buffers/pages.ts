/**
 * Bytes that wait for many clients, kept once. A writer appends them to pages, each client's queue
 * lists spans of those pages, and a page goes back to the pool with its last span.
 *
 *   pages of a channel   | m1 m2 m3 m4 |  | m4 m5 |
 *   a slow subscriber       └─────────┘    └─────┘
 *   a prompt one                              └──┘
 */

import { copyBytes, type Region, type Slice } from "../memory/bytes.ts";

/** A writer's pages double from the first size to the last, so a lone message wastes little. */
const FIRST_PAGE_BYTES = 2048;
export const PAGE_BYTES = 16 * 1024;
/** What a span takes of the JavaScript heap. */
const SPAN_BYTES = 64;

/** The part of `BufferPool` that pages need. */
export interface PageSource {
  take(sizeBytes: number): Region;
  give(region: Region): void;
  count(changeBytes: number): void;
  chargePages(changeBytes: number): void;
}

class Page {
  length = 0;
  spanCount = 0;
  /** Null once it has gone back to the pool. */
  region: Region | null;

  constructor(private readonly source: PageSource, readonly sizeBytes: number) {
    this.region = source.take(sizeBytes);
    this.#account(sizeBytes);
  }

  hold(): void {
    this.spanCount++;
    this.#account(SPAN_BYTES);
  }

  release(): void {
    this.#account(-SPAN_BYTES);
    if (--this.spanCount > 0) return;
    this.#account(-this.sizeBytes);
    this.source.give(this.region!);
    this.region = null;
  }

  #account(changeBytes: number): void {
    this.source.count(changeBytes);
    this.source.chargePages(changeBytes);
  }
}

interface Span {
  readonly page: Page;
  start: number;
  end: number;
  next: Span | null;
}

export class PageQueue {
  length = 0;
  #first: Span | null = null;
  #last: Span | null = null;

  /** Adds all that another queue holds, without copying it. */
  share(other: PageQueue): void {
    for (let span = other.#first; span !== null; span = span.next) {
      this.add(span.page, span.start, span.end);
    }
  }

  /** For `PageWriter`. */
  add(page: Page, start: number, end: number): void {
    const last = this.#last;
    this.length += end - start;
    if (last !== null && last.page === page && last.end === start) {
      last.end = end;
      return;
    }
    page.hold();
    this.#last = { page, start, end, next: null };
    if (last === null) this.#first = this.#last;
    else last.next = this.#last;
  }

  /** Moves the first `count` bytes, which it must have, to `at` in `target`. */
  moveTo(target: Region, at: number, count: number): void {
    this.length -= count;
    for (const end = at + count; at < end;) {
      const span = this.#first!;
      const pieceBytes = Math.min(span.end - span.start, end - at);
      copyBytes(span.page.region!, span.start, target, at, pieceBytes);
      at += pieceBytes;
      span.start += pieceBytes;
      if (span.start === span.end) this.#dropFirst();
    }
  }

  clear(): void {
    while (this.#first !== null) this.#dropFirst();
    this.length = 0;
  }

  #dropFirst(): void {
    const { page, next } = this.#first!;
    this.#first = next;
    if (next === null) this.#last = null;
    page.release();
  }
}

/** Give each audience a writer of its own, or a slow reader would pin pages of others' bytes. */
export class PageWriter {
  #page: Page | null = null;

  /** Copies the bytes to pages, and adds them to the queue. */
  write(source: PageSource, { region, start, length }: Slice, queue: PageQueue): void {
    for (const end = start + length; start < end;) {
      const page = this.#pageFor(source, end - start);
      const pieceBytes = Math.min(end - start, page.sizeBytes - page.length);
      copyBytes(region, start, page.region!, page.length, pieceBytes);
      queue.add(page, page.length, page.length += pieceBytes);
      start += pieceBytes;
    }
  }

  #pageFor(source: PageSource, wantedBytes: number): Page {
    const last = this.#page?.region ? this.#page : null;
    if (last !== null && last.length < last.sizeBytes) return last;
    let sizeBytes = last === null ? FIRST_PAGE_BYTES : Math.min(2 * last.sizeBytes, PAGE_BYTES);
    while (sizeBytes < wantedBytes && sizeBytes < PAGE_BYTES) sizeBytes *= 2;
    return this.#page = new Page(source, sizeBytes);
  }
}
