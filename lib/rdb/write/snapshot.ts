/** Writes a snapshot of one moment, of a store that goes on serving. */

import { VERSION } from "../../base/version.ts";
import { Region, Slice } from "../../memory/bytes.ts";
import {
  DATABASE_COUNT,
  databaseStats,
  type Key,
  type LargeKey,
  MomentScan,
  NEVER,
  type Store,
  ValueType,
} from "../../store/mod.ts";
import { Crc64 } from "../crc64.ts";
import {
  type Dialect,
  FIELD_DEADLINES_VERSION,
  FLAGS_ATTRIBUTE,
  MAGIC,
  Opcode,
  VALKEY_HEADER,
  WRITTEN_VERSION,
} from "../format.ts";
import { writeLibraries } from "../libraries.ts";
import { Output, type Writing } from "./output.ts";
import { writeAtOnce, writerOf } from "./value.ts";

/** At most about this much is written in one hold of a lock. */
export const PIECE_BYTES = 32 * 1024;

/**
 * The file's next bytes, which hold until the next piece is asked for and may be none. A number takes
 * bytes back: it is the size to cut the file to.
 */
export type Piece = Uint8Array | number;

/** The records that `RecordWriter`s have made of the keys that writers reached before the scan. */
export interface PreservedRecords {
  /** That of the records, and so of the whole file. */
  readonly dialect: Dialect;
  /** Some whole records, or none. */
  takeSome(): Uint8Array;
  /** All the rest, once no more can come. */
  takeRest(): Iterable<Uint8Array>;
}

/** Writes a key as a record that may stand between any two others of a snapshot. */
export class RecordWriter {
  readonly #output = new Output(PIECE_BYTES);

  /** Calls `emit` once or, for a large key, several times. The key's shard must stay locked. */
  write(
    key: Key,
    database: number,
    dialect: Dialect,
    emit: (bytes: Uint8Array, isLast: boolean) => void,
  ): void {
    const output = this.#output;
    for (const _ of writeRecord(output, key, database, dialect)) emit(output.take(), false);
    emit(output.take(), true);
  }
}

export class SnapshotWriter {
  readonly #scan: MomentScan;
  readonly #preserved: PreservedRecords;
  readonly #output = new Output(PIECE_BYTES);
  #checksum = new Crc64();
  #sizeBytes = 0;
  /** The one that the file has selected, if that is known. */
  #database: number | null = null;

  /** This is the moment. Every shard must be locked, as for `MomentScan`. */
  constructor(store: Store, preserved: PreservedRecords) {
    this.#preserved = preserved;
    writeHeader(this.#output, store, preserved.dialect);
    writeLibraries(this.#output, store.registry);
    this.#scan = new MomentScan(store);
  }

  /** About how much the pieces from now on are to hold. */
  set pieceBytes(bytes: number) {
    this.#output.fullBytes = bytes;
  }

  /** Nothing is locked between pieces. */
  *pieces(): Generator<Piece, void, void> {
    const output = this.#output;
    while (!this.#scan.isDone) {
      const large = this.#scan.step(this.#visit);
      yield this.#count(output.take());
      if (large !== null) yield* this.#writeLarge(large);
      const records = this.#preserved.takeSome();
      if (records.length === 0) continue;
      this.#database = null;
      yield this.#count(records);
    }
    if (!this.#scan.close()) throw new Error("a write could not keep a key's old value");
    for (const records of this.#preserved.takeRest()) yield this.#count(records);
    yield this.#count(Uint8Array.of(Opcode.End));
    output.uint64(this.#checksum.value);
    yield output.take();
  }

  /** Frees writers from keeping old values, if `pieces` has not run to its end. */
  [Symbol.dispose](): void {
    this.#scan.close();
  }

  readonly #visit = (key: Key, database: number): boolean => {
    const output = this.#output;
    if (database !== this.#database) select(output, this.#database = database);
    const writer = writerOf(key, this.#preserved.dialect);
    writeHead(output, key, writer.encoding);
    // Most keys are short strings, for which a generator would cost as much as the rest.
    if (key.type === ValueType.String) output.string(key.value);
    else writeAtOnce(writer, output, key);
    return !output.isFull;
  };

  *#writeLarge(large: LargeKey): Generator<Piece> {
    const [sizeBefore, checksumBefore] = [this.#sizeBytes, this.#checksum.clone()];
    const writing = writeRecord(this.#output, large.key, large.database, this.#preserved.dialect);
    this.#database = null;
    for (;;) {
      const turn = large.read(() => writing.next().done === true);
      if (turn === "preserved") break;
      yield this.#count(this.#output.take());
      if (turn === "finished") return;
    }
    this.#checksum = checksumBefore;
    yield this.#sizeBytes = sizeBefore;
  }

  #count(bytes: Uint8Array): Uint8Array {
    this.#checksum.add(new Region(bytes), 0, bytes.length);
    this.#sizeBytes += bytes.length;
    return bytes;
  }
}

function* writeRecord(output: Output, key: Key, database: number, dialect: Dialect): Writing {
  const writer = writerOf(key, dialect);
  select(output, database);
  writeHead(output, key, writer.encoding);
  yield* writer.write(output, key);
}

function select(output: Output, database: number): void {
  output.byte(Opcode.Database);
  output.length(database);
}

/** All of a key's record that comes before its value. */
function writeHead(output: Output, key: Key, encoding: number): void {
  const { deadline } = key;
  if (key.type === ValueType.String && key.flags !== 0) {
    writeAttribute(output, FLAGS_ATTRIBUTE, key.flags);
  }
  if (deadline !== NEVER) {
    output.byte(Opcode.DeadlineMs);
    output.time(deadline);
  }
  output.byte(encoding);
  output.string(key.name);
}

/**
 * This lets an older Redis refuse the file at its header. A value may still need more than the header
 * says. That is safe: Redis reads any encoding that it knows, and refuses the file at any other.
 */
function versionFor(store: Store): number {
  for (let database = 0; database < DATABASE_COUNT; database++) {
    if (databaseStats(store, database).withExpiringElements > 0) return FIELD_DEADLINES_VERSION;
  }
  return WRITTEN_VERSION;
}

function writeHeader(output: Output, store: Store, dialect: Dialect): void {
  const redisHeader = MAGIC + String(versionFor(store)).padStart(4, "0");
  output.bytes(Slice.of(dialect === "redis" ? redisHeader : VALKEY_HEADER));
  writeAttribute(output, "minikv-ver", VERSION);
  writeAttribute(output, "ctime", Math.floor(store.clock() / 1000));
}

function writeAttribute(output: Output, name: string, value: string | number): void {
  output.byte(Opcode.Attribute);
  output.string(Slice.of(name));
  output.string(Slice.of(`${value}`));
}
