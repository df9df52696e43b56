/** Reads a whole snapshot, in pieces of any size. */

import type { Slice } from "../../memory/bytes.ts";
import {
  CHECKSUM_BYTES,
  DamageError,
  encodingOf,
  HEADER_BYTES,
  MAGIC,
  NEWEST_VERSION,
  OLDEST_VERSION,
  Opcode,
  RdbError,
  VALKEY_VERSION,
} from "../format.ts";
import { Input, type Parsing } from "./input.ts";
import { Text } from "./text.ts";
import { refuseKeyMetadata, refuseModule, ValueReader, type ValueSink } from "./value.ts";

/** Receives a snapshot. A slice lasts only for the call. */
export interface SnapshotSink {
  readonly value: ValueSink;
  /** A fact about the snapshot, such as `redis-ver`. */
  attribute(name: string, value: Slice): void;
  /** The source of a function library. */
  library(source: Slice): void;
  /** The calls to `value` from here to `endKey` are this key's. */
  beginKey(database: number, name: Slice, deadline: number | null): void;
  endKey(): void;
}

const MAX_ATTRIBUTE_NAME_BYTES = 256;

export class SnapshotReader {
  readonly #input: Input;
  readonly #sink: SnapshotSink;
  readonly #values: ValueReader;
  readonly #parsing: Parsing;
  readonly #first = new Text();
  readonly #second = new Text();
  #version = 0;
  #database = 0;
  #deadline: number | null = null;
  /** What made `#readItem` stop: the encoding of the key that it began, or `Opcode.End`. */
  #stoppedAt = 0;

  constructor(sink: SnapshotSink, maxStringBytes: number) {
    this.#input = new Input(maxStringBytes);
    this.#sink = sink;
    this.#values = new ValueReader(this.#input, sink.value);
    this.#parsing = this.#parse();
  }

  /**
   * Takes the next bytes. Returns null until the snapshot has ended, and then how many of them lie
   * past its end. Throws `RdbError`, or whatever the sink does, and must not be called after that.
   */
  push(bytes: Uint8Array): number | null {
    this.#input.append(bytes);
    return this.#parsing.next().done ? this.#input.unreadBytes : null;
  }

  *#parse(): Parsing {
    const input = this.#input;
    yield* input.step(() => this.#readHeader());
    for (;;) {
      yield* input.repeat(Infinity, this.#readItem);
      if (this.#stoppedAt === Opcode.End) break;
      yield* this.#values.read(encodingOf(this.#stoppedAt, this.#version));
      this.#sink.endKey();
    }
    const { checksum } = input;
    const stored = yield* input.step(() =>
      input.region.view.getBigUint64(input.take(CHECKSUM_BYTES), true)
    );
    // Redis stores 0 under `rdbchecksum no`.
    if (stored !== 0n && stored !== checksum) throw new DamageError("the checksum is wrong");
  }

  #readHeader(): void {
    const input = this.#input;
    const header = this.#first.point(input.region, input.take(HEADER_BYTES), HEADER_BYTES);
    const [, magic, digits] = /^(REDIS|VALKEY)(\d+)$/.exec(header.toLatin1()) ?? [];
    if (magic === undefined) throw new RdbError(`it does not start with ${MAGIC} and a version`);
    const version = this.#version = Number(digits);
    const isKnown = magic === MAGIC
      ? version >= OLDEST_VERSION && version <= NEWEST_VERSION
      : version === VALKEY_VERSION;
    if (isKnown) return;
    throw new RdbError(
      `it is in version ${version} of the RDB format, and MiniKV reads Redis's ` +
        `${OLDEST_VERSION} to ${NEWEST_VERSION} and Valkey's ${VALKEY_VERSION}`,
    );
  }

  /** One step. Returns false at the end, and at a value that may take many steps. */
  readonly #readItem = (): boolean => {
    const input = this.#input;
    const opcode = input.byte();
    if (opcode >= Opcode.KeyMetadata && opcode !== Opcode.End) {
      this.#readOperands(opcode);
      return true;
    }
    this.#stoppedAt = opcode;
    if (opcode === Opcode.End) return false;
    this.#sink.beginKey(this.#database, input.string(this.#first), this.#deadline);
    this.#deadline = null;
    return false;
  };

  #readOperands(opcode: number): void {
    const input = this.#input;
    switch (opcode) {
      case Opcode.Database:
        this.#database = input.length();
        return;
      case Opcode.DeadlineMs:
        this.#deadline = input.time();
        return;
      case Opcode.DeadlineSeconds:
        this.#deadline = input.region.view.getInt32(input.take(4), true) * 1000;
        return;
      case Opcode.Attribute: {
        const name = input.string(this.#first);
        const value = input.string(this.#second);
        if (name.length <= MAX_ATTRIBUTE_NAME_BYTES) this.#sink.attribute(name.toLatin1(), value);
        return;
      }
      case Opcode.Function:
        return this.#sink.library(input.string(this.#first));
      case Opcode.DraftFunction:
        throw new RdbError("it holds a function in the format of Redis 7.0's release candidates");
      case Opcode.ModuleData:
        return refuseModule(input);
      case Opcode.KeyMetadata:
        if (this.#version !== VALKEY_VERSION) return refuseKeyMetadata();
        throw new RdbError("it holds part of a slot that Valkey was importing: let that end first");

      // The rest are hints for Redis's tables and its eviction.
      case Opcode.Frequency:
        return void input.byte();
      case Opcode.IdleTime:
        return this.#skipLengths(1);
      case Opcode.DatabaseSize:
        return this.#skipLengths(2);
      case Opcode.SlotInfo:
        return this.#skipLengths(3);
    }
  }

  #skipLengths(count: number): void {
    for (let index = 0; index < count; index++) this.#input.length();
  }
}
