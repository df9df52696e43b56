/** A message on its way to a thread's subscribers, kept once for all of them. */

import { PAGE_BYTES, PageQueue, type PageSource, PageWriter } from "../buffers/pages.ts";
import { EMPTY, type Slice } from "../memory/bytes.ts";

export const SubscriptionKind = {
  Channel: 0,
  Pattern: 1,
  ShardChannel: 2,
  Monitor: 3,
} as const;
export type SubscriptionKind = (typeof SubscriptionKind)[keyof typeof SubscriptionKind];

/** It is valid only while the subscribers are told, one name after another. */
export class Publication {
  kind: SubscriptionKind = SubscriptionKind.Channel;
  /** The pattern that matched, one character for each byte. */
  pattern = "";
  channel: Slice = EMPTY;
  payload: Slice = EMPTY;
  /**
   * The message in each of two wire formats, which the first subscriber to want one writes. The
   * writers are the name's own, and are null if it has only one subscriber here.
   */
  readonly encodings = [new PageQueue(), new PageQueue()] as const;
  writers: readonly PageWriter[] | null = null;
  readonly #payloadPages = new PageQueue();

  /** A long payload is kept apart, so that it is shared between names and formats too. */
  get isLong(): boolean {
    return this.payload.length >= PAGE_BYTES;
  }

  payloadPages(source: PageSource): PageQueue {
    const pages = this.#payloadPages;
    if (pages.length === 0) new PageWriter().write(source, this.payload, pages);
    return pages;
  }

  endName(): void {
    for (const encoding of this.encodings) encoding.clear();
  }

  end(): void {
    this.#payloadPages.clear();
  }
}
