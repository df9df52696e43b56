/**
 * The replicas of this server, in shared memory. Each is fed by the thread that accepted its
 * connection, which alone writes its slot. Any thread may read a slot, or ask for it to be dropped.
 *
 *   table:  | count of confirmations 4 | classes of events 4 | slot | slot | …
 *   slot:   | stage 4 | port 4 | classes of events 4 | unused 4 | offset 8 | confirmed at 8 |
 *           | synced offset 8 | run id 48 | host 256 |
 */

import { elapsedMs, monotonicMs } from "../../base/clock.ts";
import type { Address } from "../../config/mod.ts";
import type { Applicant, Depth } from "../../commands/context/replication_control.ts";
import type { ReplicaStatus } from "../../stats/replication_status.ts";
import { SharedText } from "../../memory/shared_text.ts";

export const MAX_REPLICAS = 64;

const Stage = { Free: 0, Claimed: 1, Copying: 2, Online: 3, Dropped: 4 } as const;
const [STAGE, PORT, EVENT_CLASSES] = [0, 1, 2];
const [OFFSET, CONFIRMED_AT, SYNCED_OFFSET] = [0, 1, 2];
const FIGURES_AT = 16;
const RUN_ID_AT = 40;
const HOST_AT = 88;
const SLOT_BYTES = 344;
const SLOTS_AT = 64;
export const REPLICA_TABLE_BYTES = SLOTS_AT + MAX_REPLICAS * SLOT_BYTES;

export class ReplicaSlot {
  readonly #table: ReplicaTable;
  readonly #words: Int32Array;
  readonly #figures: Float64Array;
  readonly #runId: SharedText;
  readonly #host: SharedText;

  constructor(buffer: SharedArrayBuffer, at: number, table: ReplicaTable) {
    this.#table = table;
    this.#words = new Int32Array(buffer, at, 3);
    this.#figures = new Float64Array(buffer, at + FIGURES_AT, 3);
    this.#runId = new SharedText(buffer, at + RUN_ID_AT, HOST_AT - RUN_ID_AT);
    this.#host = new SharedText(buffer, at + HOST_AT, SLOT_BYTES - HOST_AT);
  }

  get isListed(): boolean {
    const stage = Atomics.load(this.#words, STAGE);
    return stage === Stage.Copying || stage === Stage.Online;
  }

  get isOnline(): boolean {
    return Atomics.load(this.#words, STAGE) === Stage.Online;
  }

  get runId(): string {
    return this.#runId.get();
  }

  get offset(): number {
    return this.#figures[OFFSET];
  }

  /** How far its own log has synced the stream. It is -1 for one with no log. */
  get syncedOffset(): number {
    return this.#figures[SYNCED_OFFSET];
  }

  set syncedOffset(offset: number) {
    this.#figures[SYNCED_OFFSET] = offset;
    this.#table.wakeWaiters();
  }

  /** The keyspace events that it has asked for, as bits. */
  get eventClasses(): number {
    return Atomics.load(this.#words, EVENT_CLASSES);
  }

  set eventClasses(classes: number) {
    Atomics.store(this.#words, EVENT_CLASSES, classes);
    this.#table.gatherEventClasses();
  }

  get address(): Address {
    return { hostname: this.#host.get(), port: this.#words[PORT] };
  }

  get silenceMs(): number {
    return elapsedMs(this.#figures[CONFIRMED_AT]);
  }

  /** Returns false if the slot is taken. */
  claim({ runId, address }: Applicant): boolean {
    if (!this.#advance(Stage.Free, Stage.Claimed)) return false;
    this.#runId.set(runId);
    this.#host.set(address.hostname);
    this.#words[PORT] = address.port;
    this.#words[EVENT_CLASSES] = 0;
    this.#figures.set([0, monotonicMs(), -1]);
    return this.#advance(Stage.Claimed, Stage.Copying);
  }

  /** The replica has applied everything up to `offset`, or, with null, is still taking the copy. */
  confirm(offset: number | null): void {
    this.#figures[CONFIRMED_AT] = monotonicMs();
    if (offset === null) return;
    this.#figures[OFFSET] = offset;
    this.#advance(Stage.Copying, Stage.Online);
    this.#table.wakeWaiters();
  }

  /** It stops counting at once, and its feed soon closes the connection. */
  drop(): void {
    this.#advance(Stage.Copying, Stage.Dropped);
    this.#advance(Stage.Online, Stage.Dropped);
  }

  free(): void {
    Atomics.store(this.#words, STAGE, Stage.Free);
  }

  /** `endOffset` is where this server's stream stands. */
  status(endOffset: number): ReplicaStatus {
    const { runId, address, isOnline, offset, silenceMs } = this;
    const lagBytes = isOnline ? Math.max(endOffset - offset, 0) : 0;
    return { runId, address, isOnline, offset, lagBytes, silenceMs };
  }

  #advance(from: number, to: number): boolean {
    return Atomics.compareExchange(this.#words, STAGE, from, to) === from;
  }
}

export class ReplicaTable {
  /** One word, for those who wait for a confirmation: `wakeWaiters` moves it on. */
  readonly confirmations: Int32Array;
  /** One word: the keyspace events that any replica has asked for. */
  readonly eventClasses: Int32Array;
  readonly #slots: readonly ReplicaSlot[];

  constructor(buffer: SharedArrayBuffer) {
    this.confirmations = new Int32Array(buffer, 0, 1);
    this.eventClasses = new Int32Array(buffer, 4, 1);
    this.#slots = Array.from(
      { length: MAX_REPLICAS },
      (_, index) => new ReplicaSlot(buffer, SLOTS_AT + index * SLOT_BYTES, this),
    );
  }

  get listed(): ReplicaSlot[] {
    return this.#slots.filter((slot) => slot.isListed);
  }

  /** Those that have the whole copy and have announced this address, or with null any. */
  onlineAt(wanted: Address | null): ReplicaSlot[] {
    return this.listed.filter(({ isOnline, address: { hostname, port } }) =>
      isOnline && (wanted === null || (hostname === wanted.hostname && port === wanted.port))
    );
  }

  /** A replica that leaves does not cause this, so that it misses no event if it resumes. */
  gatherEventClasses(): void {
    const all = (): number => this.listed.reduce((bits, slot) => bits | slot.eventClasses, 0);
    // Another thread may be doing the same.
    while (Atomics.load(this.eventClasses, 0) !== all()) Atomics.store(this.eventClasses, 0, all());
  }

  /** Returns null when the table is full. */
  admit(applicant: Applicant): ReplicaSlot | null {
    // A replica can be back before its last connection is seen to be dead, and must not count twice.
    for (const slot of this.listed) if (slot.runId === applicant.runId) slot.drop();
    return this.#slots.find((slot) => slot.claim(applicant)) ?? null;
  }

  dropAll(): void {
    for (const slot of this.#slots) slot.drop();
  }

  wakeWaiters(): void {
    Atomics.add(this.confirmations, 0, 1);
    Atomics.notify(this.confirmations, 0);
  }

  /** How many have confirmed everything up to `offset`. */
  countAt(offset: number, depth: Depth): number {
    return this.#count((slot) => (depth === "synced" ? slot.syncedOffset : slot.offset) >= offset);
  }

  /** An idle replica confirms once a second, so as in Redis, only whole seconds count, and 0 is no limit. */
  countGood(maxLagMs: number): number {
    const limitMs = maxLagMs === 0 ? Infinity : Math.max(maxLagMs, 1000);
    return this.#count((slot) => Math.floor(slot.silenceMs / 1000) * 1000 <= limitMs);
  }

  #count(qualifies: (slot: ReplicaSlot) => boolean): number {
    let count = 0;
    for (const slot of this.#slots) if (slot.isOnline && qualifies(slot)) count++;
    return count;
  }
}
