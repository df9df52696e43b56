import { ValueType } from "../../lib/store/core/entry.ts";
import { ScratchScores } from "../../lib/store/types/sorted_set/scratch_scores.ts";
import { Boundary } from "../../lib/store/types/sorted_set/order.ts";
import * as read from "../../lib/store/types/sorted_set/read.ts";
import {
  Forbid,
  removeMembers,
  removeRanks,
  setScores,
} from "../../lib/store/types/sorted_set/write.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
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

// A model is an array of `[member, score]`, in order.

const scored = (pairs) => ({
  ...elementsOf(pairs.map(([member]) => member)),
  scoreAt: (index) => pairs[index][1],
});

function listRanks(key, start = 0, count = read.memberCount(key), reversed = false) {
  const pairs = [];
  const visit = (member, score) => pairs.push([member.toLatin1(), score]);
  read.visitRanks(key, start, count, reversed, { visit });
  return pairs;
}

/** As documented. */
function cost(pairs, mayPack) {
  const size = pairs.reduce((sum, [member]) => sum + lengthBytesOf(member) + member.length + 9, 0);
  return mayPack && packs(pairs.length, size) ? packedCost(size) : 1568 + size + 85 * pairs.length;
}

/** Each change is the model that it leads to, and a function that makes it in the store. */
function adding(model, pairs, forbidden = Forbid.Nothing) {
  const scores = new Map(model);
  const outcome = { added: 0, rescored: 0 };
  for (const [member, score] of pairs) {
    const old = scores.get(member);
    const step = old === undefined ? Forbid.Adding : score > old ? Forbid.Raising : Forbid.Lowering;
    if (score === old || (forbidden & step) !== 0) continue;
    outcome[old === undefined ? "added" : "rescored"]++;
    scores.set(member, score);
  }
  return [
    [...scores].sort(([a, left], [b, right]) => left - right || (a < b ? -1 : 1)),
    (key) => assert.deepEqual(setScores(key, scored(pairs), forbidden), outcome),
  ];
}

function removing(model, members) {
  const doomed = new Set(members);
  const after = model.filter(([member]) => !doomed.has(member));
  const count = model.length - after.length;
  return [after, (key) => assert.equal(removeMembers(key, elementsOf(members)), count)];
}

function cutting(model, start, count) {
  return [model.toSpliced(start, count), (key) => removeRanks(key, start, count)];
}

function checkReads(random, key, model) {
  assert.ok(key.holds(ValueType.SortedSet));
  const start = random(model.length);
  const [member, score] = model[start];
  assert.deepEqual([read.scoreOf(key, bytes(member)), read.rankOf(key, bytes(member))], [
    score,
    start,
  ]);
  assert.deepEqual([read.scoreOf(key, bytes("?")), read.rankOf(key, bytes("?"))], [NaN, -1]);
  for (const isAfter of [false, true]) {
    const below = model.filter(([, each]) => each < score || (isAfter && each === score));
    assert.equal(read.countPreceding(key, new Boundary().atScore(score, isAfter)), below.length);
  }
  const range = model.slice(start, start + random(200));
  assert.deepEqual(listRanks(key, start, range.length), range);
  assert.deepEqual(listRanks(key, start, range.length, true), range.toReversed());
}

function randomChange(rig, model) {
  const { random } = rig;
  const members = rig.texts(rig.pick([10, 150, 600]));
  const edge = () => rig.pick([Infinity, -Infinity, 2 ** 60, 5e-324]);
  const scores = new Map(
    members.map((member) => [member, rig.pick([edge(), random(4), random(1e6) / 7])]),
  );
  const pairs = members.map((member) => [member, scores.get(member)]);
  const choice = random(10);
  if (choice < 6) return adding(model, pairs, choice < 4 ? Forbid.Nothing : random(8));
  if (choice < 8) return removing(model, members);
  return cutting(model, random(2) * random(model.length + 1), members.length);
}

function randomStep(rig) {
  const name = rig.name();
  const model = rig.contents(name);
  if (model.length > 0) withKey(rig.store, name, (key) => checkReads(rig.random, key, model));
  if (rig.random(20) > 0) {
    const [after, change] = randomChange(rig, model);
    return rig.write([name], [after], change);
  }
  const draft = new ScratchScores(rig.store);
  const copied = rig.contents(rig.name()).slice(rig.random(100));
  for (const [member, score] of copied) draft.visit(bytes(member), score);
  rig.write([name], [copied], (key) => draft.saveTo(key, []), { replaces: true });
}

test("sorted sets agree with a model, and with their journal, in a store that evicts", () => {
  const kind = { type: ValueType.SortedSet, read: listRanks, cost };
  new CollectionRig(kind, seed).run(runs(1000), randomStep);
});

const SCORE_ORDERS = {
  random: (random) => random(3000),
  rising: (_, index) => index,
  falling: (_, index) => 1 - index,
  equal: () => 0,
};

for (const [order, scoreOf] of Object.entries(SCORE_ORDERS)) {
  test(`a tree of three levels grows and shrinks with ${order} scores`, () => {
    const random = seededRandom(seed);
    const { store } = createTestStore();
    const pair = (index) => [`m${index}`, scoreOf(random, index)];
    const somePairs = () => Array.from({ length: 300 }, () => pair(random(6000)));
    let model = [];
    const make = ([after, change]) => {
      withKey(store, "z", change);
      model = after;
    };
    make(adding(model, Array.from({ length: 6000 }, (_, index) => pair(index))));
    for (let round = 0; round < 9; round++) {
      verifyStore(store);
      withKey(store, "z", (key) => {
        assert.deepEqual(key.exists() && listRanks(key), model);
        checkReads(random, key, model);
      });
      make(adding(model, somePairs(), Forbid.Adding));
      make(removing(model, somePairs().map(([member]) => member)));
      const count = Math.ceil(model.length * 0.4);
      make(cutting(model, [0, model.length - count, count][round % 3], count));
    }
  });
}

test("a sorted set takes no more memory than it counts for, however it thins out", () => {
  for (const size of [128, 129, 20_000]) {
    let members = Array.from({ length: size }, (_, index) => `m${index}`);
    const pairs = members.map((member, index) => [member, index]);
    const thin = (key) => {
      removeMembers(key, elementsOf(members.filter((_, index) => index % 4 === 1)));
      members = members.filter((_, index) => index % 4 !== 1);
    };
    assertMemoryFollows(
      (key) => setScores(key, scored(pairs), Forbid.Nothing),
      Array(36).fill(thin),
    );
  }
});
