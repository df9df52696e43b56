/** Reads effects back, one at a time, into fields that the next one overwrites. */

import { Slice } from "../../memory/bytes.ts";
import {
  ALL_DATABASES,
  DATABASE_COUNT,
  Edit,
  MAX_KEY_BYTES,
  NEVER,
  ValueType,
} from "../../store/mod.ts";
import { Effect, EVERY_DATABASE, hasKey, isKind, KIND_MASK, Modifier } from "./effects.ts";

const MAX_COUNT_BYTES = 5;
const LAST_TYPE = Math.max(...Object.values(ValueType));

export class EffectDecoder {
  kind = 0;
  creates = false;
  /** Whether the effect named its key, and did not just repeat the last one. */
  namesKey = false;
  database = 0;
  readonly name = new Slice();
  deadline = NEVER;
  flags = 0;
  marks = 0;
  offset = 0;
  type: ValueType = ValueType.String;
  readonly edit: Edit = new Edit().set(0, 0, 0, new Slice(), new Slice());
  /** A swap's databases, or (the first) the value of `Incomplete`. */
  first = 0;
  second = 0;
  readonly value = new Slice();
  /** The database that a flush empties, or `ALL_DATABASES`. */
  flushed = 0;
  /** The key that a move leads to. */
  targetDatabase = 0;
  readonly targetName = new Slice();
  /** The name of an entry of the registry, which gets `value` unless it is removed. */
  readonly entryName = new Slice();
  removesEntry = false;

  #region = this.name.region;
  #at = 0;
  #end = 0;
  #hasKey = false;

  /** Where the current effect ends in the payload's region. */
  get end(): number {
    return this.#at;
  }

  open(payload: Slice): void {
    this.#region = payload.region;
    this.#at = payload.start;
    this.#end = payload.start + payload.length;
    this.#hasKey = false;
  }

  /** Returns false at the end of the payload. Throws if it is not made of effects. */
  next(): boolean {
    if (this.#at === this.#end) return false;
    const tag = this.#byte();
    const kind = this.kind = tag & KIND_MASK;
    expect(isKind(kind), "tag");
    this.creates = (tag & Modifier.Creates) !== 0;
    this.namesKey = hasKey(kind) && (tag & Modifier.SameKey) === 0;
    if (this.namesKey) {
      this.database = this.#key(this.name);
      this.#hasKey = true;
    } else {
      expect(this.#hasKey || !hasKey(kind), "key");
    }

    if (kind === Effect.Put) this.#put((tag & Modifier.Attributes) !== 0);
    else if (kind === Effect.Edit || kind === Effect.Piece) this.#edit();
    else if (kind === Effect.Patch) this.#patch();
    else if (kind === Effect.Annotate) this.#annotate();
    else if (kind === Effect.Flush) this.#flush();
    else if (kind === Effect.ScheduleFlush) this.#deadline();
    else if (kind === Effect.Move) this.targetDatabase = this.#key(this.targetName);
    else if (kind === Effect.Swap) [this.first, this.second] = [this.#database(), this.#database()];
    else if (kind === Effect.Incomplete) this.first = this.#byte();
    else if (kind === Effect.Register) this.#register();
    return true;
  }

  /** Aims `name`, and returns the key's database. */
  #key(name: Slice): number {
    const database = this.#database();
    this.#bytes(name, this.#count());
    expect(name.length <= MAX_KEY_BYTES, "key");
    return database;
  }

  #database(): number {
    const database = this.#byte();
    expect(database < DATABASE_COUNT, "database");
    return database;
  }

  #put(hasAttributes: boolean): void {
    if (hasAttributes) {
      this.#deadline();
      this.flags = this.#region.view.getUint32(this.#skip(4), true);
      this.marks = this.#byte();
    } else {
      this.deadline = NEVER;
      this.flags = this.marks = 0;
    }
    this.#bytes(this.value, this.#count());
  }

  #patch(): void {
    this.offset = this.#count();
    this.#bytes(this.value, this.#count());
  }

  #edit(): void {
    this.type = this.#byte() as ValueType;
    expect(this.type <= LAST_TYPE, "value type");
    const { edit } = this;
    edit.operation = this.#byte();
    edit.first = this.#number();
    edit.second = this.#number();
    const elementBytes = this.#count();
    const valueBytes = this.#count();
    this.#bytes(edit.element, elementBytes);
    this.#bytes(edit.value, valueBytes);
  }

  #annotate(): void {
    this.#deadline();
    this.marks = this.#byte();
  }

  #register(): void {
    const [nameBytes, valueBytesPlusOne] = [this.#count(), this.#count()];
    this.removesEntry = valueBytesPlusOne === 0;
    this.#bytes(this.entryName, nameBytes);
    this.#bytes(this.value, Math.max(valueBytesPlusOne - 1, 0));
  }

  #flush(): void {
    const database = this.#byte();
    expect(database < DATABASE_COUNT || database === EVERY_DATABASE, "database");
    this.flushed = database === EVERY_DATABASE ? ALL_DATABASES : database;
  }

  #deadline(): void {
    this.deadline = this.#float();
    expect(!Number.isNaN(this.deadline), "deadline");
  }

  /** Steps over a field, and returns where it starts. */
  #skip(length: number): number {
    const start = this.#at;
    expect(length <= this.#end - start, "length");
    this.#at = start + length;
    return start;
  }

  #bytes(target: Slice, length: number): void {
    target.point(this.#region, this.#skip(length), length);
  }

  #byte(): number {
    return this.#region.bytes[this.#skip(1)];
  }

  #float(): number {
    return this.#region.view.getFloat64(this.#skip(8), true);
  }

  #count(): number {
    let value = 0;
    for (let index = 0;; index++) {
      expect(index < MAX_COUNT_BYTES, "length");
      const byte = this.#byte();
      value |= (byte & 0x7f) << (index * 7);
      if (byte < 0x80) return value >>> 0;
    }
  }

  #number(): number {
    const small = this.#count();
    return small === 0 ? this.#float() : small - 1;
  }
}

function expect(condition: boolean, field: string): void {
  if (!condition) throw new Error(`an effect has a bad ${field}`);
}
