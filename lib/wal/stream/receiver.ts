/**
 * A replica's end of one link. It repeats the primary's effects on this thread's store, whose journal
 * puts them in the replica's own log, and keeps the primary's bytes as they came in the backlog, so that
 * other replicas can go on from this one.
 */

import { messageOf } from "../../base/errors.ts";
import { type Store, StoreError } from "../../store/mod.ts";
import { giveWay } from "../../base/timers.ts";
import { createHistoryId } from "../append/backlog.ts";
import { type IncomingRecord, UNKNOWN_KIND } from "../format/incoming_record.ts";
import { RecordKind, viewOf } from "../format/record.ts";
import { reserveVersionsAbove } from "../format/versions.ts";
import { EffectApplier, emptyStore } from "../replay/effect_applier.ts";
import { decodeMessage, decodeStart, type Message } from "./link_records.ts";
import { historyChanged, StreamError } from "./stream_error.ts";
import { discardIncomplete, type StreamHost } from "./stream_host.ts";
import { damaged, UnitBuffer } from "./unit_buffer.ts";

/** Units are applied under one hold of the locks until they come to this much. */
const HOLD_BYTES = 128 * 1024;
/**
 * A replica's CAS versions start this far above its primary's. Both then count the same writes, so after
 * a failover no version that the primary gave out comes again.
 */
const VERSION_LEAD = 2 ** 36;
/** A unit can write a key more than once, so it may be this many budgets, and this much more. */
const MAX_UNIT_BUDGETS = 2;
const MAX_UNIT_EXTRA_BYTES = 64 * 2 ** 20;

export interface ReceiveOptions {
  /** Gets each published message, with nothing locked. The slices hold until it returns. */
  onMessage(...message: Message): void;
  /** Asked with every shard locked, before each change. False ends the link as "history-changed". */
  isWanted?(): boolean;
}

export class StreamReceiver {
  /** While "copying", the store has only part of the primary's data. */
  phase: "waiting" | "copying" | "following" = "waiting";
  /** The primary's offset after the last whole unit. */
  offset = 0;
  readonly store: Store;
  readonly #units: UnitBuffer;
  readonly #applier: EffectApplier;
  #historyId = "";
  #epoch = 0;
  #messages: Message[] = [];
  #failure: unknown = null;

  constructor(private readonly host: StreamHost, private readonly options: ReceiveOptions) {
    const store = this.store = host.store;
    this.#units = new UnitBuffer(() =>
      store.budget.maxBytes * MAX_UNIT_BUDGETS + MAX_UNIT_EXTRA_BYTES
    );
    this.#applier = new EffectApplier(store, (refusal) => {
      throw refusal;
    });
  }

  /** Applies the units that these bytes complete. Await it before the next call. Throws `StreamError`. */
  async take(bytes: Uint8Array): Promise<void> {
    try {
      if (this.#failure !== null) throw this.#failure;
      this.#units.add(bytes);
      while (this.#units.hasRecord) {
        this.#applySome();
        for (const message of this.#messages.splice(0)) this.options.onMessage(...message);
        await this.host.written()?.catch((error) => {
          throw new StreamError("log-failing", messageOf(error));
        });
        if (this.#units.hasRecord) await giveWay();
      }
    } catch (error) {
      throw this.#failure = error;
    }
  }

  /** Call it with nothing locked. What has come of an unfinished snapshot is discarded. */
  close(): void {
    this.#failure ??= historyChanged();
    if (this.phase !== "copying") return;
    const { backlog } = this.host.writer;
    this.#withEverythingLocked(() => {
      const isAnotherLinks = backlog.follows && backlog.epoch !== this.#epoch;
      if (!isAnotherLinks) discardIncomplete(this.host);
    });
    this.phase = "waiting";
  }

  #applySome(): void {
    const { backlog } = this.host.writer;
    const units = this.#units;
    const failure = this.#withEverythingLocked(() => {
      const hasBranched = this.phase !== "waiting" && backlog.epoch !== this.#epoch;
      if (this.#failure !== null || hasBranched || this.options.isWanted?.() === false) {
        return historyChanged();
      }
      try {
        for (let bytes = 0; bytes < HOLD_BYTES && units.hasRecord;) bytes += this.#applyUnit();
        return null;
      } catch (error) {
        return this.#explain(error);
      }
    });
    if (failure !== null) throw failure;
  }

  /** Returns the bytes that it took. */
  #applyUnit(): number {
    const relayed: Uint8Array[] = [];
    let [bytes, position, isInUnit] = [0, this.offset, false];
    do {
      const record = this.#units.take();
      bytes += record.bytes.length;
      if (this.phase === "waiting") {
        this.#start(record);
        return bytes;
      }
      const misplacement = record.misplacement(position);
      if (misplacement !== null) throw damaged(`at offset ${position}, ${misplacement}`);
      if (record.hasEffects) isInUnit = record.kind === RecordKind.Partial;
      this.#applyRecord(record, isInUnit);
      if (record.isLinkOnly) continue;
      position += record.bytes.length;
      relayed.push(viewOf(record.bytes));
    } while (isInUnit);
    this.offset = position;
    if (this.phase === "following" && relayed.length > 0) this.host.writer.backlog.append(relayed);
    return bytes;
  }

  #applyRecord(record: IncomingRecord, isInUnit: boolean): void {
    const { kind, payload, isLinkOnly } = record;
    if (record.hasEffects && (!isLinkOnly || this.phase === "copying")) {
      this.#applier.apply(payload);
    } else if (kind === RecordKind.Message) {
      const message = decodeMessage(payload);
      if (message === null) throw damaged("a published message is malformed");
      this.#messages.push(message);
    } else if (
      kind === RecordKind.CopyEnds && isLinkOnly && !isInUnit && this.phase === "copying"
    ) {
      this.host.journal.markIncomplete(false);
      this.host.writer.backlog.restart({ historyId: this.#historyId, offset: this.offset }, true);
      this.#enter("following");
    } else if (kind !== RecordKind.Heartbeat) {
      throw damaged(UNKNOWN_KIND);
    }
  }

  #start({ kind, payload }: IncomingRecord): void {
    const { store, journal, writer, writer: { backlog } } = this.host;
    const start = kind === RecordKind.Start ? decodeStart(payload) : null;
    if (start === null || !Number.isSafeInteger((start.lastVersion + VERSION_LEAD) * 2)) {
      throw damaged("it does not begin as a stream of changes does");
    }
    if (!start.hasSnapshot && (start.offset !== backlog.endOffset || writer.state.isIncomplete)) {
      throw historyChanged();
    }
    store.beginWrite();
    store.versions.advanceTo(start.lastVersion + VERSION_LEAD);
    writer.tryAppend(reserveVersionsAbove(store.versions.current).record);
    backlog.activate();
    this.#historyId = start.historyId;
    this.offset = start.offset;
    if (start.hasSnapshot) {
      // Until the snapshot ends, the data is at no position of any history.
      backlog.restart({ historyId: createHistoryId(), offset: 0 }, true);
      journal.markIncomplete(true);
      emptyStore(store);
    } else {
      backlog.branch(start.historyId, true);
    }
    this.#enter(start.hasSnapshot ? "copying" : "following");
  }

  #enter(phase: "copying" | "following"): void {
    this.phase = phase;
    this.#epoch = this.host.writer.backlog.epoch;
  }

  /** A unit that failed may be there in part, so unless nothing changed, only a snapshot will do now. */
  #explain(error: unknown): StreamError {
    const { backlog } = this.host.writer;
    if (error instanceof StoreError && error.refusal === "log-failing") {
      return new StreamError("log-failing", error.message);
    }
    if (this.phase !== "waiting") {
      backlog.restart({ historyId: createHistoryId(), offset: backlog.endOffset }, true);
      this.#enter(this.phase);
    }
    if (error instanceof StreamError) return error;
    if (!(error instanceof StoreError) || error.refusal === "wrong-type") {
      // An edit that makes no sense may have left its key in no state to be read.
      emptyStore(this.store);
      return damaged(messageOf(error));
    }
    return new StreamError("does-not-fit", error.message);
  }

  /** With the log's lock too, so that the store, the file and the backlog change as one. */
  #withEverythingLocked<Result>(action: () => Result): Result {
    const { store, writer } = this.host;
    store.tick();
    store.lockAll();
    return writer.withLock(() => {
      writer.drainToBacklog();
      store.isApplier = writer.repeatsPrimary = true;
      try {
        return action();
      } finally {
        store.release();
        writer.drainToBacklog();
        store.isApplier = writer.repeatsPrimary = false;
      }
    });
  }
}
