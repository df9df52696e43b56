/** Large collections are copied a piece at a time, whatever happens to them meanwhile. */

import { HASH_SECRET_BYTES } from "../../lib/memory/hash.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { flushDatabase, moveKey, swapDatabases, ValueType } from "../../lib/store/mod.ts";
import { End, listLength, removeMatches } from "../../lib/store/types/list/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { encodeFileHeader } from "../../lib/wal/format/file_header.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { bytes } from "../support/store.ts";
import { test } from "../support/test.ts";
import { Link } from "./link.ts";
import { recordsOf } from "./records.ts";
import { openRig, quickDisk, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { addEntry, addGroup, changeStream, deliver } from "./stream_values.ts";
import { edit, inUnit } from "./workload.ts";

const { List, Hash, Set, SortedSet } = ValueType;
const ELEMENTS = 2500;
/** With this timer, a piece is two strides of 64 elements. */
const OPTIONS = { "max-memory-bytes": "64mb", "stepMs": 0.5 };
/**
 * After this many, the compaction is left to catch up. Many more would shrink a hash or a set until it is
 * copied whole, and not in pieces.
 */
const MAX_CHANGES = 60;
const name = (index) => `element ${index}`;

function dictionary(type) {
  return {
    add: (key, index, element = name(index)) => edit(key, type, 0, { element, value: `${index}` }),
    change: (key, random) =>
      edit(key, type, random(2), { element: name(random(ELEMENTS * 1.2)), value: `${random(99)}` }),
  };
}

/** For each type: how to add an element, and how to make any one change. */
const TYPES = {
  list: {
    add: (key, index, element = name(index % 500)) => edit(key, List, 0, { first: 1, element }),
    change(key, random) {
      const [operation, element] = [random(5), name(random(500))];
      const [end, index] = [random(2) ? End.Head : End.Tail, random(listLength(key))];
      if (operation === 4) return removeMatches(key, end, bytes(element), 1 + random(4));
      const first = [end, random(3), index, index][operation];
      edit(key, List, operation, { first, second: random(3), element });
    },
  },
  hash: dictionary(Hash),
  "hash with deadlines": {
    add: (key, index) =>
      edit(key, Hash, 0, { first: index % 2 * (2e12 + index), element: name(index), value: "v" }),
    change(key, random) {
      const [first, element] = [random(2) * (2e12 + random(99)), name(random(ELEMENTS * 1.2))];
      edit(key, Hash, random(3), { first, element, value: `${random(99)}` });
    },
  },
  set: dictionary(Set),
  "sorted set": {
    add: (key, index) => edit(key, SortedSet, 0, { first: index % 100 / 8, element: name(index) }),
    change(key, random) {
      const operation = random(2) * random(3);
      const first = operation === 0 ? random(110) / 8 - 1 : random(2) * random(ELEMENTS);
      edit(key, SortedSet, operation, { first, second: 3, element: name(random(ELEMENTS * 1.2)) });
    },
  },
  stream: {
    add(key, index) {
      addEntry(key, name(index));
      if (index === 0) addGroup(key, "g0", 1);
      if (index % 3 === 0) deliver(key, "g0", index + 1, `c${index % 2}`);
    },
    change: (key, random) => changeStream(key, random, ELEMENTS),
  },
};

function fill(rig, add, count = ELEMENTS, keyName = "large") {
  inUnit(rig.store, (find) => {
    const key = find(keyName, 3);
    for (let index = 0; index < count; index++) add(key, index);
    key.setDeadline(2e12);
  });
}

/** Takes a snapshot, calling `eachPiece` between its steps, and checks that the replica ends equal. */
async function assertCopied(primary, eachPiece) {
  await using replica = await openRig(null, { ...OPTIONS, shards: 3 });
  const link = new Link(primary, replica);
  let pieces = 0;
  await link.catchUp(() => inUnit(primary.store, (find) => eachPiece(find, pieces++)));
  verifyStore(replica.store);
  assert.deepEqual(replica.dump(), primary.dump());
  return link;
}

/** A disk that calls `action` after each write and sync of a compaction, so no clock decides when. */
function diskThatInterrupts(action) {
  let isCompacting = false;
  const interrupted = (work) => (...args) => {
    if (isCompacting) queueMicrotask(action);
    return work(...args);
  };
  return {
    ...quickDisk,
    open(path, options) {
      const file = quickDisk.open(path, options);
      if (!path.endsWith(".compacting")) return file;
      isCompacting = true;
      file.writeSync = interrupted(file.writeSync.bind(file));
      file.syncData = interrupted(file.syncData);
      return file;
    },
    syncName: interrupted(() => Promise.resolve(isCompacting = false)),
  };
}

for (const [typeName, { add, change }] of Object.entries(TYPES)) {
  test(`a large ${typeName} that keeps changing is compacted and sent in small pieces`, async () => {
    for (let run = 0; run < runs(1); run++) {
      const random = seededRandom(seed + run);
      const changeSome = (find) => {
        const key = find("large", 3);
        for (let count = 0; count < 8 && key.exists(); count++) change(key, random);
      };
      using place = temporaryLog();
      // A new log would draw its own hash secret, which decides what each piece holds.
      const secret = Uint8Array.from({ length: HASH_SECRET_BYTES }, () => random(256));
      Deno.writeFileSync(place.path, encodeFileHeader(secret));
      let changes = 0;
      const disk = diskThatInterrupts(() => {
        if (changes++ < MAX_CHANGES) inUnit(rig.store, changeSome);
      });
      await using rig = await openRig(place.path, { ...OPTIONS, disk });
      fill(rig, add);
      await rig.compact();
      assert.ok(changes > 5, `${changes} changes`);
      await rig.thread.written();
      const image = Deno.readFileSync(place.path);
      assert.deepEqual(await replayedImage(image, OPTIONS), rig.dump());
      const link = await assertCopied(rig, changeSome);
      assert.ok(link.largestPieceBytes < link.passedBytes / 5, `${link.largestPieceBytes} bytes`);
    }
  });
}

test("the part that is copied may be emptied, or outgrown faster than a piece adds to it", async () => {
  const changes = [
    [TYPES.list, (key) => edit(key, List, 1, { first: 200 })],
    [TYPES.list, (key) => edit(key, List, 1, { second: 900 })],
    [TYPES["sorted set"], (key) => edit(key, SortedSet, 2, { second: 200 })],
    [TYPES.list, (key) => Array.from({ length: 300 }, (_, index) => TYPES.list.add(key, index))],
  ];
  for (const [{ add }, change] of changes) {
    await using rig = await openRig(null, OPTIONS);
    fill(rig, add);
    await assertCopied(rig, (find, piece) => {
      assert.ok(piece < 60, "the copy gains on the key");
      if (piece > 2 && find("large", 3).exists()) change(find("large", 3));
    });
  }
});

test("a set that shrinks to a few members, and may grow again, between pieces ends right", async () => {
  const { add } = TYPES.set;
  for (const regrows of [false, true]) {
    await using rig = await openRig(null, OPTIONS);
    fill(rig, add);
    await assertCopied(rig, (find, piece) => {
      const key = find("large", 3);
      for (let index = 5; index < ELEMENTS; index++) {
        if (piece === 8) edit(key, Set, 1, { element: name(index) });
        if (piece === 9 && regrows) add(key, -index);
      }
    });
  }
});

test("a key that is replaced, flushed, expired or swapped away between pieces ends right", async () => {
  const { add } = TYPES.hash;
  const events = [
    (key) => key.remove(),
    (key) => (key.remove(), TYPES.list.add(key, 1)),
    (key) => setString(key, bytes("now a string")),
    (key) => key.exists() && key.setDeadline(3e12),
    (key, _, find) => (add(find("other", 3), 1), moveKey(find("other", 3), key)),
    (_, { store }) => flushDatabase(store, 3),
    (_, { store }) => flushDatabase(store, 4),
    (_, { store }) => swapDatabases(store, 3, 4),
    (_, { clock }) => clock.now = 2.5e12,
  ];
  for (const event of events) {
    await using rig = await openRig(null, OPTIONS);
    fill(rig, add);
    await assertCopied(rig, (find, piece) => {
      if (piece === 8) event(find("large", 3), rig, find);
      if (piece !== 10) return;
      for (const key of [find("large", 3), find("large", 4)]) {
        if (!key.exists() || key.type === Hash) add(key, -1);
      }
    });
  }
});

test("large keys that are renamed at every step are neither lost nor copied for ever", async () => {
  await using rig = await openRig(null, { ...OPTIONS, shards: 4 });
  const add = (key, index) => TYPES.list.add(key, index, `${index}`.padEnd(20_000));
  const names = ["a", "b", "c"];
  for (const each of names) fill(rig, add, 80, `${each}0`);
  const link = await assertCopied(rig, (find, piece) => {
    for (const each of names) {
      const [source, target] = [find(each + piece, 3), find(each + (piece + 1), 3)];
      assert.ok(source.exists());
      moveKey(source, target);
      edit(target, List, 0, { element: `${piece}` });
    }
  });
  assert.ok(link.passedBytes < 1.1 * names.length * 80 * 20_000);
});

test("no part of a key is left by a repair within its pieces", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path, OPTIONS);
    fill(rig, (key, index) => TYPES.list.add(key, index, "v".repeat(10)));
    await rig.compact();
  }
  const image = Deno.readFileSync(place.path);
  assert.ok(recordsOf(image).length > 15);
  Deno.writeFileSync(place.path, image.subarray(0, image.length / 2));
  assert.deepEqual(await replayed(place.path, { repair: true }), {});
});
