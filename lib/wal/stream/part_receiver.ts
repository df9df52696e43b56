/** The other end of a `PartSender`. What it applies goes to this store's own log and replicas. */

import { giveWay } from "../../base/timers.ts";
import { StoreError } from "../../store/mod.ts";
import { UNKNOWN_KIND } from "../format/incoming_record.ts";
import { decodeNumbers, RecordKind } from "../format/record.ts";
import { EffectApplier } from "../replay/effect_applier.ts";
import { Spool } from "./spool.ts";
import { damaged } from "./stream_error.ts";
import type { StreamHost } from "./stream_host.ts";
import { MAX_RECORD_BYTES, UnitBuffer } from "./unit_buffer.ts";

export interface PartListener {
  /** Called with every shard locked, before and after each change. What it throws ends the copy. */
  check(): void;
  /** Every change that the sender made until this time, on its clock, has been applied. */
  onTime(time: number): void;
  /** All before the mark has been applied, and is in the log. */
  onMark(isLast: boolean): Promise<void>;
}

export class PartReceiver {
  readonly #records: UnitBuffer;
  readonly #applier: EffectApplier;

  constructor(private readonly host: StreamHost, private readonly listener: PartListener) {
    this.#records = new UnitBuffer(
      () => true,
      MAX_RECORD_BYTES,
      new Spool(host.writer.memory.path),
    );
    this.#applier = new EffectApplier(host.store);
  }

  /** Takes the next bytes, however they are cut, and applies the records that they complete. */
  async take(bytes: Uint8Array): Promise<void> {
    const { host, listener } = this;
    this.#records.add(bytes);
    while (this.#records.hasRecord) {
      const { kind, payload, hasEffects } = this.#records.take();
      if (hasEffects) {
        this.#apply(() => this.#applier.apply(payload));
        await giveWay();
        continue;
      }
      const [number] = decodeNumbers(payload, 1) ?? [];
      if (number === undefined) throw damaged(UNKNOWN_KIND);
      if (kind === RecordKind.Heartbeat) listener.onTime(number);
      else if (kind !== RecordKind.CopyEnds) throw damaged(UNKNOWN_KIND);
      else {
        await host.written();
        await listener.onMark(number === 1);
      }
    }
    await host.written();
  }

  close(): void {
    this.#records.close();
  }

  #apply(change: () => void): void {
    const { host: { store }, listener } = this;
    store.tick();
    store.lockAll();
    try {
      listener.check();
      try {
        store.asApplier(() => {
          store.beginWrite();
          change();
        });
      } catch (error) {
        throw error instanceof StoreError ? error : store.abandon(error);
      }
      listener.check();
    } finally {
      store.release();
    }
  }
}
