/**
 * The steps that every write to a collection shares. After `key.holds(type)`:
 *
 *   `beginChange`, or `beginRemoval`   the last thing that can refuse
 *   change it, and `recordEdit`        once for each edit
 *   `endChange`, or `endUnchanged`
 *
 * Blobs are allocated, resized and freed only between those steps, and for one key at a time. The
 * last step may move the key's blobs: their handles stay, but their addresses do not.
 */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { Edit } from "../../core/edit.ts";
import type { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { type Elements, lengthBytes } from "./element.ts";
import { createPacked } from "./packed.ts";

/**
 * Refuses an element that is over `max-value-bytes`. Returns what they all take, when each is stored
 * with this many copies of its length.
 */
export function admitElements(key: Key, elements: Elements, lengthCopies: 1 | 2): number {
  let bytes = 0;
  for (let index = 0; index < elements.count; index++) {
    const { length } = elements.at(index);
    key.shard.admitValue(length);
    bytes += length + lengthBytes(length) * lengthCopies;
  }
  return bytes;
}

/** Whether the key would fit the budget with these contents. Try a cheap upper bound with this. */
export function hasRoomFor(key: Key, contentBytes: number): boolean {
  return key.shard.store.admission.hasRoomFor(key, contentBytes);
}

/**
 * Refuses unless the collection may count for `contentBytes`, of which `newBytes` are yet to be
 * allocated. A missing key becomes an empty packed collection.
 */
export function beginChange(
  key: Key,
  type: ValueType,
  contentBytes: number,
  newBytes: number,
): void {
  key.shard.admit(key, contentBytes, newBytes);
  if (!key.exists()) createPacked(key, type);
}

/** Starts a change that adds nothing, and so is refused only while no write is taken. */
export function beginRemoval(key: Key): void {
  key.shard.store.beginWrite();
  key.shard.open(key);
}

const recorded = new Edit();

/** Tells the journal of one edit. The slices must not be bytes that the edit moved or freed. */
export function recordEdit(
  key: Key,
  operation: number,
  first: number,
  second: number,
  element: Slice = EMPTY,
  value: Slice = EMPTY,
): void {
  if (key.shard.store.journal === null) return;
  journalEdit(key, recorded.set(operation, first, second, element, value));
  // The slices may be all that keeps a large buffer alive.
  recorded.element = recorded.value = EMPTY;
}

/** As `recordEdit`, for an edit that is already put together. */
export function journalEdit(key: Key, edit: Edit): void {
  key.shard.store.journal?.edit(key, edit, key.isNewToJournal);
  key.isNewToJournal = false;
}

/** Accounts for the collection and stamps it or, when no element is left, deletes it. */
export function endChange(key: Key, length: number, contentBytes: number): void {
  if (length === 0) key.shard.remove(key, "emptied");
  else endChangeKeepingKey(key, contentBytes);
}

/** As `endChange`, for a type whose key stays when it is empty. */
export function endChangeKeepingKey(key: Key, contentBytes: number): void {
  key.shard.setContentBytes(key, contentBytes);
  key.shard.stamp(key);
}

/** Ends a write to a key that exists and was already as asked: a use, but no new version. */
export function endUnchanged(key: Key): void {
  key.shard.refresh(key.entry);
}

/**
 * For a move between two keys: refuses unless what remains of the source and what the target becomes
 * fit at once, so that neither evicts the other. `sourceBytes` is 0 when the source is emptied.
 */
export function planMove(
  source: Key,
  sourceBytes: number,
  target: Key,
  targetBytes: number,
  movedBytes: number,
): void {
  const { admission } = target.shard.store;
  if (sourceBytes === 0) admission.planRemoval(source);
  else admission.plan(source, sourceBytes, 0);
  admission.plan(target, targetBytes, movedBytes);
}
