/** Builds a key from the parts of a value, with ordinary writes that reach the log and replicas. */

import type { Slice } from "../memory/bytes.ts";
import { type Key, NEVER, ValueType } from "../store/mod.ts";
import { hashType } from "../store/types/hash/mod.ts";
import { End, pushAll } from "../store/types/list/mod.ts";
import { setType } from "../store/types/set/mod.ts";
import { Forbid, memberCount, setScore } from "../store/types/sorted_set/mod.ts";
import { setString } from "../store/types/string/mod.ts";
import { repeatedMember } from "./format.ts";
import type { StreamSink } from "./read/stream.ts";
import type { ValueSink } from "./read/value.ts";
import { StreamBuilder } from "./stream_builder.ts";

/** The key is missing at the start, and its shard is locked during each call. */
export class KeyBuilder implements ValueSink {
  deadline = NEVER;
  /** memcached's, which only a string has. */
  flags = 0;

  constructor(private readonly key: Key) {}

  string(value: Slice): void {
    setString(this.key, value, this.deadline, this.flags);
  }

  listItem(item: Slice): void {
    pushAll(this.key, End.Tail, { count: 1, at: () => item });
  }

  setMember(member: Slice): void {
    if (!setType.put(this.key, member)) throw repeatedMember();
  }

  hashField(field: Slice, value: Slice, deadline: number): void {
    if (this.key.store.isPast(deadline)) return;
    if (!hashType.put(this.key, field, value, deadline)) throw repeatedMember();
  }

  scoredMember(member: Slice, score: number): void {
    const { key } = this;
    const count = key.exists() ? memberCount(key) : 0;
    setScore(key, member, score, Forbid.Nothing);
    if (memberCount(key) === count) throw repeatedMember();
  }

  stream(): StreamSink {
    return new StreamBuilder(this.key);
  }

  /** Returns whether there is a key: an empty list, hash, set or sorted set makes none. */
  finish(): boolean {
    const { key, deadline } = this;
    if (!key.exists()) return false;
    if (deadline !== NEVER && key.type !== ValueType.String) key.setDeadline(deadline);
    return true;
  }
}
