/** A request with its keys, which are found where its row says and aimed at the store. */

import type { Slice } from "../../../memory/bytes.ts";
import { Key, MAX_NAMES, type Store } from "../../../store/mod.ts";
import type { Arguments, KeyVisitor } from "../../rows/keys.ts";
import { ArgumentReader } from "./argument_reader.ts";

/** What a row says of its keys. `Command` explains the fields. */
interface KeyLayout {
  readonly firstKey: number;
  readonly lastKey: number;
  readonly keyStep: number;
  readonly hasMovableKeys: boolean;
  readonly ignoresKeys: boolean;
  readonly streamsKeys: boolean;
  forEachKey(args: Arguments, visit: KeyVisitor): boolean;
}

export class KeyedRequest extends ArgumentReader {
  /** The keys that the row gives, in order. A handler finds their shards locked. */
  declare readonly keys: Key[];
  keyCount = 0;
  /** The first of `keys`. */
  declare readonly key: Key;
  declare readonly store: Store;
  #database = 0;
  /** The position of the first key when there are too many for `keys` to hold, and otherwise 0. */
  #streamedFrom = 0;
  #streamedStep = 0;

  constructor(store: Store) {
    super();
    this.store = store;
    this.key = new Key(store);
    this.keys = [this.key];
  }

  /** For commands with `streamsKeys`: one of the keys, which the next call may re-aim. */
  keyAt(index: number): Key {
    if (index % MAX_NAMES === 0 && this.keyCount - index > 2) this.#fetchKeysFrom(index);
    if (this.#streamedFrom === 0) return this.keys[index];
    return this.key.point(this.#database, this.#streamedName(index));
  }

  /** Has the store load the first of several locked keys together. `keyAt` fetches those that follow. */
  fetchKeys(): void {
    if (this.#streamedFrom === 0) this.store.prefetcher.fetchKeys(this.keys, 0, this.keyCount);
  }

  /** Whether there are too many keys for `keys` to hold, so that only `keyAt` gives them. */
  protected get isStreamed(): boolean {
    return this.#streamedFrom > 0;
  }

  protected aimKeys(layout: KeyLayout, database: number): void {
    const { firstKey, lastKey, keyStep } = layout;
    this.#database = database;
    this.keyCount = this.#streamedFrom = 0;
    if (layout.ignoresKeys) return;
    if (layout.streamsKeys && this.isLong) {
      this.#streamedFrom = firstKey;
      this.#streamedStep = keyStep;
      this.keyCount = Math.ceil((this.count - firstKey) / keyStep);
    } else if (layout.hasMovableKeys) layout.forEachKey(this, this.#addMovableKey);
    else if (firstKey > 0) {
      const last = lastKey < 0 ? this.count + lastKey : lastKey;
      for (let index = firstKey; index <= last; index += keyStep) this.#addKey(index);
    }
  }

  /** As `aimKeys`, when the first argument is the only key and has been hashed. */
  protected aimHashedKey(keyHash: number, database: number): Key {
    this.keyCount = 1;
    this.#streamedFrom = 0;
    return this.key.pointHashed(database, this.args[1], keyHash);
  }

  protected releaseKeys(used: number, kept: number): void {
    const { keys } = this;
    if (keys.length > kept) keys.length = kept;
    for (let index = 0; index < used && index < keys.length; index++) keys[index].name.clear();
  }

  #streamedName(index: number): Slice {
    return this.argAt(this.#streamedFrom + index * this.#streamedStep);
  }

  /**
   * Prefetches the next group of keys. Unless they are streamed, `fetchKeys` has done the first
   * group.
   */
  #fetchKeysFrom(first: number): void {
    const { prefetcher } = this.store;
    const end = Math.min(first + MAX_NAMES, this.keyCount);
    if (this.#streamedFrom === 0) {
      if (first > 0) prefetcher.fetchKeys(this.keys, first, end);
      return;
    }
    const { region } = this.#streamedName(first);
    prefetcher.begin(region, this.#database);
    for (let index = first; index < end; index++) {
      const name = this.#streamedName(index);
      if (name.region === region) prefetcher.addName(name.start, name.length);
    }
    prefetcher.fetch();
  }

  readonly #addMovableKey = (index: number): void => this.#addKey(index);

  #addKey(index: number): void {
    if (this.keyCount === this.keys.length) this.keys.push(new Key(this.store));
    this.keys[this.keyCount++].point(this.#database, this.args[index]);
  }
}
