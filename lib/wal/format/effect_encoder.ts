/** Turns changes into the bytes that effects.ts lays out, in a buffer of fixed size. */

import { EMPTY, Region, sameBytes, Slice } from "../../memory/bytes.ts";
import {
  ALL_DATABASES,
  type Edit,
  type Key,
  MAX_KEY_BYTES,
  NEVER,
  type ValueType,
} from "../../store/mod.ts";
import { Effect, EVERY_DATABASE, Modifier } from "./effects.ts";
import { OutgoingRecord, RecordKind, viewOf } from "./record.ts";

/** The most that an effect takes beside its key, element and value. */
const MAX_FIELD_BYTES = 64;
const HEADROOM_BYTES = MAX_KEY_BYTES + MAX_FIELD_BYTES;
const MAX_SMALL_NUMBER = 2 ** 28 - 2;
const NO_KEY = -1;

/** A buffer for an encoder that spills at this size. */
export function createStage(spillBytes: number): Region {
  return new Region(new Uint8Array(spillBytes + HEADROOM_BYTES));
}

export class EffectEncoder {
  readonly region: Region;
  /** The bytes staged in `region`; less than `#spillBytes` between effects. */
  length = 0;
  readonly #spillBytes: number;
  readonly #spill: (record: OutgoingRecord) => void;
  // The last key named.
  #keyStart = 0;
  #keyLength = NO_KEY;
  #database = 0;

  /** Once the stage is full its bytes go to `spill` as a partial record. Kinds get `kindFlags` added. */
  constructor(
    stage: Region,
    spill: (record: OutgoingRecord) => void,
    private readonly kindFlags = 0,
  ) {
    this.region = stage;
    this.#spillBytes = stage.bytes.length - HEADROOM_BYTES;
    this.#spill = spill;
  }

  put(key: Key): void {
    const { deadline, flags, marks, value } = key;
    if (deadline === NEVER && flags === 0 && marks === 0) {
      this.#start(Effect.Put, key);
    } else {
      this.#start(Effect.Put | Modifier.Attributes, key);
      this.#float(deadline);
      this.region.view.setUint32(this.length, flags, true);
      this.length += 4;
      this.#byte(marks);
    }
    this.#count(value.length);
    this.#finish(value, EMPTY);
  }

  patch(key: Key, creates: boolean, offset: number, bytes: Slice): void {
    this.#start(creates ? Effect.Patch | Modifier.Creates : Effect.Patch, key);
    this.#count(offset);
    this.#count(bytes.length);
    this.#finish(bytes, EMPTY);
  }

  edit(key: Key, creates: boolean, edit: Edit): void {
    this.#start(creates ? Effect.Edit | Modifier.Creates : Effect.Edit, key);
    this.#editFields(key.type, edit);
  }

  beginPieces(key: Key): void {
    this.#start(Effect.BeginPieces, key);
    this.#finish(EMPTY, EMPTY);
  }

  piece(type: ValueType, edit: Edit): void {
    this.#byte(Effect.Piece);
    this.#editFields(type, edit);
  }

  endPieces(): void {
    this.#byte(Effect.EndPieces);
    this.#finish(EMPTY, EMPTY);
  }

  move(source: Key, target: Key): void {
    this.#start(Effect.Move, source);
    this.#byte(target.database);
    this.#count(target.name.length);
    this.#finish(target.name, EMPTY);
  }

  swap(first: number, second: number): void {
    this.#byte(Effect.Swap);
    this.#byte(first);
    this.#byte(second);
    this.#finish(EMPTY, EMPTY);
  }

  incomplete(isIncomplete: boolean): void {
    this.#byte(Effect.Incomplete);
    this.#byte(Number(isIncomplete));
    this.#finish(EMPTY, EMPTY);
  }

  annotate(key: Key): void {
    this.#start(Effect.Annotate, key);
    this.#float(key.deadline);
    this.#byte(key.marks);
    this.#finish(EMPTY, EMPTY);
  }

  remove(key: Key): void {
    this.#start(Effect.Remove, key);
    this.#finish(EMPTY, EMPTY);
  }

  flush(database: number): void {
    this.#byte(Effect.Flush);
    this.#byte(database === ALL_DATABASES ? EVERY_DATABASE : database);
    this.#finish(EMPTY, EMPTY);
  }

  scheduleFlush(deadline: number): void {
    this.#byte(Effect.ScheduleFlush);
    this.#float(deadline);
    this.#finish(EMPTY, EMPTY);
  }

  register(name: string, value: Uint8Array | null): void {
    const nameBytes = Slice.of(new TextEncoder().encode(name));
    this.#byte(Effect.Register);
    this.#count(nameBytes.length);
    this.#count(value === null ? 0 : value.length + 1);
    this.#finish(nameBytes, value === null ? EMPTY : Slice.of(value));
  }

  /** Clears, and returns a record of what was staged. Write it at once. */
  take(kind: number, ...tail: Slice[]): OutgoingRecord {
    const staged = this.region.bytes.subarray(0, this.length);
    this.clear();
    return OutgoingRecord.of(kind | this.kindFlags, staged, ...tail.map(viewOf));
  }

  clear(): void {
    this.length = 0;
    this.#keyLength = NO_KEY;
  }

  #start(tag: number, { name, database }: Key): void {
    if (
      name.length === this.#keyLength && database === this.#database &&
      sameBytes(name.region, name.start, this.region, this.#keyStart, name.length)
    ) return this.#byte(tag | Modifier.SameKey);
    this.#byte(tag);
    this.#byte(database);
    this.#count(name.length);
    this.#keyStart = this.length;
    this.#keyLength = name.length;
    this.#database = database;
    this.#bytes(name);
  }

  #editFields(type: ValueType, { operation, first, second, element, value }: Edit): void {
    this.#byte(type);
    this.#byte(operation);
    this.#number(first);
    this.#number(second);
    this.#count(element.length);
    this.#count(value.length);
    this.#finish(element, value);
  }

  /** Ends an effect with its bytes. Those that do not fit are written from where they lie. */
  #finish(first: Slice, second: Slice): void {
    if (this.length + first.length + second.length >= this.#spillBytes) {
      return this.#spill(this.take(RecordKind.Partial, first, second));
    }
    if (first.length > 0) this.#bytes(first);
    if (second.length > 0) this.#bytes(second);
  }

  #bytes(slice: Slice): void {
    slice.copyTo(this.region, this.length);
    this.length += slice.length;
  }

  #byte(value: number): void {
    this.region.bytes[this.length++] = value;
  }

  #count(value: number): void {
    for (; value >= 0x80; value >>>= 7) this.#byte(value | 0x80);
    this.#byte(value);
  }

  #float(value: number): void {
    this.region.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  #number(value: number): void {
    if (value >>> 0 === value && value <= MAX_SMALL_NUMBER && !Object.is(value, -0)) {
      return this.#count(value + 1);
    }
    this.#byte(0);
    this.#float(value);
  }
}
