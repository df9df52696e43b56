/** Loads a snapshot into a store as its bytes arrive. A key of any size takes no memory on the way. */

import { printable } from "../base/logger.ts";
import { Region, Slice } from "../memory/bytes.ts";
import { DATABASE_COUNT, Key, MAX_KEY_BYTES, NEVER, type Store, StoreError } from "../store/mod.ts";
import { DamageError, FLAGS_ATTRIBUTE, maxStringBytes, RdbError } from "./format.ts";
import { KeyBuilder } from "./key_builder.ts";
import { storeLibrary } from "./libraries.ts";
import { SnapshotReader, type SnapshotSink } from "./read/snapshot.ts";

const QUOTED_BYTES = 128;
/** The largest string that Redis takes by default. */
const REDIS_VALUE_BYTES = 512 * 2 ** 20;

export interface LoaderOptions {
  /** Whether to leave out keys whose deadline has passed. A follower waits to be told instead. */
  readonly dropsExpired?: boolean;
  /** For a follower, which holds what its primary holds whatever its own settings admit. */
  readonly ignoresLimits?: boolean;
  /** A fact about the snapshot, such as `redis-ver`. It must not use the store. */
  attribute?(name: string, value: Slice): void;
  /** Called each time that a shard has been locked, before any write. It throws to stop the load. */
  locked?(): void;
  /** Called for each key once it is whole, with its shard still locked. */
  loaded?(key: Key): void;
}

/** The store is empty at the start, and nothing else writes to it until the end. */
export class Loader {
  keyCount = 0;
  expiredCount = 0;
  readonly #store: Store;
  readonly #options: LoaderOptions;
  readonly #reader: SnapshotReader;
  readonly #key: Key;
  readonly #builder: KeyBuilder;
  readonly #name = new Slice();
  readonly #nameRoom = new Region(new Uint8Array(MAX_KEY_BYTES));
  #database = 0;
  #isInKey = false;

  constructor(store: Store, options: LoaderOptions = {}) {
    this.#store = store;
    this.#options = options;
    this.#key = new Key(store);
    this.#builder = new KeyBuilder(this.#key);
    const sink: SnapshotSink = {
      value: this.#builder,
      attribute: (name, value) => {
        if (name === FLAGS_ATTRIBUTE) this.#builder.flags = Number(value.toLatin1()) >>> 0;
        else options.attribute?.(name, value);
      },
      library: (source) => this.#addLibrary(source),
      beginKey: (database, name, deadline) => this.#beginKey(database, name, deadline),
      endKey: () => this.#endKey(),
    };
    const valueBytes = options.ignoresLimits ? REDIS_VALUE_BYTES : store.limits.maxValueBytes;
    this.#reader = new SnapshotReader(sink, maxStringBytes(valueBytes));
  }

  /** The key being loaded or else the last one, for a message. */
  get #place(): string {
    return describeKey(this.#name, this.#database);
  }

  /**
   * Takes the next bytes, with nothing locked. Returns null until the snapshot has ended, and then how
   * many of them lie past its end. An `RdbError` names the key, and leaves no part of it behind.
   */
  push(bytes: Uint8Array): number | null {
    const store = this.#store;
    store.beginBatch();
    // Nothing may expire or be evicted while it is half built.
    return store.asApplier(() => {
      try {
        if (this.#isInKey) this.#lock();
        const surplusBytes = this.#reader.push(bytes);
        this.#checkRoom();
        return surplusBytes;
      } catch (error) {
        if (!(error instanceof RdbError || error instanceof StoreError)) throw store.abandon(error);
        throw this.#giveUp(error);
      } finally {
        store.endBatch();
      }
    });
  }

  #addLibrary(source: Slice): void {
    this.#store.lockAll();
    this.#options.locked?.();
    storeLibrary(this.#store, source);
    this.#store.unlock();
  }

  #beginKey(database: number, name: Slice, deadline: number | null): void {
    const refuse = (cause: string) => new RdbError(`${describeKey(name, database)}: ${cause}`);
    if (database >= DATABASE_COUNT) throw refuse(`MiniKV has ${DATABASE_COUNT} databases`);
    if (name.length > MAX_KEY_BYTES) throw refuse(`its name is over ${MAX_KEY_BYTES} bytes`);
    name.copyTo(this.#nameRoom, 0);
    this.#key.point(this.#database = database, this.#name.point(this.#nameRoom, 0, name.length));
    this.#lock();
    if (this.#key.exists()) throw refuse(new DamageError("the key comes twice").message);
    this.#builder.deadline = deadline === null ? NEVER : Math.max(deadline, 1);
    this.#isInKey = true;
  }

  #endKey(): void {
    const { deadline } = this.#builder;
    this.#builder.flags = 0;
    if (this.#options.dropsExpired && deadline !== NEVER && deadline <= this.#store.now) {
      if (this.#key.remove()) this.expiredCount++;
    } else if (this.#builder.finish()) {
      this.keyCount++;
      this.#options.loaded?.(this.#key);
    }
    this.#isInKey = false;
    this.#store.unlock();
  }

  /** An applier may overfill the store, which would then evict as soon as it served a write. */
  #checkRoom(): void {
    const store = this.#store;
    store.settle();
    if (store.isWithinLimits || this.#options.ignoresLimits) return;
    const setting = store.budget.isExceeded ? "max-memory-bytes" : "max-keys";
    const cause = `the data does not fit: raise ${setting}`;
    throw new RdbError(this.#isInKey ? cause : `${this.#place}: ${cause}`);
  }

  #lock(): void {
    this.#store.lock(this.#key);
    this.#options.locked?.();
  }

  #giveUp(error: RdbError | StoreError): Error {
    if (error instanceof StoreError && error.refusal === "log-failing") return error;
    if (!this.#isInKey) return error;
    if (this.#key.exists()) this.#key.remove();
    return new RdbError(`${this.#place}: ${error.message}`);
  }
}

/** A key's name as plain text on one line, cut short. */
export function describeKey(name: Slice, database: number): string {
  const head = new Slice().point(name.region, name.start, Math.min(name.length, QUOTED_BYTES));
  const quoted = printable(JSON.stringify(head.toString()));
  return `key ${quoted}${name.length > head.length ? "..." : ""} in database ${database}`;
}
