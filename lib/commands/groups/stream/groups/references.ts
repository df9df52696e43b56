/**
 * What a deletion does about the groups that still refer to an entry: KEEPREF leaves their pending
 * entries, DELREF removes those, and ACKED spares an entry that some group has yet to acknowledge.
 */

import { EntryCursor, GroupEditor, MAX_ID, StreamId } from "../../../../store/types/stream/mod.ts";
import type { Key } from "../../../../store/mod.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";

const POLICIES = ["keepref", "delref", "acked"] as const;

export type ReferencePolicy = typeof POLICIES[number];

/** Views of its own, since it goes through every group while a command may be on one. */
const editor = new GroupEditor();
const { stream, group, pending } = editor;
const cursor = new EntryCursor();

export function policyAt(call: CommandCall, index: number): ReferencePolicy | undefined {
  return POLICIES.find((policy) => call.is(index, policy));
}

/** Whether some group has yet to read the id, or has it pending. */
export function isReferenced(key: Key, id: StreamId): boolean {
  stream.open(key);
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    if (id.compare(group.lastId) > 0 || pending.find(id)) return true;
  }
  return false;
}

/** The last id that every group has read. */
export function readByAll(key: Key): StreamId {
  const least = MAX_ID.clone();
  stream.open(key);
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    if (group.lastId.compare(least) < 0) least.copy(group.lastId);
  }
  return least;
}

/** Removes an id from every group's pending entries. The stream's views must then be aimed again. */
export function dropReferences(key: Key, id: StreamId): void {
  let hasBegun = false;
  stream.open(key);
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    if (!pending.find(id)) continue;
    if (!hasBegun) stream.beginChange();
    hasBegun = true;
    editor.acknowledge();
  }
  if (hasBegun) stream.endChange();
}

/** As `dropReferences`, for this many of the oldest entries. */
export function dropOldestReferences(key: Key, count: number): void {
  if (stream.open(key).groups.size === 0) return;
  cursor.seek(stream);
  const first = cursor.id.clone();
  for (let left = count; left > 1; left--) cursor.next();
  const last = cursor.id.clone();
  const id = new StreamId();
  stream.beginChange();
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    for (id.copy(first); pending.seek(id) && id.copy(pending.id).compare(last) <= 0;) {
      if (cursor.find(stream, id)) editor.acknowledge();
      if (!id.increment()) break;
    }
  }
  stream.endChange();
}
