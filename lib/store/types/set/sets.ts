/** Sets: a dictionary without values, and the writes that only sets have. */

import type { Slice } from "../../../memory/bytes.ts";
import { ScratchSet } from "../elements/scratch_set.ts";
import { admitElements, endUnchanged, planMove } from "../elements/change.ts";
import { Dictionary } from "../elements/dictionary.ts";
import { elementBytes, hold } from "../elements/element.ts";
import { tableContentBytes } from "../elements/members.ts";
import { contentBytes } from "../elements/dictionary_storage.ts";
import { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";

class Sets extends Dictionary {
  constructor() {
    super(ValueType.Set, "set", 1);
  }

  /** Removes the member that `pick` has just returned. */
  removePicked(key: Key, member: Slice): void {
    this.remove(key, hold(member));
  }

  /** Removes `sampleSize` members at random from a set that exists, after `visit` has seen all. */
  pop(key: Key, count: number, visit: (member: Slice) => void): void {
    if (count >= this.length(key)) {
      this.forEach(key, visit);
      key.remove("emptied");
      return;
    }
    const picked = new ScratchSet(key.shard.store.hasher);
    this.sample(key, count, (member) => {
      visit(member);
      picked.add(member);
    });
    this.removeAll(key, picked);
  }

  /** Moves a member between sets, which may be the same. Returns whether the source had it. */
  move(source: Key, target: Key, member: Slice): boolean {
    if (!source.exists()) return false;
    const targetExists = target.holds(ValueType.Set);
    source.holds(ValueType.Set);
    if (!this.has(source, member)) return false;
    if (target.shard === source.shard && target.entry === source.entry) {
      endUnchanged(source);
      return true;
    }
    const size = elementBytes(member.length);
    const added = targetExists && this.has(target, member) ? 0 : 1;
    planMove(
      source,
      this.length(source) > 1 ? this.records.open(source).contentBytesWith(-1, -size) : 0,
      target,
      this.records.open(target).contentBytesWith(added, added * size),
      tableContentBytes(1, size),
    );
    this.remove(source, member);
    this.put(target, member);
    return true;
  }

  /** Refuses unless the key could hold just these members. */
  admitReplacement(key: Key, members: ScratchSet): void {
    const bytes = admitElements(key, members, 1);
    const { count } = members;
    key.shard.admit(key, contentBytes(true, count, bytes), tableContentBytes(count, bytes));
  }

  /** Replaces the key, deadline and all, with members that have been admitted. None deletes it. */
  replace(key: Key, members: ScratchSet): void {
    if (members.count === 0) return void key.remove();
    key.vacate();
    this.putAll(key, members);
  }
}

export const setType: Sets = new Sets();
