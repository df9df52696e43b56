/** Version 1 of the format is frozen: never change the fixture, or what is expected of it. */

import { ValueType } from "../../lib/store/core/entry.ts";
import { flushDatabase } from "../../lib/store/keyspace/flush.ts";
import { ALL_DATABASES } from "../../lib/store/core/hooks.ts";
import { patchString, setString } from "../../lib/store/types/string/mod.ts";
import { fileHeader, frameParts, RecordKind } from "../../lib/wal/format.ts";
import { assert } from "../support/assert.ts";
import { bytes } from "../support/store.ts";
import { test } from "../support/test.ts";
import { openRig, temporaryLog } from "./rig.ts";
import { edit, inUnit } from "./workload.ts";

const FIXTURE = new URL("../fixtures/wal/version_1.wal", import.meta.url);
const { List, Hash, Set, SortedSet } = ValueType;
const DEADLINE = 4_102_444_800_000;

/** The fixture's units, after its first record, which reserves CAS versions. */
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

/** Then comes a copy, of one unit in two records: a put of "split", and an edit that finds no key. */
const COPY = [
  ...frameParts(RecordKind.CopyBegins, []),
  ...frameParts(RecordKind.Partial, [Uint8Array.of(1, 0, 5, ...bytes("split").toBytes(), 1, 0x31)]),
  ...frameParts(RecordKind.Whole, [Uint8Array.of(3, 0, 1, 0x78, Set, 0, 1, 1, 1, 0, 0x6d)]),
  ...frameParts(RecordKind.CopyEnds, []),
];

test("the version 1 fixture replays to what it always has", async () => {
  using place = temporaryLog();
  Deno.copyFileSync(FIXTURE, place.path);
  await using rig = await openRig(place.path);
  assert.deepEqual(rig.dump(), {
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
  });
  assert.deepEqual(rig.log.secret, Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8));
  assert.ok(rig.store.versions.current > 2 ** 32);
  assert.equal(rig.event(/torn/), undefined);
});

test("the same changes are still written as the same bytes", async () => {
  using place = temporaryLog();
  Deno.writeFileSync(place.path, fileHeader(Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8)));
  await using rig = await openRig(place.path);
  for (const unit of UNITS) {
    inUnit(rig.store, (key) => unit({ key, store: rig.store }));
    await rig.thread.written();
  }
  for (const piece of COPY) Deno.writeFileSync(place.path, piece, { append: true });
  assert.deepEqual(Deno.readFileSync(place.path), Deno.readFileSync(FIXTURE));
});
