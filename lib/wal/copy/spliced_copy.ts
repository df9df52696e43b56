/**
 * A copy of the whole store, taken while it is being written to, for a compaction or a new replica.
 * The copy is the stream of changes from now on, with each key spliced in at the point where it was
 * read:
 *
 *   changes:  … history … | a | b |      | c |      | d |
 *   copy:                 | a | b | keys | c | keys | d |
 *
 * An effect on a key that is not yet copied does no harm there: replay skips a change to a missing
 * key, and the key's copy replaces whatever came before it. So writers do nothing extra, there is no
 * fork, and no more than one step is ever held in memory.
 */

import type { Region, Slice } from "../../memory/bytes.ts";
import { Store, type StoreMemory } from "../../store/mod.ts";
import { giveWay, nextTurn } from "../../base/timers.ts";
import { LOCK_WAIT_MS, type LogWriter } from "../append/log_writer.ts";
import { EffectDecoder } from "../format/effect_decoder.ts";
import { createStage, EffectEncoder } from "../format/effect_encoder.ts";
import type { IncomingRecord } from "../format/incoming_record.ts";
import { type OutgoingRecord, RecordKind } from "../format/record.ts";
import { createReadBuffer, type ReadBytes, RecordReader } from "../format/record_reader.ts";
import { KeyCopier } from "./key_copier.ts";

/** A step that outgrows this is written as several records. */
const STAGE_BYTES = 512 * 1024;
const OUTPUT_BYTES = 2 ** 20;
/** The most that is carried over in one turn of the event loop, or with a lock held. */
const CARRY_BYTES = 2 ** 20;
/** After this many rounds of catching up, work goes ahead however much is left to carry. */
const MAX_ROUNDS = 16;

/** Where the changes come from, and where the copy goes. */
export interface CopyRoute {
  /** Added to the kind of each record of copied keys. */
  readonly kindFlags: number;
  readonly readChanges: ReadBytes;
  /** Called under the log's lock. Returns where the changes end, once they have every unit so far. */
  drainChanges(): number;
  /** Takes the next record of the changes. Its bytes may be altered. */
  carry(record: IncomingRecord): void;
  add(record: OutgoingRecord): void;
}

/** The buffers of a copy, for a thread that makes many and collects garbage seldom. */
export class CopyBuffers {
  readonly stage: Region = createStage(STAGE_BYTES);
  readonly read: Region = createReadBuffer();
  /** For the route to gather records in. */
  readonly output: Uint8Array = new Uint8Array(OUTPUT_BYTES);
}

export interface CopyOptions {
  readonly writer: LogWriter;
  readonly signal: AbortSignal;
  /** Milliseconds from any origin, to time the steps by. */
  readonly timer: () => number;
  readonly buffers: CopyBuffers;
  /** Makes it a copy of these keys and nothing else. The route is still given every change. */
  readonly includes?: (name: Slice) => boolean;
}

/** Work that yields whenever the route has been given something, and holds no lock meanwhile. */
export type Steps = AsyncGenerator<void, void>;

export class SplicedCopy {
  readonly #store: Store;
  readonly #changes: RecordReader;
  readonly #decoder = new EffectDecoder();
  readonly #encoder: EffectEncoder;
  readonly #keys: KeyCopier;
  #isCopying = true;

  /** The copy starts with the changes from `offset` on. */
  constructor(
    memory: StoreMemory,
    private readonly route: CopyRoute,
    offset: number,
    private readonly options: CopyOptions,
  ) {
    const { buffers, timer } = options;
    // Expired keys are copied too, since their removals are yet to come among the changes.
    this.#store = Store.openApplier(memory);
    this.#changes = new RecordReader(route.readChanges, offset, offset, { buffer: buffers.read });
    this.#encoder = new EffectEncoder(buffers.stage, (each) => route.add(each), route.kindFlags);
    this.#keys = new KeyCopier(this.#store, this.#encoder, timer, options.includes);
  }

  /** How far the changes have been carried over. */
  get carriedOffset(): number {
    return this.#changes.end;
  }

  /** What `estimateLiveBytes` makes of the keys copied so far. */
  get estimatedBytes(): number {
    return this.#keys.estimatedBytes;
  }

  get copiedKeys(): number {
    return this.#keys.copiedKeys;
  }

  /** Once this ends, the route has had all that the store held at `carriedOffset`. */
  async *copyKeys(): Steps {
    const keys = this.#keys;
    yield* this.#step(0, () => {
      if (this.options.includes !== undefined) return;
      this.#encoder.scheduleFlush(this.#store.flushAt);
      for (const [name, value] of this.#store.registry.list()) this.#encoder.register(name, value);
      if (this.options.writer.state.isIncomplete) this.#encoder.incomplete(true);
    });
    for (let shard = keys.nextShard(); shard !== null; shard = keys.nextShard()) {
      // Carrying the last changes over may have moved the next key, or removed it.
      yield* this.#step(shard, () => keys.nextShard() === shard && keys.step());
    }
    this.#isCopying = false;
  }

  /** Carries over the changes made so far. It does not yield after the last, lest more come meanwhile. */
  async *catchUp(): Steps {
    await this.#pause();
    const end = await this.options.writer.whenLocked(() => this.route.drainChanges());
    for (;;) {
      this.#carry(end, this.carriedOffset + CARRY_BYTES);
      if (this.carriedOffset === end) return;
      yield;
      await this.#pause();
    }
  }

  /**
   * Catches up until `attempt` succeeds. That takes its locks, and then calls `carryRest` with the end
   * of the changes, which declines if too much is left to carry with locks held.
   */
  async *whenCaughtUp(attempt: (carryRest: (end: number) => boolean) => boolean): Steps {
    for (let round = 1;; round++) {
      yield* this.catchUp();
      const succeeded = attempt((end) => {
        if (round < MAX_ROUNDS && end - this.carriedOffset > CARRY_BYTES) return false;
        this.#carry(end, end);
        return true;
      });
      if (succeeded) return;
      yield;
    }
  }

  /** Runs `copy` with the shard locked and all of its effects so far carried over. */
  async *#step(shard: number, copy: () => unknown): Steps {
    const store = this.#store;
    yield* this.whenCaughtUp((carryRest) => {
      if (!store.lockShard(shard, LOCK_WAIT_MS)) return false;
      try {
        const end = this.options.writer.tryWithLock(() => this.route.drainChanges());
        if (end === null || !carryRest(end)) return false;
        copy();
        return true;
      } finally {
        store.release();
      }
    });
    this.route.add(this.#encoder.take(RecordKind.Whole));
    yield;
  }

  /** Carries records until one ends at `stopAt` or later. The last of them ends by `end`. */
  #carry(end: number, stopAt: number): void {
    const changes = this.#changes;
    const { record } = changes;
    const effect = this.#decoder;
    changes.limit = end;
    while (changes.end < Math.min(stopAt, end)) {
      if (!changes.next()) throw new Error(`the changes end early, at offset ${changes.end}`);
      this.route.carry(record);
      if (!this.#isCopying) continue;
      for (effect.open(record.effects); effect.next();) this.#keys.see(effect);
    }
  }

  /** Always takes a turn, in which a thread that waits for the shard can have it. */
  async #pause(): Promise<void> {
    await (giveWay() ?? nextTurn());
    this.options.signal.throwIfAborted();
  }
}
