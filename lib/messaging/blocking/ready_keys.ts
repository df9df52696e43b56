/**
 * The keys that may now serve a waiter, in the order in which they became ready, each once. Nearly
 * always there is only one, and that one is kept without making a string or an entry of a `Map`.
 */

import { Region, Slice } from "../../memory/bytes.ts";
import { Key, MAX_KEY_BYTES, type Store, ValueType } from "../../store/mod.ts";

/** In place of a database: any key may be ready. The name then lists the databases, a byte each. */
export const EVERY_KEY = -1;
/** Likewise: every key of those databases has gone. */
export const EVERY_KEY_GONE = -2;

interface ReadyKey {
  readonly database: number;
  readonly name: string;
  readonly type: ValueType;
}

export class ReadyKeys {
  /** These two are what `next` has taken. */
  readonly key: Key;
  type: ValueType = ValueType.Stream;
  #state: "empty" | "waiting" | "taken" = "empty";
  /** Those that came while `key` was in use. */
  readonly #later = new Map<string, ReadyKey>();
  /** A new iterator for each key would pass over all those deleted before it. */
  readonly #oldest = this.#later.entries();
  readonly #name = new Slice().point(new Region(new Uint8Array(MAX_KEY_BYTES)), 0, 0);

  constructor(store: Store) {
    this.key = new Key(store);
  }

  add(database: number, name: Slice, type: ValueType): void {
    const { key } = this;
    if (this.#state === "empty") {
      this.#hold(database, name, type);
      this.#state = "waiting";
      return;
    }
    const isRepeat = key.database === database && this.type === type && key.name.equals(name);
    if (isRepeat && this.#state === "waiting") return;
    const text = name.toLatin1();
    this.#later.set(`${database} ${type} ${text}`, { database, name: text, type });
  }

  /** Takes the oldest. Returns false when there is none. */
  next(): boolean {
    const hasOne = this.#state === "waiting" || this.#later.size > 0;
    if (hasOne && this.#state !== "waiting") this.#holdOldest();
    this.#state = hasOne ? "taken" : "empty";
    return hasOne;
  }

  #holdOldest(): void {
    const [label, { database, name, type }] = this.#oldest.next().value!;
    this.#later.delete(label);
    this.#hold(database, Slice.ofLatin1(name), type);
  }

  #hold(database: number, name: Slice, type: ValueType): void {
    name.copyTo(this.#name.region, 0);
    this.#name.length = name.length;
    this.key.point(database, this.#name);
    this.type = type;
  }
}
