/** A store with a clock that the test sets. */

import { Buffer } from "node:buffer";
import { Slice } from "../../lib/memory/bytes.ts";
import { Key } from "../../lib/store/core/key.ts";
import { Edit, Store } from "../../lib/store/mod.ts";
import { seededRandom } from "./random.ts";

/** Latin-1 text as a slice. */
export const bytes = (text) => Slice.of(Buffer.from(text, "latin1"));

/** Its chance is seeded, so that whatever samples it does the same on every run. */
export function createTestStore(options = {}) {
  const random = seededRandom(1);
  const clock = { now: 1_700_000_000_000 };
  const store = Store.create({
    shards: 4,
    maxMemoryBytes: 16 * 2 ** 20,
    maxValueBytes: 2 ** 20,
    itemOverheadBytes: 64,
    maxKeys: 0,
    secret: Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8),
    ...options,
  }, () => clock.now);
  store.chance = () => random(2 ** 32) / 2 ** 32;
  return { store, clock };
}

/** Runs `action` on a key as one command would: the clock is read and the key's shard is locked. */
export function withKey(store, name, action, database = 0) {
  const key = new Key(store).point(database, bytes(name));
  store.tick();
  store.lock(key);
  try {
    return action(key);
  } finally {
    store.unlock();
  }
}

/** What `describe` makes of each of a shard's keys, expired or not, from the next to be evicted. */
export function byAge(shard, describe) {
  const described = [];
  shard.order.forEach((entry) => described.push(describe(shard.keyAt(entry))));
  return described;
}

/** A copy of an edit, which outlives the call that it was passed to. */
export function keepEdit({ operation, first, second, element, value }) {
  const [elementCopy, valueCopy] = [element, value].map((slice) => Slice.of(slice.toBytes()));
  return new Edit().set(operation, first, second, elementCopy, valueCopy);
}
