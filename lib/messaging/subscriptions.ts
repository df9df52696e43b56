/**
 * Who listens to what. Subscribers are known only to their own thread, but every thread is told how
 * many the others have for each name. So a publisher counts its receivers without asking, and a
 * message crosses once to each thread that wants it.
 */

import { PageWriter } from "../buffers/pages.ts";
import { Slice } from "../memory/bytes.ts";
import { Glob } from "../memory/glob.ts";
import { type Mail, MailKind } from "./mail.ts";
import { PatternIndex } from "./pattern_index.ts";
import type { PostOffice } from "./post_office.ts";
import { Publication, SubscriptionKind } from "./publication.ts";
import type { Recipient } from "./recipient.ts";

const { Channel, Pattern } = SubscriptionKind;

/** A channel or a pattern that has subscribers on some thread. */
class Topic {
  total = 0;
  /** By thread. */
  readonly counts: number[];
  readonly local = new Set<Recipient>();
  /** Made for the first message that several local subscribers share. */
  writers: readonly PageWriter[] | null = null;
  readonly bytes: Slice;
  readonly glob: Glob | null;

  constructor(threadCount: number, readonly kind: SubscriptionKind, readonly name: string) {
    this.bytes = Slice.ofLatin1(name);
    this.glob = kind === Pattern ? new Glob(this.bytes) : null;
    this.counts = new Array(threadCount).fill(0);
  }
}

/** Names have one character for each byte. */
export class Subscriptions {
  /** Whether any thread has a subscriber to a channel or a pattern, and whether any has a monitor. */
  hasSubscribers = false;
  hasMonitors = false;
  readonly #post: PostOffice;
  readonly #topics = Object.values(SubscriptionKind).map(() => new Map<string, Topic>());
  readonly #patterns = new PatternIndex<Topic>();
  /** By thread: whether the message being published is wanted there. */
  readonly #isWanted: Uint8Array;
  #lastFound: Topic | undefined;
  readonly #publication = new Publication();

  constructor(post: PostOffice) {
    this.#post = post;
    this.#isWanted = new Uint8Array(post.threadCount);
  }

  /** The recipient must not have this subscription, and a pattern must be one that `Glob` takes. */
  subscribe(recipient: Recipient, kind: SubscriptionKind, name: string): void {
    const topic = this.#count(kind, name, this.#post.thread, 1);
    topic.local.add(recipient);
    this.#announce(topic, 1);
  }

  unsubscribe(recipient: Recipient, kind: SubscriptionKind, name: string): void {
    const topic = this.#count(kind, name, this.#post.thread, -1);
    topic.local.delete(recipient);
    this.#announce(topic, -1);
  }

  /** Has this thread's subscribers give up a shard channel whose slot has left. */
  endShardChannel(name: string): void {
    const local = this.#topics[SubscriptionKind.ShardChannel].get(name)?.local ?? [];
    for (const recipient of [...local]) recipient.loseShardChannel(name);
  }

  /** Returns the number of receivers on all threads. A channel's message also goes to patterns. */
  publish(kind: SubscriptionKind, channel: Slice, payload: Slice): number {
    let receivers = this.#want(this.#find(kind, channel));
    if (kind === Channel && this.#topics[Pattern].size > 0) {
      for (const topic of this.#patterns.matching(channel)) receivers += this.#want(topic);
    }
    if (receivers === 0) return 0;
    for (let thread = 0; thread < this.#isWanted.length; thread++) {
      if (this.#isWanted[thread] === 0) continue;
      this.#isWanted[thread] = 0;
      this.#post.sendBounded(thread, MailKind.Publish, kind, 0, channel, payload);
    }
    return receivers;
  }

  /** The names of this kind that have subscribers on any thread. */
  names(kind: SubscriptionKind): string[] {
    return [...this.#topics[kind].keys()];
  }

  nameCount(kind: SubscriptionKind): number {
    return this.#topics[kind].size;
  }

  subscriberCount(kind: SubscriptionKind, name: string): number {
    return this.#topics[kind].get(name)?.total ?? 0;
  }

  takeCount({ detail, name, from, number }: Mail): void {
    this.#count(detail as SubscriptionKind, name.toLatin1(), from, number);
  }

  takeMessage({ detail, name, body }: Mail): void {
    const publication = this.#publication;
    publication.kind = detail as SubscriptionKind;
    publication.channel = name;
    publication.payload = body;
    const exact = this.#find(publication.kind, name);
    if (exact !== undefined) this.#hand(exact);
    if (detail === Channel && this.#topics[Pattern].size > 0) {
      publication.kind = Pattern;
      for (const topic of this.#patterns.matching(name)) {
        if (topic.local.size > 0) this.#hand(topic);
      }
    }
    publication.end();
  }

  /** A message is looked up twice, and the next tends to be for the same channel: neither makes a string. */
  #find(kind: SubscriptionKind, name: Slice): Topic | undefined {
    const last = this.#lastFound;
    if (last !== undefined && last.total > 0 && last.kind === kind && last.bytes.equals(name)) {
      return last;
    }
    const topics = this.#topics[kind];
    return topics.size === 0 ? undefined : this.#lastFound = topics.get(name.toLatin1());
  }

  #hand(topic: Topic): void {
    const publication = this.#publication;
    publication.pattern = topic.name;
    publication.writers = topic.local.size > 1
      ? topic.writers ??= [new PageWriter(), new PageWriter()]
      : null;
    for (const recipient of topic.local) recipient.receive(publication);
    publication.endName();
  }

  #want(topic: Topic | undefined): number {
    if (topic === undefined) return 0;
    for (let thread = 0; thread < topic.counts.length; thread++) {
      if (topic.counts[thread] > 0) this.#isWanted[thread] = 1;
    }
    return topic.total;
  }

  #count(kind: SubscriptionKind, name: string, thread: number, change: number): Topic {
    const topics = this.#topics[kind];
    let topic = topics.get(name);
    if (topic === undefined) {
      topics.set(name, topic = new Topic(this.#post.threadCount, kind, name));
      if (kind === Pattern) this.#patterns.add(topic);
    }
    topic.counts[thread] += change;
    topic.total += change;
    if (topic.total === 0) {
      topics.delete(name);
      if (kind === Pattern) this.#patterns.delete(topic);
    }
    this.hasSubscribers = this.#topics[Channel].size + this.#topics[Pattern].size > 0;
    this.hasMonitors = this.#topics[SubscriptionKind.Monitor].size > 0;
    return topic;
  }

  #announce({ kind, bytes }: Topic, change: number): void {
    const post = this.#post;
    for (let thread = 0; thread < post.threadCount; thread++) {
      if (thread !== post.thread) post.send(thread, MailKind.Subscribers, kind, change, bytes);
    }
  }
}
