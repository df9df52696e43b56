/** Keyspace events: changes to keys, published on `__keyspace@DB__:KEY` and `__keyevent@DB__:EVENT`. */

import { Slice } from "../memory/bytes.ts";
import { type Key, NEVER } from "../store/mod.ts";
import { SubscriptionKind } from "./publication.ts";
import type { Subscriptions } from "./subscriptions.ts";

/** The letters of `notify-keyspace-events`, in the order of their bits. */
const LETTERS = "g$lshzxetmnKE";
const ALL_CLASSES = "g$lshzxet";

export const EventClass = {
  Generic: 1 << 0,
  String: 1 << 1,
  List: 1 << 2,
  Set: 1 << 3,
  Hash: 1 << 4,
  SortedSet: 1 << 5,
  Expired: 1 << 6,
  Evicted: 1 << 7,
  Stream: 1 << 8,
  KeyMiss: 1 << 9,
  New: 1 << 10,
} as const;
export type EventClass = (typeof EventClass)[keyof typeof EventClass];

const KEYSPACE = 1 << LETTERS.indexOf("K");
const KEYEVENT = 1 << LETTERS.indexOf("E");

type NamedKey = Pick<Key, "database" | "name">;
type Relay = (eventClass: EventClass, event: string, key: NamedKey) => void;

export class KeyspaceEvents {
  #enabled = 0;
  #relayed: Int32Array = new Int32Array(1);
  #relay: Relay = () => {};
  declare private readonly subscriptions: Subscriptions;

  constructor(subscriptions: Subscriptions) {
    this.subscriptions = subscriptions;
  }

  /** Takes the value of `notify-keyspace-events`. */
  configure(letters: string): void {
    const enabled = [...letters.replaceAll("A", ALL_CLASSES)]
      .reduce(
        (bits, letter) => LETTERS.includes(letter) ? bits | 1 << LETTERS.indexOf(letter) : bits,
        0,
      );
    this.#enabled = (enabled & (KEYSPACE | KEYEVENT)) === 0 ? 0 : enabled;
  }

  /** The classes that this server raises, as bits. */
  get classes(): number {
    return this.#enabled & ~(KEYSPACE | KEYEVENT);
  }

  /** Gives `relay` every event of the classes in `classes[0]`, whichever this server raises itself. */
  relay(classes: Int32Array, relay: Relay): void {
    this.#relayed = classes;
    this.#relay = relay;
  }

  /** Call it after the change, with the key still locked. The key need not exist. */
  notify(eventClass: EventClass, event: string, key: Key): void {
    this.raise(eventClass, event, key);
    if ((this.#relayed[0] & eventClass) !== 0) this.#relay(eventClass, event, key);
  }

  /** As `notify`, for this server's subscribers alone. */
  raise(eventClass: EventClass, event: string, key: NamedKey): void {
    if ((this.#enabled & eventClass) !== 0) this.#publish(event, key);
  }

  /** A string has been written whole. `deadline` is one that came with it, or `NEVER`. */
  notifySet(key: Key, deadline: number): void {
    this.notify(EventClass.String, "set", key);
    if (deadline !== NEVER) this.notify(EventClass.Generic, "expire", key);
  }

  /** The key has been given a deadline, or none. */
  notifyDeadline(key: Key, oldDeadline: number): void {
    if (key.deadline !== NEVER) this.notify(EventClass.Generic, "expire", key);
    else if (oldDeadline !== NEVER) this.notify(EventClass.Generic, "persist", key);
  }

  /** Elements have been taken from a collection, which is deleted with the last of them. */
  notifyRemoval(eventClass: EventClass, event: string, key: Key): void {
    if ((this.#enabled | this.#relayed[0]) === 0) return;
    this.notify(eventClass, event, key);
    if (!key.exists()) this.notify(EventClass.Generic, "del", key);
  }

  #publish(event: string, { database, name }: NamedKey): void {
    if (!this.subscriptions.hasSubscribers) return;
    if ((this.#enabled & KEYSPACE) !== 0) {
      const channel = Slice.ofLatin1(`__keyspace@${database}__:${name.toLatin1()}`);
      this.subscriptions.publish(SubscriptionKind.Channel, channel, Slice.ofLatin1(event));
    }
    if ((this.#enabled & KEYEVENT) !== 0) {
      const channel = Slice.ofLatin1(`__keyevent@${database}__:${event}`);
      this.subscriptions.publish(SubscriptionKind.Channel, channel, name);
    }
  }
}
