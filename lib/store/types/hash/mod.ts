/**
 * Hashes: fields and their values. A hash is a plain `Dictionary` until one of its fields gets a
 * deadline. From then on it is timed, and timed_fields.ts reads and writes it.
 */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import type { ElementDeadlines } from "../../core/collection.ts";
import type { Edit } from "../../core/edit.ts";
import { NEVER, ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { Dictionary, Operation } from "../elements/dictionary.ts";
import type { RecordVisitor } from "../elements/dictionary_storage.ts";
import { type Elements, FewElements, hold } from "../elements/element.ts";
import {
  changeFields,
  clearWay,
  fieldDeadlines,
  findLive,
  liveCount,
  putTimed,
  REMOVE_FIELD,
  sampleLive,
  scanLive,
  verifyTimed,
} from "./timed_fields.ts";
import { timedBlobs } from "./timed_layout.ts";

export { KEEP_DEADLINE, MAX_FIELD_DEADLINE, REMOVE_FIELD } from "./timed_fields.ts";

const HASH = ValueType.Hash;
const few = new FewElements();

export class Hashes extends Dictionary {
  readonly deadlines: ElementDeadlines = fieldDeadlines;

  constructor() {
    super(HASH, "hash", 2);
  }

  override length(key: Key): number {
    return key.hasTimedElements ? liveCount(key) : super.length(key);
  }

  override has(key: Key, field: Slice): boolean {
    return this.get(key, field) !== null;
  }

  override get(key: Key, field: Slice): Slice | null {
    return key.hasTimedElements ? findLive(key, field)?.value ?? null : super.get(key, field);
  }

  /** A field's value and deadline, until the next call or write. */
  find(key: Key, field: Slice): { readonly value: Slice; readonly deadline: number } | null {
    return findLive(key, field);
  }

  /** No field has an earlier deadline than this. It is `NEVER` if none has one. */
  firstDeadline(key: Key): number {
    return key.shard.elementExpiry.firstOf(key);
  }

  /** Call it between the lookup and a client's read of all fields, or of `count` random ones. */
  clearWay(key: Key, count = Infinity): void {
    if (key.hasTimedElements) clearWay(key, count);
  }

  override scan(key: Key, cursor: number, count: number, visit: RecordVisitor): number {
    if (key.hasTimedElements) return scanLive(key, cursor, count, visit);
    return super.scan(key, cursor, count, visit);
  }

  override pick(key: Key): Slice {
    if (!key.hasTimedElements) return super.pick(key);
    let picked = EMPTY;
    sampleLive(key, -1, (field) => picked = hold(field));
    return picked;
  }

  override sample(key: Key, count: number, visit: RecordVisitor): void {
    if (key.hasTimedElements) sampleLive(key, count, visit);
    else super.sample(key, count, visit);
  }

  /** Returns whether the field is new. `deadline` may be `KEEP_DEADLINE`. */
  override put(key: Key, field: Slice, value = EMPTY, deadline = NEVER): boolean {
    return this.putAll(key, few.of(2, field, value), deadline) === 1;
  }

  /** Writes fields and their values in turn, as `put` does. Returns how many are new. */
  override putAll(key: Key, elements: Elements, deadline = NEVER): number {
    const isTimed = (key.holds(HASH) && key.hasTimedElements) || deadline > NEVER;
    return isTimed ? putTimed(key, elements, deadline) : super.putAll(key, elements);
  }

  override removeAll(key: Key, fields: Elements): number {
    if (!key.holds(HASH) || !key.hasTimedElements) return super.removeAll(key, fields);
    return changeFields(key, fields, REMOVE_FIELD);
  }

  /** Gives those of the fields that exist a deadline, `NEVER` or `REMOVE_FIELD`. Returns how many changed. */
  changeFields(key: Key, fields: Elements, deadline: number): number {
    return key.holds(HASH) ? changeFields(key, fields, deadline) : 0;
  }

  override apply(key: Key, edit: Edit): void {
    const { operation, first: deadline, element: field, value } = edit;
    if (operation === Operation.Put) this.put(key, field, value, deadline);
    else if (operation === Operation.SetDeadline) {
      this.changeFields(key, few.of(1, field), deadline);
    } else super.apply(key, edit);
  }

  override blobs(key: Key): Handle[] {
    return key.hasTimedElements ? timedBlobs(key) : super.blobs(key);
  }

  override verify(key: Key): void {
    if (key.hasTimedElements) verifyTimed(key);
    else super.verify(key);
  }
}

export const hashType: Hashes = new Hashes();
