/** Seeded units of every kind of change, made straight on a store. */

import { EMPTY } from "../../lib/memory/bytes.ts";
import {
  ALL_DATABASES,
  collectionOf,
  copyKey,
  Edit,
  flushDatabase,
  Key,
  moveKey,
  NEVER,
  StoreError,
  swapDatabases,
  ValueType,
} from "../../lib/store/mod.ts";
import { patchString, setString } from "../../lib/store/types/string/mod.ts";
import { spliceString } from "../../lib/store/types/string/splice.ts";
import { seededRandom } from "../support/random.ts";
import { bytes } from "../support/store.ts";
import { changeStream } from "./stream_values.ts";

/** Runs `action` as one unit, with every shard locked. It is given a function that finds a key. */
export function inUnit(store, action) {
  store.tick();
  store.lockAll();
  try {
    action((name, database = 0) => new Key(store).point(database, bytes(name)));
  } finally {
    store.unlock();
  }
}

export function edit(key, type, operation, { first = 0, second = 0, element, value } = {}) {
  const [elementBytes, valueBytes] = [element, value].map((text) => text ? bytes(text) : EMPTY);
  collectionOf(type).apply(key, new Edit().set(operation, first, second, elementBytes, valueBytes));
}

/** Returns a function that makes one random unit. One value in 100 has up to `largeBytes`. */
export function createWorkload({ store, clock }, seed, { keys = 12, largeBytes = 300 } = {}) {
  const random = seededRandom(seed);
  const text = () => `${random(1000)}\xff\0`.padEnd(random(random(100) ? 40 : largeBytes), "v");
  const deadline = () => random(3) ? NEVER : clock.now + 1 + random(300);
  const member = () => `m${random(8)}`;
  const changes = [
    (key) => setString(key("s"), bytes(text()), deadline(), random(2) * 0xfffffff0, random(2) * 2),
    (key) => setString(key("s"), bytes(text())),
    (key) => patchString(key("s"), random(50), bytes(text())),
    (key) => edit(key("l"), ValueType.List, 0, { first: random(2), element: text() }),
    (key) => {
      const operation = random(5);
      const first = random(2);
      edit(key("l"), ValueType.List, operation, { first, second: 1, element: member() });
    },
    (key) =>
      edit(key("h"), ValueType.Hash, random(4) ? 0 : 1, { element: member(), value: text() }),
    (key) => {
      const [first, operation] = [deadline(), random(2) * 2];
      edit(key("h"), ValueType.Hash, operation, { first, element: member(), value: text() });
    },
    (key) => edit(key("e"), ValueType.Set, random(4) ? 0 : 1, { element: member() }),
    (key) => {
      const operation = random(2) * random(3);
      const first = operation === 0 ? random(40) / 4 - 2 : random(3);
      edit(key("z"), ValueType.SortedSet, operation, { first, second: 1, element: member() });
    },
    (key) => {
      const string = key("s");
      if (!string.holds(ValueType.String)) return;
      const offset = random(string.contentBytes + 1);
      spliceString(string, offset, random(string.contentBytes - offset + 1), bytes(member()));
    },
    (key) => changeStream(key("x"), random, 5),
    (key) => {
      const [source, target] = [key(), key()];
      if (source.name.equals(target.name) || !source.exists()) return;
      const choice = random(4);
      if (choice < 2) [copyKey, moveKey][choice](source, target);
      else if (choice === 2) source.setDeadline(deadline());
      else source.remove();
    },
    () => {
      const choice = random(keys * 10);
      if (choice < 3) flushDatabase(store, [0, 9, ALL_DATABASES][choice]);
      else if (choice === 3) store.scheduleFlush(deadline());
      else if (choice % 10 === 4) swapDatabases(store, 0, 9);
    },
  ];
  return () => {
    clock.now += random(5);
    inUnit(store, (find) => {
      const key = (prefix = "slhezx"[random(6)]) => find(prefix + random(keys), random(2) * 9);
      for (let left = 1 + random(2) * random(6); left > 0; left--) {
        try {
          changes[random(changes.length)](key);
        } catch (error) {
          if (!(error instanceof StoreError)) throw error;
        }
        store.settle();
      }
    });
  };
}
