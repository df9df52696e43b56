/**
 * A replica's end of one link. It repeats the primary's effects on this thread's store, whose journal
 * puts them in the replica's own log, and keeps the primary's bytes as they came in the backlog, so that
 * other replicas can go on from this one.
 *
 * A replica that has data gives none of it up until a copy has wholly arrived and been checked.
 */

import { messageOf } from "../../base/errors.ts";
import { Slice } from "../../memory/bytes.ts";
import { AWAIT_SCAN_MS, type Store, StoreError } from "../../store/mod.ts";
import { giveWay, sleep } from "../../base/timers.ts";
import { createHistoryId } from "../append/backlog.ts";
import { RecordKind, viewOf } from "../format/record.ts";
import { reserveVersionsAbove } from "../format/versions.ts";
import { EffectApplier } from "../replay/effect_applier.ts";
import { decodeMessage, decodeStart, type LinkStart, type Message } from "./link_records.ts";
import { Spool } from "./spool.ts";
import { StreamCheck } from "./stream_check.ts";
import { damaged, historyChanged, StreamError } from "./stream_error.ts";
import { beginReplacing, holdsData, type StreamHost } from "./stream_host.ts";
import { MAX_RECORD_BYTES, UnitBuffer } from "./unit_buffer.ts";

/** Units are applied under one hold of the locks until they come to this much. */
const HOLD_BYTES = 128 * 1024;
/**
 * A replica's CAS versions start this far above its primary's. Both then count the same writes, so after
 * a failover no version that the primary gave out comes again.
 */
const VERSION_LEAD = 2 ** 36;

export interface ReceiveOptions {
  /** Gets each published message, with nothing locked. */
  onMessage(...message: Message): void;
  /** Asked with every shard locked, before each change. False ends the link as "history-changed". */
  isWanted?(): boolean;
  /** Called with every shard locked, as the store is emptied for a copy. */
  onEmptied?(): void;
  /** Called with every shard locked, when a unit has failed and may be in the store in part. */
  onTorn?(): void;
  /** Called with nothing locked, after each run of units. What it throws ends the link. */
  onProgress?(): void;
}

export class StreamReceiver {
  /** While "copying", the store has only part of the primary's data. */
  phase: "waiting" | "copying" | "following" = "waiting";
  /** The primary's offset after the last whole unit. */
  offset = 0;
  readonly store: Store;
  /** Whether a copy is held back until all of it has come, because the store has data to lose. */
  readonly holdsCopy: boolean;
  readonly #units: UnitBuffer;
  readonly #applier: EffectApplier;
  #historyId = "";
  #epoch = 0;
  #messages: Message[] = [];
  #failure: unknown = null;

  constructor(private readonly host: StreamHost, private readonly options: ReceiveOptions) {
    const store = this.store = host.store;
    this.holdsCopy = holdsData(host);
    const check = new StreamCheck(this.holdsCopy);
    const spool = new Spool(host.writer.memory.path);
    this.#units = new UnitBuffer((record) => check.admit(record), MAX_RECORD_BYTES, spool);
    this.#applier = new EffectApplier(store);
  }

  /** Whether `apply` has anything to do. */
  get hasUnits(): boolean {
    return this.#units.hasRecord;
  }

  /** Takes the link's next bytes, even while `apply` runs. Throws `StreamError`, and changes nothing. */
  add(bytes: Uint8Array): void {
    if (this.#failure !== null) throw this.#failure;
    this.#units.add(bytes);
  }

  /** Applies the units that have come. Await it before the next call. Throws `StreamError`. */
  async apply(): Promise<void> {
    try {
      while (this.#units.hasRecord) {
        const awaitsSnapshot = this.#applySome();
        for (const message of this.#messages.splice(0)) this.options.onMessage(...message);
        await this.host.written()?.catch((error) => {
          // The old data is gone by now, so a copy is finished even if the log cannot keep it yet.
          if (this.phase !== "copying") throw new StreamError("log-failing", messageOf(error));
        });
        this.options.onProgress?.();
        if (awaitsSnapshot) await sleep(AWAIT_SCAN_MS);
        else if (this.#units.hasRecord) await giveWay();
      }
    } catch (error) {
      throw this.#failure = error;
    }
  }

  /** Lets go of what has not been applied. What the store has of an unfinished copy stays there. */
  close(): void {
    this.#failure ??= historyChanged();
    this.#units.close();
  }

  /** Returns whether it stopped at a unit that waits for a snapshot of this store. */
  #applySome(): boolean {
    const { backlog } = this.host.writer;
    const units = this.#units;
    let awaitsSnapshot = false;
    const failure = this.#withEverythingLocked(() => {
      const hasBranched = this.phase !== "waiting" && backlog.epoch !== this.#epoch;
      if (this.#failure !== null || hasBranched || this.options.isWanted?.() === false) {
        return historyChanged();
      }
      try {
        this.store.beginWrite();
        for (let bytes = 0; bytes < HOLD_BYTES && units.hasRecord; bytes += this.#applyUnit()) {
          awaitsSnapshot = this.store.moment.isOpen && this.#awaitsSnapshot();
          if (awaitsSnapshot) break;
        }
        return null;
      } catch (error) {
        return this.#explain(error);
      }
    });
    if (failure !== null) throw failure;
    return awaitsSnapshot;
  }

  #awaitsSnapshot(): boolean {
    const { hasEffects, payload } = this.#units.peek();
    return hasEffects && this.#applier.awaitsSnapshot(payload);
  }

  /** Returns the bytes that it took. `StreamCheck` has made sure of the records' order and form. */
  #applyUnit(): number {
    const { backlog } = this.host.writer;
    let [bytes, offset, isInUnit] = [0, this.offset, false];
    do {
      const record = this.#units.take();
      const { kind, payload } = record;
      bytes += record.bytes.length;
      if (kind === RecordKind.Start) {
        this.#start(decodeStart(payload)!);
        return bytes;
      }
      if (record.hasEffects) {
        isInUnit = kind === RecordKind.Partial;
        this.#applier.apply(payload);
      } else if (kind === RecordKind.Message) {
        this.#messages.push(decodeMessage(Slice.of(payload.toBytes()))!);
      } else if (kind === RecordKind.CopyEnds) {
        this.#endCopy();
      }
      if (record.isLinkOnly) continue;
      offset += record.bytes.length;
      if (this.phase === "following") backlog.append([viewOf(record.bytes)]);
    } while (isInUnit);
    this.offset = offset;
    return bytes;
  }

  #start(start: LinkStart): void {
    const { store, writer, writer: { backlog } } = this.host;
    if (!start.hasSnapshot && (start.offset !== backlog.endOffset || writer.state.isIncomplete)) {
      throw historyChanged();
    }
    store.versions.advanceTo(start.lastVersion + VERSION_LEAD);
    writer.tryAppend(reserveVersionsAbove(store.versions.current).record);
    backlog.activate();
    this.#historyId = start.historyId;
    this.offset = start.offset;
    if (start.hasSnapshot) {
      beginReplacing(this.host);
      this.options.onEmptied?.();
    } else {
      backlog.branch(start.historyId, true);
    }
    this.#enter(start.hasSnapshot ? "copying" : "following");
  }

  #endCopy(): void {
    this.host.journal.markIncomplete(false);
    this.host.writer.backlog.restart({ historyId: this.#historyId, offset: this.offset }, true);
    this.#enter("following");
  }

  #enter(phase: "copying" | "following"): void {
    this.phase = phase;
    this.#epoch = this.host.writer.backlog.epoch;
  }

  /** A unit that failed may be there in part, so unless nothing changed, only a copy will do now. */
  #explain(error: unknown): StreamError {
    const { backlog } = this.host.writer;
    if (error instanceof StreamError) return error;
    if (error instanceof StoreError && error.refusal === "log-failing") {
      return new StreamError("log-failing", error.message);
    }
    backlog.restart({ historyId: createHistoryId(), offset: backlog.endOffset }, false);
    this.options.onTorn?.();
    if (error instanceof StoreError && error.refusal !== "wrong-type") {
      return new StreamError("does-not-fit", error.message);
    }
    // An edit that makes no sense may have left its key in no state to be read.
    beginReplacing(this.host);
    return damaged(messageOf(error));
  }

  /** With the log's lock too, so that the store, the file and the backlog change as one. */
  #withEverythingLocked<Result>(action: () => Result): Result {
    const { store, writer } = this.host;
    store.tick();
    store.lockAll();
    const repeat = (): Result => {
      writer.drainToBacklog();
      writer.repeatsPrimary = true;
      try {
        return action();
      } finally {
        store.release();
        writer.drainToBacklog();
        writer.repeatsPrimary = false;
      }
    };
    return writer.withLock(() => store.asApplier(repeat));
  }
}
