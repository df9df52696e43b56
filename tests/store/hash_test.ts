import { ValueType } from "../../lib/store/core/entry.ts";
import { hashType as hashes } from "../../lib/store/types/hash/mod.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import {
  assertMemoryFollows,
  CollectionRig,
  dictionaryCost,
  elementsOf,
} from "./collection_rig.ts";

const FIELDS = 250;

const sorted = (pairs) => [...pairs].sort(([left], [right]) => left < right ? -1 : 1);
const numbered = (from, to) => Array.from({ length: to - from }, (_, at) => `field:${from + at}`);
const pairsOf = (fields, value) => elementsOf(fields.flatMap((field) => [field, value]));

const kind = {
  type: ValueType.Hash,
  cost: dictionaryCost,
  read(key) {
    const pairs = [];
    hashes.forEach(key, (field, value) => pairs.push([field.toLatin1(), value.toLatin1()]));
    return sorted(pairs);
  },
};

function put(rig, name, pairs) {
  const written = rig.texts(FIELDS).map((field) => [field, rig.text(3)]);
  const after = sorted(new Map([...pairs, ...written]));
  rig.write([name], [after], (key) => {
    assert.equal(hashes.putAll(key, elementsOf(written.flat())), after.length - pairs.length);
  });
}

function putNew(rig, name, pairs) {
  const [field, value] = [rig.text(FIELDS), rig.text(3)];
  const after = sorted(new Map([[field, value], ...pairs]));
  rig.write([name], [after], (key) => {
    assert.equal(hashes.putNew(key, bytes(field), bytes(value)), after.length > pairs.length);
    assert.equal(hashes.get(key, bytes(field)).toLatin1(), new Map(after).get(field));
  });
}

function remove(rig, name, pairs) {
  const fields = rig.random(8) === 0 ? pairs.map(([field]) => field) : rig.texts(FIELDS);
  const after = pairs.filter(([field]) => !fields.includes(field));
  rig.write([name], [after], (key) => {
    assert.equal(hashes.removeAll(key, elementsOf(fields)), pairs.length - after.length);
  });
}

test("hashes agree with maps, and their edits rebuild them elsewhere", () => {
  new CollectionRig(kind, seed).run(runs(1000), (rig) => {
    const name = rig.name();
    rig.pick([put, put, put, putNew, remove, remove])(rig, name, rig.contents(name));
  });
});

test("a write that fits only as a whole is taken, in an order that can be replayed", () => {
  const rig = new CollectionRig(kind, seed);
  const big = "v".repeat(17_000);
  const write = (written, after) =>
    rig.write(["a"], [after], (key) => hashes.putAll(key, elementsOf(written.flat())));
  write([["1", big], ["2", big]], [["1", big], ["2", big]]);
  write([["3", big], ["4", big], ["4", ""], ["1", ""]], [["1", ""], ["2", big], ["3", big], [
    "4",
    "",
  ]]);
  rig.audit();
});

test("a write of the values that are there stamps no version", () => {
  const { store } = createTestStore();
  withKey(store, "k", (key) => {
    hashes.put(key, bytes("field"), bytes("value"));
    const { version } = key;
    hashes.put(key, bytes("field"), bytes("value"));
    hashes.remove(key, bytes("other"));
    assert.equal(key.version, version);
  });
});

test("a scan sees every field that stays, while the hash grows and shrinks", () => {
  const { store } = createTestStore();
  const staying = numbered(0, 500);
  withKey(store, "k", (key) => {
    hashes.putAll(key, pairsOf(staying, "v"));
    const seen = [];
    let [cursor, step] = [0, 0];
    do {
      cursor = hashes.scan(key, cursor, 100, (field) => seen.push(field.toLatin1()));
      if (step++ % 2 === 0) hashes.putAll(key, pairsOf(numbered(500, 2500), "v"));
      else hashes.removeAll(key, elementsOf(numbered(500, 2500)));
    } while (cursor !== 0);
    assert.ok(step > 2);
    assert.deepEqual(seen.filter((field) => staying.includes(field)).sort(), staying.toSorted());
  });
});

test("a hash whose values shrink gives its memory back", () => {
  assertMemoryFollows((key) => hashes.putAll(key, pairsOf(numbered(0, 2000), "v".repeat(500))), [
    (key) => hashes.putAll(key, pairsOf(numbered(0, 2000), "")),
    (key) => hashes.removeAll(key, elementsOf(numbered(1, 2000))),
  ]);
});
