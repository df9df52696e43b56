/** Tells a queue's keys from a cache's, so that /doctor can say when eviction is losing jobs. */

import { Slice } from "../../memory/bytes.ts";
import { type Key, ValueType } from "../../store/mod.ts";
import { Hashes } from "../../store/types/hash/mod.ts";
import { Stream } from "../../store/types/stream/mod.ts";
import type { Waiters } from "./waiters.ts";

/** BullMQ keeps each job in a hash with these fields. Jobs are evicted first: their queue stays in use. */
const JOB_FIELDS = ["opts", "timestamp", "data"].map((field) => Slice.of(field));

export class QueueSpotter {
  readonly #stream = new Stream();
  readonly #hashes = new Hashes();

  constructor(private readonly waiters: Waiters) {}

  /** For a key that exists, with its shard locked. It changes nothing. */
  looksLikeQueue(key: Key): boolean {
    switch (key.type) {
      case ValueType.Stream:
        return this.#stream.open(key).groups.size > 0;
      case ValueType.Hash:
        return !key.hasTimedElements && JOB_FIELDS.every((field) => this.#hashes.has(key, field));
      case ValueType.List:
      case ValueType.SortedSet:
        return this.waiters.wasAwaited(key);
      default:
        return false;
    }
  }
}
