/**
 * Where writers leave the old values that a snapshot is owed, as records of its file. They go into a
 * buffer that the snapshot's writer empties. What does not fit goes to a spool file, which ends the
 * snapshot. So memory is bounded, and nobody waits for room while holding a shard.
 *
 *   | lock | bytes in the buffer i32 | is for Valkey i32 | the spool's path | why a record was lost | buffer |
 */

import { messageOf } from "../base/errors.ts";
import { writeAllSync } from "../base/write_all.ts";
import { Lock, LOCK_BYTES } from "../memory/lock.ts";
import { SharedText } from "../memory/shared_text.ts";
import { type Dialect, type PreservedRecords, RecordWriter } from "../rdb/mod.ts";
import type { Key, Preserver } from "../store/mod.ts";

const TEXT_BYTES = 4096;
const PATH_AT = LOCK_BYTES + 8;
const FAILURE_AT = PATH_AT + TEXT_BYTES;
const BUFFER_AT = FAILURE_AT + TEXT_BYTES;
const BUFFER_BYTES = 2 ** 20;
/** Less than this is left to grow, which spares writers most waits for the lock. */
const LEAST_TAKEN_BYTES = 32 * 1024;

export class PreservedKeys implements Preserver, PreservedRecords {
  readonly #lock: Lock;
  readonly #usedBytes: Int32Array;
  readonly #isForValkey: Int32Array;
  readonly #spoolPath: SharedText;
  readonly #failure: SharedText;
  readonly #buffer: Uint8Array;
  readonly #records = new RecordWriter();
  /** Open only while this thread holds the lock. */
  #spool: Deno.FsFile | null = null;
  #taken: Uint8Array | null = null;

  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(BUFFER_AT + BUFFER_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#lock = new Lock(memory);
    this.#usedBytes = new Int32Array(memory, LOCK_BYTES, 1);
    this.#isForValkey = new Int32Array(memory, LOCK_BYTES + 4, 1);
    this.#spoolPath = new SharedText(memory, PATH_AT, TEXT_BYTES);
    this.#failure = new SharedText(memory, FAILURE_AT, TEXT_BYTES);
    this.#buffer = new Uint8Array(memory, BUFFER_AT);
  }

  get dialect(): Dialect {
    return this.#isForValkey[0] === 1 ? "valkey" : "redis";
  }

  /** Starts afresh, with an empty file as the spool. Every shard must be locked. */
  begin(spoolPath: string, dialect: Dialect): void {
    this.#isForValkey[0] = Number(dialect === "valkey");
    this.#usedBytes[0] = 0;
    this.#spoolPath.set(spoolPath);
    this.#failure.set("");
  }

  /** A failure costs the snapshot, and never the write. */
  preserve(key: Key, database: number): void {
    if (!this.#failure.isEmpty) return;
    this.#lock.acquire();
    try {
      this.#records.write(key, database, this.dialect, this.#add);
    } catch (error) {
      this.#failure.set(messageOf(error));
    } finally {
      this.#spool?.close();
      this.#spool = null;
      this.#lock.release();
    }
  }

  takeSome(): Uint8Array {
    this.#throwIfFailed();
    // A writer may hold the lock for as long as a large key takes.
    const isWorthIt = this.#usedBytes[0] >= LEAST_TAKEN_BYTES && this.#lock.acquire(0);
    if (!isWorthIt) return this.#buffer.subarray(0, 0);
    const taken = this.#takeBuffer();
    this.#lock.release();
    return taken;
  }

  *takeRest(): Generator<Uint8Array> {
    this.#throwIfFailed();
    yield this.#takeBuffer();
    using spool = Deno.openSync(this.#spoolPath.get());
    const room = this.#taken!;
    for (let count; (count = spool.readSync(room)) !== null;) yield room.subarray(0, count);
  }

  /** The buffer only ever holds whole records, so a record in several parts goes to the spool. */
  readonly #add = (bytes: Uint8Array, isLast: boolean): void => {
    const usedBytes = this.#usedBytes[0];
    if (isLast && this.#spool === null && usedBytes + bytes.length <= BUFFER_BYTES) {
      this.#buffer.set(bytes, usedBytes);
      this.#usedBytes[0] += bytes.length;
      return;
    }
    this.#spool ??= Deno.openSync(this.#spoolPath.get(), { append: true });
    writeAllSync(this.#spool, this.#buffer.subarray(0, usedBytes));
    this.#usedBytes[0] = 0;
    writeAllSync(this.#spool, bytes);
  };

  /** The bytes hold until the next call. */
  #takeBuffer(): Uint8Array {
    const taken = (this.#taken ??= new Uint8Array(BUFFER_BYTES)).subarray(0, this.#usedBytes[0]);
    taken.set(this.#buffer.subarray(0, taken.length));
    this.#usedBytes[0] = 0;
    return taken;
  }

  #throwIfFailed(): void {
    if (!this.#failure.isEmpty) throw new Error(this.#failure.get());
  }
}
