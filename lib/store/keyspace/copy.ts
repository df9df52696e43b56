/** Copying and renaming keys of any type. */

import { NEVER, ValueType } from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import { journalEdit } from "../types/elements/change.ts";
import { applyEdit, describeCollection } from "../types/mod.ts";
import { setString } from "../types/string/mod.ts";

/** Makes `target`, another key, hold what `source` does, deadline included. `source` exists. */
export function copyKey(source: Key, target: Key): void {
  const { deadline, type } = source;
  if (type === ValueType.String) return setString(target, source.value, deadline, source.flags);
  target.shard.admit(target, source.contentBytes);
  target.remove();
  describeCollection(source, (edit) => applyEdit(target, type, edit));
  if (deadline !== NEVER) target.setDeadline(deadline);
}

/** As `copyKey`, and `source` goes. A large collection is handed over as it is, in constant time. */
export function moveKey(source: Key, target: Key): void {
  const { admission } = source.shard.store;
  const handsOver = source.type !== ValueType.String && source.shard.pool === target.shard.pool;
  const needsNoMemory = handsOver && source.shard.collections.hasOwn(source.entry);
  admission.planRemoval(source);
  admission.plan(target, source.contentBytes, needsNoMemory ? 0 : source.contentBytes);
  admission.isUnderWay = true;
  if (handsOver) return handOver(source, target);
  copyKey(source, target);
  source.remove();
}

function handOver(source: Key, target: Key): void {
  const { deadline, type, contentBytes } = source;
  const { shard } = target;
  const { journal, listener } = shard.store;
  source.shard.beforeChange(source);
  // The source is told first, so that tracking hears of the target's two changes as one.
  listener?.removed(source, "deleted");
  target.remove();
  const isLogged = journal === null ||
    (source.shard.collections.hasOwn(source.entry) && journal.move?.(source, target));
  if (!isLogged) journal.remove(source);
  shard.create(target, type, source.valueBytes, contentBytes);
  source.value.copyTo(shard.region, target.valueOffset);
  if (source.hasTimedElements) shard.elementExpiry.markTimed(target);
  shard.collections.takeOver(target, source);
  shard.elementExpiry.reschedule(target, NEVER, shard.elementExpiry.firstOf(target));
  source.shard.discard(source, true);
  shard.setDeadline(target, deadline);
  if (!isLogged) describeCollection(target, (edit) => journalEdit(target, edit));
  shard.stamp(target);
  if (!isLogged && deadline !== NEVER) journal.annotate(target);
}
