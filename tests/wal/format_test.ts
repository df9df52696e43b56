/** A released format is frozen: never change a fixture, or what is expected of it. */

import {
  ALL_DATABASES,
  flushDatabase,
  register,
  swapDatabases,
  ValueType,
} from "../../lib/store/mod.ts";
import { patchString, setString } from "../../lib/store/types/string/mod.ts";
import { spliceString } from "../../lib/store/types/string/splice.ts";
import { encodeFileHeader, FileField } from "../../lib/wal/format/file_header.ts";
import { RecordKind } from "../../lib/wal/format/record.ts";
import { assert } from "../support/assert.ts";
import { bytes } from "../support/store.ts";
import { test } from "../support/test.ts";
import { DISK_FULL, FaultyDisk } from "./faulty_disk.ts";
import { withRecords } from "./records.ts";
import { afterUpkeep, openRig, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { addEntry, addGroup, deliver } from "./stream_values.ts";
import { edit, inUnit } from "./workload.ts";

const fixture = (version) =>
  Deno.readFileSync(new URL(`../fixtures/wal/version_${version}.wal`, import.meta.url));
const SECRET = Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8);
const { List, Hash, Set, SortedSet } = ValueType;
const DEADLINE = 4_102_444_800_000;

/** The units of all the fixtures, after the records that a new log starts with. */
const UNITS = [
  ({ store }) => flushDatabase(store, ALL_DATABASES),
  ({ key }) => {
    setString(key("plain"), bytes("value"));
    setString(key("\0\xff\r\n", 15), bytes("\xfe".repeat(130)), DEADLINE, 0xfffffffe, 6);
    setString(key("deleted"), bytes(""));
    setString(key("flushed", 3), bytes("1"));
  },
  ({ key, store }) => {
    key("deleted").remove();
    flushDatabase(store, 3);
    store.scheduleFlush(DEADLINE + 1);
    patchString(key("patched"), 2, bytes("cd"));
    patchString(key("patched"), 0, bytes("a"));
  },
  ({ key }) => {
    const list = key("list", 1);
    for (const element of "abcbdbe") edit(list, List, 0, { first: 1, element });
    edit(list, List, 0, { first: 0, element: "h" });
    edit(list, List, 2, { first: 3, element: "C" });
    edit(list, List, 3, { first: 1, element: "i" });
    edit(list, List, 4, { first: 4, second: 1, element: "b" });
    edit(list, List, 1, { first: 1, second: 2 });
    list.setDeadline(DEADLINE);
  },
  ({ key }) => {
    for (const [name, type] of [["hash", Hash], ["set", Set]]) {
      for (const element of "ab") edit(key(name), type, 0, { element, value: "1" });
      edit(key(name), type, 1, { element: "a" });
    }
    const scores = { a: -1.5, b: 0, c: 1, d: 2, e: 200, f: 2 ** 60, g: Infinity };
    for (const [element, first] of Object.entries(scores)) {
      edit(key("scores"), SortedSet, 0, { first, element });
    }
    edit(key("scores"), SortedSet, 1, { element: "b" });
    edit(key("scores"), SortedSet, 2, { first: 1, second: 2 });
  },
];

/** From version 2 on. */
const LATER_UNIT = ({ key, store }) => {
  const stream = key("stream", 4);
  for (const text of ["one", "two"]) addEntry(stream, text);
  addGroup(stream, "workers", 1);
  deliver(stream, "workers", 1, "ada");
  swapDatabases(store, 4, 5);
  setString(key("spliced"), bytes("abcd"));
  spliceString(key("spliced"), 1, 2, bytes("xyz"));
};

const named = (name) => [0, name.length, ...bytes(name).toBytes()];
const push = (letter) => [List, 0, 2, 1, 1, 0, letter.charCodeAt(0)];

/** Then comes a copy, of one unit in two records: a put of "split", and an edit that finds no key. */
const COPY = [
  { kind: RecordKind.CopyBegins },
  { kind: RecordKind.Partial, payload: [1, ...named("split"), 1, 0x31] },
  { kind: RecordKind.Whole, payload: [3, ...named("x"), Set, 0, 1, 1, 1, 0, 0x6d] },
  // The rest is from version 2 on. A list comes in pieces, and is edited and moved between them.
  { kind: RecordKind.Usage, payload: new Uint8Array(Float64Array.of(2 ** 25).buffer) },
  {
    kind: RecordKind.Whole,
    payload: [13, 1, 10, ...named("p"), 11, ...push("a"), 11, ...push("x")],
  },
  { kind: RecordKind.Whole, payload: [3, ...named("p"), ...push("b"), 0x28, ...named("pieces")] },
  { kind: RecordKind.Whole, payload: [11, List, 255, 2, 1, 0, 0, 11, ...push("b"), 12, 13, 0] },
  { kind: RecordKind.CopyEnds },
];

const VERSION_1 = {
  "flushAt": DEADLINE + 1,
  "0/plain": { value: "value", deadline: 0, flags: 0, marks: 0 },
  "15/\0\xff\r\n": { value: "\xfe".repeat(130), deadline: DEADLINE, flags: 0xfffffffe, marks: 6 },
  "0/patched": { value: "a\0cd", deadline: 0, flags: 0, marks: 0 },
  "0/split": { value: "1", deadline: 0, flags: 0, marks: 0 },
  "1/list": { type: 1, items: ["i", "a", "b", "C", "d"], deadline: DEADLINE },
  "0/hash": { type: 2, items: ["b=1"], deadline: 0 },
  "0/set": { type: 3, items: ["b"], deadline: 0 },
  "0/scores": {
    type: 4,
    items: ["a=-1.5", "e=200", "f=1152921504606847000", "g=Infinity"],
    deadline: 0,
  },
};

const VERSION_2 = {
  ...VERSION_1,
  "0/spliced": { value: "axyzd", deadline: 0, flags: 0, marks: 0 },
  "0/pieces": { type: 1, items: ["a", "b"], deadline: 0 },
  "5/stream": {
    type: 5,
    items: [
      "last 9223372036854775809-4611686018427387906 deleted 0-0 added 2",
      "9223372036854775809-4611686018427387905 field,one",
      "9223372036854775809-4611686018427387906 field,two",
      "group workers 9223372036854775809-4611686018427387905 1",
      "consumer ada 1700000000001 1700000000001",
      "pending 9223372036854775809-4611686018427387905 ada 1700000000001 2",
      '{"keptSeconds":100,"maxCount":100,"added":0,"repeats":0}',
    ],
    deadline: 0,
  },
};

/** In version 3 alone: entries of the registry, and then two units with their places in a stream. */
const REGISTRY_UNIT = ({ store }) => {
  register(store, "kept", Uint8Array.of(1, 2));
  register(store, "removed", Uint8Array.of());
  register(store, "removed", null);
};
const HISTORY_ID = "ab".repeat(20);
const float = (number) => new Uint8Array(Float64Array.of(number).buffer);
const PLACED = [
  { kind: RecordKind.Placed, payload: [...Uint8Array.fromHex(HISTORY_ID), ...float(100), 3] },
  { kind: RecordKind.Placed, payload: [1, ...named("placed"), 1, 0x31, ...float(150), 2] },
];

const VERSION_3 = { ...VERSION_2, "0/placed": { value: "1", deadline: 0, flags: 0, marks: 0 } };
const CONTENTS = { 1: VERSION_1, 2: VERSION_2, 3: VERSION_3 };

test("the version 3 fixture has a registry, a place in a stream, and its limits", async () => {
  using place = temporaryLog();
  Deno.writeFileSync(place.path, fixture(3));
  await assert.rejects(openRig(place.path, { "max-keys": 1 }), /max-keys is 1 but was 0/);
  await using rig = await openRig(place.path);
  assert.deepEqual(rig.store.registry.list(), [["kept", Uint8Array.of(1, 2)]]);
  assert.deepEqual(rig.stream.position(), { historyId: HISTORY_ID, offset: 150 });
});

for (const version of [1, 2, 3]) {
  test(`the version ${version} fixture replays to what it always has`, async () => {
    using place = temporaryLog();
    Deno.writeFileSync(place.path, fixture(version));
    await using rig = await openRig(place.path);
    assert.deepEqual(rig.dump(), CONTENTS[version]);
    assert.deepEqual(rig.log.secret, SECRET);
    assert.ok(rig.store.versions.current > 2 ** 32);
    assert.equal(rig.event(/torn/), undefined);
    assert.equal(rig.event(/^upgrading/)?.from, version < 3 ? version : undefined);
  });
}

test("the same changes are still written as the same bytes", async () => {
  using place = temporaryLog();
  Deno.writeFileSync(place.path, encodeFileHeader(SECRET));
  await using rig = await openRig(place.path);
  for (const unit of [...UNITS, LATER_UNIT, REGISTRY_UNIT]) {
    inUnit(rig.store, (key) => unit({ key, store: rig.store }));
    await rig.thread.written();
  }
  const image = withRecords(Deno.readFileSync(place.path), [...COPY, ...PLACED]);
  assert.deepEqual(image, fixture(3));
});

for (const version of [1, 2]) {
  test(`a kill or a power cut at any step of an upgrade from ${version} leaves a whole log`, async () => {
    using place = temporaryLog();
    Deno.writeFileSync(place.path, fixture(version));
    const disk = new FaultyDisk(place.path);
    const images = new Map();
    const crash = () => {
      for (const image of [disk.afterKill(), ...disk.afterPowerCut()]) {
        images.set(image.join(), image);
      }
    };
    disk.fault = (operation, path) => {
      if (operation === "open" && path !== place.path || images.size > 0) crash();
    };
    await using _ = await openRig(place.path, { disk });
    crash();
    const [old, ...upgraded] = images.values();
    assert.deepEqual(old, fixture(version));
    assert.deepEqual([...new globalThis.Set(upgraded.map((image) => image[FileField.Version]))], [
      3,
    ]);
    for (const image of images.values()) {
      assert.deepEqual(await replayedImage(image), CONTENTS[version]);
    }
  });

  test(`a version ${version} log on a full disk serves reads untouched, and is upgraded later`, async () => {
    using place = temporaryLog();
    Deno.writeFileSync(place.path, fixture(version));
    const disk = new FaultyDisk(place.path);
    disk.fault = (operation, path) =>
      operation === "write" && path !== place.path ? DISK_FULL : null;
    {
      await using rig = await openRig(place.path, { disk });
      assert.deepEqual(rig.dump(), CONTENTS[version]);
      await assert.rejects(rig.set("new", "1"), /No space/);
      await afterUpkeep(() => rig.log.status().failures > 1);
      assert.deepEqual(Deno.readFileSync(place.path), fixture(version));
      disk.fault = () => null;
      await afterUpkeep(() => rig.log.status().failure === null);
      await rig.set("new", "1");
    }
    assert.equal(
      Object.keys(await replayed(place.path)).length,
      Object.keys(CONTENTS[version]).length + 1,
    );
  });
}

test("a version 1 log is checked as it always was", async () => {
  const image = fixture(1);
  const torn = Uint8Array.of(...image, ...image.subarray(24, 40));
  assert.deepEqual(await replayedImage(torn), VERSION_1);
  await assert.rejects(replayedImage(image.with(100, ~image[100])), /damaged at offset/);
  assert.deepEqual(await replayedImage(image.subarray(0, 20)), {});
});
