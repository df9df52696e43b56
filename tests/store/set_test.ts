import { ValueType } from "../../lib/store/core/entry.ts";
import {
  difference,
  intersection,
  intersectionSize,
  union,
} from "../../lib/store/types/set/algebra.ts";
import { setType as sets } from "../../lib/store/types/set/mod.ts";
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

const MEMBERS = 300;

const distinct = (members) => [...new Set(members)].sort();
const numbered = (from, to) => Array.from({ length: to - from }, (_, at) => String(from + at));

const kind = {
  type: ValueType.Set,
  cost: (members, mayPack) => dictionaryCost(members.map((member) => [member]), mayPack),
  read(key) {
    const members = [];
    sets.forEach(key, (member) => members.push(member.toLatin1()));
    return members.sort();
  },
};

function add(rig, name, members) {
  const texts = rig.texts(MEMBERS);
  const after = distinct([...members, ...texts]);
  rig.write([name], [after], (key) => {
    assert.equal(sets.putAll(key, elementsOf(texts)), after.length - members.length);
  });
}

function remove(rig, name, members) {
  const texts = rig.random(8) === 0 ? members : rig.texts(MEMBERS);
  const after = members.filter((member) => !texts.includes(member));
  rig.write([name], [after], (key) => {
    assert.equal(sets.removeAll(key, elementsOf(texts)), members.length - after.length);
  });
}

function move(rig, name, members) {
  const [other, member] = [rig.name(), rig.pick([...members, "none"])];
  const present = members.includes(member);
  const after = [
    members.filter((text) => text !== member),
    distinct([...rig.contents(other), member]),
  ];
  rig.write([name, other], present ? after : [], (source, target) => {
    assert.equal(sets.move(source, target, bytes(member)), present);
  });
}

function pop(rig, name, members) {
  const count = rig.pick([0, 1, 1, 5, 100]);
  const popped = [];
  withKey(rig.store, name, (key) => {
    if (!key.exists()) return;
    if (count !== 1) return sets.pop(key, count, (member) => popped.push(member.toLatin1()));
    const member = sets.pick(key);
    popped.push(member.toLatin1());
    sets.removePicked(key, member);
  });
  const after = members.filter((member) => !popped.includes(member));
  assert.equal(members.length - after.length, Math.min(count, members.length));
  rig.adopt(name, after);
}

const ALGEBRA = [[intersection, "intersection"], [union, "union"], [difference, "difference"]];

function combine(rig, name) {
  const [operation, method] = rig.pick(ALGEBRA);
  const names = Array.from({ length: 1 + rig.random(4) }, () => rig.name());
  const operands = names.map((source) => new Set(rig.contents(source)));
  const after = distinct(operands.reduce((left, right) => left[method](right)));
  rig.write([name, ...names], [after], (target, ...sources) => {
    if (operation === intersection) {
      assert.equal(intersectionSize(sources, 20), Math.min(after.length, 20));
    }
    const result = operation(sources);
    if (result.count > 0) sets.admitReplacement(target, result);
    sets.replace(target, result);
  }, { replaces: true });
}

test("sets agree with Set, and their edits rebuild them elsewhere", () => {
  new CollectionRig(kind, seed).run(runs(1200), (rig) => {
    const name = rig.name();
    rig.pick([add, add, add, add, remove, move, pop, combine])(rig, name, rig.contents(name));
  });
});

for (const [size, count] of [[40, 3], [40, 30], [40, -30], [200, 10], [200, 150], [200, -150]]) {
  test(`samples of ${count} from ${size} members favour none`, () => {
    const { store } = createTestStore();
    const picks = new Map(numbered(0, size).map((member) => [member, 0]));
    withKey(store, "k", (key) => {
      sets.putAll(key, elementsOf(numbered(0, size)));
      for (let left = size * 200; left > 0; left -= Math.abs(count)) {
        const sample = [];
        sets.sample(key, count, (member) => sample.push(member.toLatin1()));
        assert.equal(count > 0 ? new Set(sample).size : sample.length, Math.abs(count));
        for (const member of sample) picks.set(member, picks.get(member) + 1);
      }
    });
    // Each is expected 200 times, and these bounds are seven standard deviations away.
    for (const times of picks.values()) assert.ok(times > 100 && times < 310, `${times} times`);
  });
}

test("a set that shrinks gives its memory back", () => {
  const sizes = [60_000, 33_000, 17_000, 8300, 1000, 500, 260, 10, 1];
  assertMemoryFollows(
    (key) => sets.putAll(key, elementsOf(numbered(0, sizes[0]))),
    sizes.slice(1).map((size, at) => (key) =>
      sets.removeAll(key, elementsOf(numbered(size, sizes[at])))
    ),
  );
});
