import { ValueType } from "../../lib/store/core/entry.ts";
import * as lists from "../../lib/store/types/list/mod.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import {
  assertMemoryFollows,
  CollectionRig,
  elementsOf,
  lengthBytesOf,
  packedCost,
  packs,
} from "./collection_rig.ts";

const { End, ListCursor, listLength } = lists;
const VARIETY = 6;

const kind = {
  type: ValueType.List,
  read(key) {
    const cursor = new ListCursor().seek(key, 0);
    return Array.from({ length: listLength(key) }, () => cursor.next().toLatin1());
  },
  cost(items, mayPack) {
    const size = items.reduce((sum, item) => sum + 2 * lengthBytesOf(item) + item.length, 0);
    return packedCost(size) + (mayPack && packs(items.length, size) ? 0 : 640);
  },
};

const pushed = (items, end, texts) =>
  end === End.Head ? [...texts.toReversed(), ...items] : [...items, ...texts];

function push(rig, name, items) {
  const [end, texts] = [rig.random(2), rig.texts(VARIETY)];
  rig.write([name], [pushed(items, end, texts)], (key) => {
    assert.equal(lists.pushAll(key, end, elementsOf(texts)), items.length + texts.length);
  });
}

function trim(rig, name, items) {
  const [head, tail] = [0, 1].map(() => rig.random(rig.pick([1, 2, 4, 100])));
  const after = items.slice(head, Math.max(items.length - tail, 0));
  rig.write([name], [after], (key) => key.exists() && lists.trim(key, head, tail));
}

function set(rig, name, items) {
  const [index, text] = [rig.random(items.length), rig.text(VARIETY)];
  rig.write([name], [items.with(index, text)], (key) => {
    key.exists();
    lists.setAt(key, index, bytes(text));
  });
}

function insert(rig, name, items) {
  const [pivot, side, text] = [rig.pick([...new Set(items), "none"]), rig.random(2), rig.text(999)];
  const at = items.indexOf(pivot);
  rig.write([name], [at < 0 ? items : items.toSpliced(at + side, 0, text)], (key) => {
    key.exists();
    assert.equal(lists.insertBeside(key, bytes(pivot), side, bytes(text)), at >= 0);
  });
}

function remove(rig, name, items) {
  const [end, text] = [rig.random(2), rig.pick([...new Set(items), "none"])];
  const limit = rig.pick([1, 2, 30, Infinity]);
  const oriented = (list) => end === End.Head ? list : list.toReversed();
  let left = limit;
  const after = oriented(oriented(items).filter((item) => item !== text || left-- <= 0));
  rig.write([name], [after], (key) => {
    key.exists();
    assert.equal(lists.removeMatches(key, end, bytes(text), limit), items.length - after.length);
  });
}

function move(rig, name, items) {
  const [from, to, other] = [rig.random(2), rig.random(2), rig.name()];
  const rest = from === End.Head ? items.slice(1) : items.slice(0, -1);
  const moved = items.at(from === End.Head ? 0 : -1);
  const target = pushed(other === name ? rest : rig.contents(other), to, [moved]);
  rig.write([name, other], [rest, target], (source, key) => {
    source.exists();
    lists.move(source, from, key, to);
  });
}

function readBothWays(rig, name, items) {
  const index = rig.random(items.length + 1);
  withKey(rig.store, name, (key) => {
    key.exists();
    const cursor = new ListCursor().seek(key, index);
    for (let at = index - 1; at >= 0; at--) assert.equal(cursor.previous().toLatin1(), items[at]);
    if (index < items.length) assert.equal(cursor.seek(key, index).next().toLatin1(), items[index]);
  });
}

test("lists agree with arrays, and their edits rebuild them elsewhere", () => {
  const steps = [push, push, push, trim, set, set, insert, insert, remove, move, readBothWays];
  new CollectionRig(kind, seed).run(runs(1500), (rig) => {
    const name = rig.name();
    const items = rig.contents(name);
    (items.length === 0 ? push : rig.pick(steps))(rig, name, items);
  });
});

test("a list that is thinned out or popped gives its memory back", () => {
  const texts = Array.from({ length: 80_000 }, (_, index) => index % 100 ? "filler" : "kept");
  assertMemoryFollows((key) => lists.pushAll(key, End.Head, elementsOf(texts)), [
    (key) => key.exists() && lists.trim(key, 999, 1001),
    (key) => key.exists() && lists.trim(key, 29_001, 28_999),
    (key) => key.exists() && lists.removeMatches(key, End.Tail, bytes("filler"), Infinity),
    (key) => key.exists() && lists.drop(key, End.Head, 199),
  ]);
});

test("an element over max-value-bytes refuses the whole push", () => {
  const { store } = createTestStore({ maxValueBytes: 8 });
  withKey(store, "k", (key) => {
    const push = () => lists.pushAll(key, End.Tail, elementsOf(["fits", "123456789"]));
    assert.throws(push, { refusal: "value-too-large" });
    assert.equal(key.exists(), false);
  });
});
