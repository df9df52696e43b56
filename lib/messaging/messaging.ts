/** One thread's part in messaging: it hears of the store's changes, and sorts the thread's mail. */

import { Counter, type Counters } from "../stats/counters.ts";
import type { ChangeListener, Key, RemovalCause, Store } from "../store/mod.ts";
import { EventClass, KeyspaceEvents } from "./events.ts";
import { type Mail, MailKind } from "./mail.ts";
import { PostOffice, reserveMailboxes } from "./post_office.ts";
import type { ClientAddress, Recipient, WaitOutcome } from "./recipient.ts";
import { Subscriptions } from "./subscriptions.ts";
import { NO_CLIENT, Tracking } from "./tracking.ts";
import { QueueSpotter } from "./blocking/queue_spotter.ts";
import { WaiterTable } from "./blocking/waiter_table.ts";
import { Waiters } from "./blocking/waiters.ts";

/** Survives `postMessage`. */
export interface MessagingMemory {
  /** One for each serving thread, and a last one for the main thread. */
  readonly mailboxes: readonly SharedArrayBuffer[];
  readonly waiters: SharedArrayBuffer;
  /** A byte for each thread: whether its client buffers are full. */
  readonly fullThreads: SharedArrayBuffer;
  readonly tracking: SharedArrayBuffer;
}

export function reserveMessaging(servingThreads: number): MessagingMemory {
  return {
    mailboxes: reserveMailboxes(servingThreads + 1),
    waiters: WaiterTable.reserve(),
    fullThreads: new SharedArrayBuffer(servingThreads + 1),
    tracking: Tracking.reserve(servingThreads + 1),
  };
}

export class Messaging implements ChangeListener {
  declare readonly post: PostOffice;
  declare readonly subscriptions: Subscriptions;
  declare readonly events: KeyspaceEvents;
  declare readonly waiters: Waiters;
  declare readonly tracking: Tracking;
  /** This thread's clients, by id. Each adds and removes itself. */
  readonly recipients = new Map<number, Recipient>();
  readonly #counters: Counters;
  readonly #queues: QueueSpotter;

  /** Becomes the store's listener. */
  constructor(memory: MessagingMemory, thread: number, store: Store, counters: Counters) {
    this.post = new PostOffice({
      mailboxes: memory.mailboxes,
      thread,
      isInUnit: () => store.isInUnit,
      deliver: (mail) => this.#deliver(mail),
    });
    this.subscriptions = new Subscriptions(this.post);
    this.events = new KeyspaceEvents(this.subscriptions);
    this.waiters = new Waiters(memory.waiters, memory.fullThreads, store, this.post);
    this.tracking = new Tracking(memory.tracking, this.post, store.hasher, counters);
    this.#counters = counters;
    this.#queues = new QueueSpotter(this.waiters);
    store.listener = this;
  }

  /** Closes a client on any thread. */
  kill({ thread, id }: ClientAddress): void {
    this.post.send(thread, MailKind.Kill, 0, id);
  }

  changed(key: Key, isNew: boolean): void {
    const { waiters, tracking } = this;
    if (isNew) this.events.notify(EventClass.New, "new", key);
    if (waiters.count > 0) waiters.noteWrite(key, isNew);
    if (tracking.clientCount > 0) tracking.noteChange(key, tracking.writerId);
  }

  removed(key: Key, cause: RemovalCause): void {
    const { waiters, tracking, events } = this;
    if (cause === "expired") events.notify(EventClass.Expired, "expired", key);
    if (cause === "evicted") {
      events.notify(EventClass.Evicted, "evicted", key);
      if (this.#queues.looksLikeQueue(key)) this.#counters.add(Counter.QueuesEvicted);
    }
    if (cause === "lapsed") {
      events.notify(EventClass.Hash, "hexpired", key);
      events.notify(EventClass.Generic, "del", key);
    }
    if (waiters.count > 0) waiters.noteRemoval(key);
    if (tracking.clientCount === 0) return;
    const isByClient = cause === "deleted" || cause === "emptied";
    tracking.noteChange(key, isByClient ? tracking.writerId : NO_CLIENT);
  }

  elementsExpired(key: Key): void {
    this.events.notify(EventClass.Hash, "hexpired", key);
    if (this.tracking.clientCount > 0) this.tracking.noteChange(key, NO_CLIENT);
  }

  missed(key: Key): void {
    this.events.notify(EventClass.KeyMiss, "keymiss", key);
  }

  flushed(database: number): void {
    this.waiters.noteFlush(database);
    this.tracking.noteEveryKeyChanged();
  }

  swapped(first: number, second: number): void {
    this.waiters.noteEveryKeyChanged([first, second]);
    this.tracking.noteEveryKeyChanged();
  }

  committed(): void {
    this.tracking.endUnit();
    this.post.release();
  }

  #deliver(mail: Mail): void {
    switch (mail.kind) {
      case MailKind.Publish:
        return this.subscriptions.takeMessage(mail);
      case MailKind.Subscribers:
        return this.subscriptions.takeCount(mail);
      case MailKind.KeyChanged:
        return this.tracking.takeChange(mail);
      case MailKind.ChangesEnded:
        return this.tracking.broadcast(mail.from);
      case MailKind.KeyReady:
        return this.waiters.takeReadyKey(mail);
      case MailKind.Invalidate:
        return this.recipients.get(mail.number)?.invalidate(JSON.parse(mail.name.toLatin1()));
      case MailKind.EndWait:
        return this.recipients.get(mail.number)?.endWait(mail.detail as WaitOutcome, mail.body);
      case MailKind.Kill:
        return this.recipients.get(mail.number)?.kill();
      case MailKind.Overflow:
        return this.recipients.forEach((recipient) => recipient.missMail());
    }
  }
}
