/**
 * A copy of some of the keys of a running store, and then the changes to them, for a store that keeps its
 * other keys. It is a replica's stream with the effects on all other keys cut out.
 *
 *   | a spliced copy | changes, mark | changes, mark | … | changes, last mark |
 *
 * Heartbeats in between carry a time on this store's clock, up to which every change has been sent.
 * Units do not stay whole, since nobody reads the keys until the last mark.
 */

import { Buffer } from "node:buffer";
import type { Slice } from "../../memory/bytes.ts";
import type { ReaderPlace } from "../append/reader_places.ts";
import { CopyBuffers, type CopyRoute, SplicedCopy, type Steps } from "../copy/spliced_copy.ts";
import { EffectDecoder } from "../format/effect_decoder.ts";
import { createStage, EffectEncoder } from "../format/effect_encoder.ts";
import { Effect, hasKey } from "../format/effects.ts";
import type { IncomingRecord } from "../format/incoming_record.ts";
import { FRAME_BYTES, OutgoingRecord, RecordKind } from "../format/record.ts";
import type { StreamHost } from "./stream_host.ts";
import { historyChanged, StreamError } from "./stream_error.ts";

/** Heartbeats lag by this much, in case the clock is set back. */
const CLOCK_MARGIN_MS = 1000;
const REGISTRY_STAGE_BYTES = 4096;

export interface PartOptions {
  /** It must give the same answer for both keys of a rename. */
  includes(name: Slice): boolean;
  /**
   * A time such that every unit that began before it has ended. A unit goes by the time at its start,
   * so one that is under way can still put off a deadline that has since passed.
   */
  settledTime(): number;
  readonly signal: AbortSignal;
}

/** Bytes for the caller to write, with nothing locked. They throw `StreamError`. */
export type Pieces = AsyncGenerator<Uint8Array, void>;

export class PartSender {
  readonly #copy: SplicedCopy;
  readonly #place: ReaderPlace;
  readonly #epoch: number;
  readonly #effect = new EffectDecoder();
  #output: Uint8Array[] = [];
  /** Where the changes ended when they were last drained, and the settled time then. */
  #drained = { end: Infinity, at: 0 };

  /** Call it with nothing locked. It lets go of the backlog when the signal aborts. */
  constructor(private readonly host: StreamHost, private readonly options: PartOptions) {
    const { store, writer, writer: { backlog }, timer } = host;
    const { includes, signal } = options;
    signal.throwIfAborted();
    store.lockAll();
    this.#place = store.endUnitAfter(() =>
      writer.withLock(() => {
        writer.drainToBacklog();
        backlog.activate();
        return backlog.addReader(backlog.endOffset);
      })
    );
    this.#epoch = backlog.epoch;
    signal.addEventListener("abort", () => {
      this.#place.leave();
      if (backlog.hasOverflow) writer.tryWithLock(() => backlog.trimOverflow());
    });
    const route: CopyRoute = {
      kindFlags: 0,
      readChanges: (offset, target) => this.#read(offset, target),
      drainChanges: () => this.#drain(),
      carry: (record) => this.#carry(record),
      add: (record) => this.#add(record),
    };
    const copyOptions = { writer, timer, signal, includes, buffers: new CopyBuffers() };
    this.#copy = new SplicedCopy(store.memory, route, this.#place.offset, copyOptions);
  }

  get copiedKeys(): number {
    return this.#copy.copiedKeys;
  }

  /** Has the other store set these entries of its registry. */
  addEntries(entries: readonly [name: string, value: Uint8Array][]): void {
    const encoder = new EffectEncoder(createStage(REGISTRY_STAGE_BYTES), (each) => this.#add(each));
    for (const [name, value] of entries) encoder.register(name, value);
    this.#add(encoder.take(RecordKind.Whole));
  }

  copyKeys(): Pieces {
    return this.#piecesOf(this.#copy.copyKeys());
  }

  /** The changes so far, and a mark for the other end to confirm. */
  async *catchUp(isLast: boolean): Pieces {
    yield* this.#piecesOf(this.#copy.catchUp());
    this.#add(OutgoingRecord.ofNumbers(RecordKind.CopyEnds, Number(isLast)));
    yield this.#takeOutput();
  }

  async *#piecesOf(steps: Steps): Pieces {
    for await (const _ of steps) yield this.#takeOutput();
  }

  #takeOutput(): Uint8Array {
    const { end, at } = this.#drained;
    if (this.#place.offset >= end) {
      this.#add(OutgoingRecord.ofNumbers(RecordKind.Heartbeat, Math.max(at - CLOCK_MARGIN_MS, 0)));
    }
    return Buffer.concat(this.#output.splice(0));
  }

  /** An effect that leaves its key out is kept or cut with the one that named it. */
  #carry({ effects, effects: { region, start }, bytes }: IncomingRecord): void {
    const effect = this.#effect;
    const kept: Uint8Array[] = [];
    let [runStart, runEnd, isIncluded] = [start, start, false];
    for (effect.open(effects); effect.next(); runEnd = effect.end) {
      if (effect.kind === Effect.Flush) throw new StreamError("flushed", "the keys were flushed");
      if (effect.namesKey) isIncluded = this.options.includes(effect.name);
      if (isIncluded && hasKey(effect.kind)) continue;
      if (runEnd > runStart) kept.push(region.bytes.subarray(runStart, runEnd));
      runStart = effect.end;
    }
    if (runEnd > runStart) kept.push(region.bytes.subarray(runStart, runEnd));
    if (kept.length > 0) this.#add(OutgoingRecord.of(RecordKind.Whole, Buffer.concat(kept)));
    this.#place.offset += bytes.length;
  }

  #add(record: OutgoingRecord): void {
    if (record.sizeBytes > FRAME_BYTES) this.#output.push(Buffer.concat(record.at(0)));
  }

  #drain(): number {
    const { writer, writer: { backlog } } = this.host;
    const at = this.options.settledTime();
    writer.drainToBacklog();
    if (backlog.epoch !== this.#epoch) throw historyChanged();
    this.#drained = { end: backlog.endOffset, at };
    return this.#drained.end;
  }

  #read(offset: number, target: Uint8Array): void {
    const { backlog } = this.host.writer;
    const isIntact = backlog.read(offset, target);
    if (backlog.epoch !== this.#epoch) throw historyChanged();
    if (isIntact) return;
    throw new StreamError(
      "fell-behind",
      `writes outran the copy by more than replication-backlog-bytes (${backlog.capacityBytes})`,
    );
  }
}
