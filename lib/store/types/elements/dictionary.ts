/**
 * What hashes and sets both do. A set is a hash whose values are always empty and take no room.
 * Reads need a key that exists and is of the type; writes look the key up themselves.
 */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import type { CollectionCopy, CollectionType } from "../../core/collection.ts";
import type { ValueType } from "../../core/entry.ts";
import { Edit } from "../../core/edit.ts";
import type { Key } from "../../core/key.ts";
import { ScratchSet } from "./scratch_set.ts";
import {
  admitElements,
  beginChange,
  beginRemoval,
  endChange,
  endUnchanged,
  hasRoomFor,
  recordEdit,
} from "./change.ts";
import { type Elements, FewElements } from "./element.ts";
import { tableContentBytes } from "./members.ts";
import { isPacked } from "./packed.ts";
import { DictionaryStorage, recordCount, type RecordVisitor } from "./dictionary_storage.ts";

/** The numbers are part of the log's format. */
export const Operation = {
  /** Adds `element`, or replaces its value, with `value`. `first` is its deadline. */
  Put: 0,
  /** Removes `element`. */
  Remove: 1,
  /** Gives the field `element` of a hash, if it is there, the deadline `first`. */
  SetDeadline: 2,
} as const;

export class Dictionary implements CollectionType {
  declare readonly name: string;
  declare protected readonly records: DictionaryStorage;
  declare private readonly type: ValueType;
  readonly #few = new FewElements();
  #addedCount = 0;
  #changed = false;

  constructor(type: ValueType, name: string, width: 1 | 2) {
    this.name = name;
    this.type = type;
    this.records = new DictionaryStorage(width);
  }

  encoding(key: Key): string {
    return isPacked(key) ? "packed" : "hashtable";
  }

  length(key: Key): number {
    return recordCount(key);
  }

  has(key: Key, member: Slice): boolean {
    return this.records.open(key).find(key, member);
  }

  /** The stored bytes themselves, until the next call or write. */
  get(key: Key, member: Slice): Slice | null {
    return this.records.open(key).find(key, member) ? this.records.value : null;
  }

  /** `visit` must not change this key. */
  forEach(key: Key, visit: RecordVisitor): void {
    this.scan(key, 0, Infinity, visit);
  }

  /** One step of a scan, from cursor 0 until 0 is returned. What stays throughout is visited. */
  scan(key: Key, cursor: number, count: number, visit: RecordVisitor): number {
    return this.records.scan(key, cursor, count, visit);
  }

  /** A member at random, until the next call or write. */
  pick(key: Key): Slice {
    return this.records.pick(key);
  }

  /** Visits `sampleSize` records, picked at random. */
  sample(key: Key, count: number, visit: RecordVisitor): void {
    this.records.sample(key, count, visit);
  }

  /** Returns whether the member is new. */
  put(key: Key, member: Slice, value: Slice = EMPTY): boolean {
    return this.putAll(key, this.#few.of(this.records.width, member, value)) === 1;
  }

  /** As `put`, but a member that is there keeps its value. */
  putNew(key: Key, member: Slice, value: Slice): boolean {
    if (!key.holds(this.type) || !this.has(key, member)) return this.put(key, member, value);
    endUnchanged(key);
    return false;
  }

  /** Writes a set's members, or a hash's fields and values in turn. Returns how many are new. */
  putAll(key: Key, elements: Elements): number {
    const { records } = this;
    key.holds(this.type);
    records.open(key);
    const count = elements.count / records.width;
    const bytes = admitElements(key, elements, 1);
    const newBytes = tableContentBytes(count, bytes);
    const bound = tableContentBytes(records.count + count, records.bytes + bytes);
    this.#addedCount = 0;
    this.#changed = false;
    if (hasRoomFor(key, bound)) {
      beginChange(key, this.type, bound, newBytes);
      for (let index = 0; index < count; index++) this.#put(key, elements, index);
    } else {
      for (const index of this.#beginTightChange(key, elements)) this.#put(key, elements, index);
    }
    this.#end(key, this.#changed);
    return this.#addedCount;
  }

  /** Returns whether the member was there. */
  remove(key: Key, member: Slice): boolean {
    return this.removeAll(key, this.#few.of(1, member)) === 1;
  }

  /** Returns how many were there. */
  removeAll(key: Key, members: Elements): number {
    if (!key.holds(this.type)) return 0;
    this.records.open(key);
    let removed = 0;
    for (let index = 0; index < members.count; index++) {
      const member = members.at(index);
      if (!this.records.find(key, member)) continue;
      if (removed++ === 0) beginRemoval(key);
      this.records.remove(key);
      recordEdit(key, Operation.Remove, 0, 0, member);
    }
    this.#end(key, removed > 0);
    return removed;
  }

  blobs(key: Key): Handle[] {
    return this.records.blobs(key);
  }

  /**
   * An edit names its member and gives the result, so it is right for any part of the collection.
   * The cursor is a hash value, which no write disturbs.
   */
  startCopy(): CollectionCopy {
    const edit = new Edit();
    let cursor = 0;
    return {
      copyNext: (key, sink, pace) => {
        let hasEmitted = false;
        const visit: RecordVisitor = (member, value, deadline) => {
          hasEmitted = true;
          sink(edit.set(Operation.Put, deadline, 0, member, value));
        };
        do cursor = this.scan(key, cursor, pace.stride, visit); while (
          cursor !== 0 && !(hasEmitted && pace.isOver())
        );
        return cursor === 0;
      },
      follow: (edit, sink) => sink(edit),
    };
  }

  apply(key: Key, { operation, element, value }: Edit): void {
    invariant(
      operation === Operation.Put || operation === Operation.Remove,
      "the edit is a known one",
    );
    if (operation === Operation.Put) this.put(key, element, value);
    else this.remove(key, element);
  }

  verify(key: Key): void {
    this.records.verify(key);
  }

  #valueAt(elements: Elements, index: number): Slice {
    return this.records.width === 2 ? elements.at(index * 2 + 1) : EMPTY;
  }

  #put(key: Key, elements: Elements, index: number): void {
    const { records } = this;
    const member = elements.at(index * records.width);
    const value = this.#valueAt(elements, index);
    if (!records.find(key, member)) this.#addedCount++;
    else if (records.value.equals(value)) return;
    records.write(key, member, value);
    recordEdit(key, Operation.Put, 0, 0, member, value);
    this.#changed = true;
  }

  /**
   * Admits a write by its exact size. Returns the records to write: the last for each member, and
   * those that shrink first, so that no step on the way is larger than both ends.
   */
  #beginTightChange(key: Key, elements: Elements): number[] {
    const { records } = this;
    const members = new ScratchSet(key.shard.store.hasher);
    const latest: number[] = [];
    for (let index = 0; index * records.width < elements.count; index++) {
      latest[members.add(elements.at(index * records.width))] = index;
    }
    const shrinking: number[] = [];
    const growing: number[] = [];
    let [moreRecords, moreBytes, newBytes] = [0, 0, 0];
    for (const index of latest) {
      const member = elements.at(index * records.width);
      const size = records.sizeOf(member, this.#valueAt(elements, index));
      const oldSize = records.find(key, member) ? records.foundBytes : 0;
      (size > oldSize ? growing : shrinking).push(index);
      if (oldSize === 0) moreRecords++;
      if (size > oldSize) newBytes += size;
      moreBytes += size - oldSize;
    }
    const contentBytes = records.contentBytesWith(moreRecords, moreBytes);
    beginChange(key, this.type, contentBytes, tableContentBytes(moreRecords, newBytes));
    return shrinking.concat(growing);
  }

  #end(key: Key, changed: boolean): void {
    if (changed) endChange(key, this.records.count, this.records.contentBytesWith(0, 0));
    else endUnchanged(key);
  }
}
