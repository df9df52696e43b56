/** The channels and patterns that one client listens to, and whether it is a monitor. */

import { type Recipient, SubscriptionKind } from "../../messaging/mod.ts";
import { Counter } from "../../stats/counters.ts";
import type { Context } from "../context/context.ts";

const { Channel, Monitor, Pattern, ShardChannel } = SubscriptionKind;
const NONE: ReadonlySet<string> = new Set();

/** For the subscriptions of one client, and for those of one thread's clients together. */
export const MAX_CLIENT_SUBSCRIPTION_BYTES = 64 * 2 ** 20;
export const MAX_THREAD_SUBSCRIPTION_BYTES = 256 * 2 ** 20;
const SUBSCRIPTION_BYTES = 256;
/** A pattern is compiled to a table with a bit for each of its bytes and each possible byte. */
const PATTERN_BYTES_PER_WORD = 1024;

/** About what a subscription takes on each thread. */
export function subscriptionBytes(kind: SubscriptionKind, nameBytes: number): number {
  const tableBytes = kind === Pattern ? ((nameBytes >>> 5) + 1) * PATTERN_BYTES_PER_WORD : 0;
  return SUBSCRIPTION_BYTES + nameBytes + tableBytes;
}

/** Names have one character for each byte. */
export class ClientSubscriptions {
  /** Whether it has a channel or a pattern. */
  isSubscribed = false;
  isMonitor = false;
  /** Either of those. */
  isListening = false;
  readonly #names: (Set<string> | undefined)[] = [];
  #heldBytes = 0;

  constructor(private readonly context: Context, private readonly recipient: Recipient) {}

  names(kind: SubscriptionKind): ReadonlySet<string> {
    return this.#names[kind] ?? NONE;
  }

  /** The number that a reply gives: shard channels are counted apart from the other two kinds. */
  countWith(kind: SubscriptionKind): number {
    return kind === ShardChannel
      ? this.names(kind).size
      : this.names(Channel).size + this.names(Pattern).size;
  }

  hasRoom(sizeBytes: number): boolean {
    const threadBytes = this.context.counters.values[Counter.SubscriptionBytes];
    return this.#heldBytes + sizeBytes <= MAX_CLIENT_SUBSCRIPTION_BYTES &&
      threadBytes + sizeBytes <= MAX_THREAD_SUBSCRIPTION_BYTES;
  }

  add(kind: SubscriptionKind, name: string): void {
    const names = this.#names[kind] ??= new Set();
    if (names.has(name)) return;
    names.add(name);
    this.context.messaging.subscriptions.subscribe(this.recipient, kind, name);
    this.#account(subscriptionBytes(kind, name.length));
  }

  remove(kind: SubscriptionKind, name: string): void {
    if (!this.#names[kind]?.delete(name)) return;
    this.context.messaging.subscriptions.unsubscribe(this.recipient, kind, name);
    this.#account(-subscriptionBytes(kind, name.length));
  }

  clear(): void {
    for (const kind of Object.values(SubscriptionKind)) {
      for (const name of this.names(kind)) this.remove(kind, name);
    }
  }

  #account(changeBytes: number): void {
    const { counters } = this.context;
    const isSubscribed = this.countWith(Channel) + this.countWith(ShardChannel) > 0;
    this.#heldBytes += changeBytes;
    counters.add(Counter.SubscriptionBytes, changeBytes);
    counters.add(Counter.SubscribedClients, Number(isSubscribed) - Number(this.isSubscribed));
    this.isSubscribed = isSubscribed;
    this.isMonitor = this.names(Monitor).size > 0;
    this.isListening = isSubscribed || this.isMonitor;
  }
}
