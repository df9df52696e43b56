import { EMPTY } from "../../lib/memory/bytes.ts";
import { ValueType } from "../../lib/store/entry.ts";
import { StoreError } from "../../lib/store/errors.ts";
import { sortedSetType } from "../../lib/store/sorted_set/mod.ts";
import { Boundary } from "../../lib/store/sorted_set/order.ts";
import * as read from "../../lib/store/sorted_set/read.ts";
import * as write from "../../lib/store/sorted_set/write.ts";
import { setString } from "../../lib/store/string.ts";
import { verifyStore } from "../../lib/store/verify.ts";
import { Picker } from "../interop/redis/picker.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";

const { Forbid } = write;

const inOrder = (model) =>
  [...model].sort(([a, left], [b, right]) => left - right || (a < b ? -1 : 1));

const scored = (pairs) => ({
  count: pairs.length,
  at: (index) => bytes(pairs[index][0]),
  scoreAt: (index) => pairs[index][1],
});

function listRanks(key, start, count, reversed = false) {
  const pairs = [];
  const visit = (member, score) => pairs.push([member.toLatin1(), score]);
  read.visitRanks(key, start, count, reversed, { visit });
  return pairs;
}

const contents = (key) => key.exists() ? listRanks(key, 0, read.memberCount(key)) : [];

/** A store whose journal keeps a model per key honest about evictions, and feeds a second store. */
function createRig(options) {
  const { store } = createTestStore({ shards: 1, ...options });
  const secret = Uint8Array.of(9, 9, 9, 9, 9, 9, 9, 9);
  const { store: replica } = createTestStore({ shards: 3, maxMemoryBytes: 2 ** 27, secret });
  const models = new Map();
  const inReplica = (key, action) => withKey(replica, key.name.toLatin1(), action);
  store.journal = {
    refusal: () => null,
    put() {},
    commit() {},
    edit: (key, ...edit) => inReplica(key, (copy) => sortedSetType.apply(copy, ...edit)),
    remove(key) {
      models.get(key.name.toLatin1())?.clear();
      inReplica(key, (copy) => copy.remove());
    },
  };
  return {
    store,
    run(name, action) {
      if (!models.has(name)) models.set(name, new Map());
      withKey(store, name, (key) => action(key, models.get(name)));
    },
    check() {
      verifyStore(store);
      verifyStore(replica);
      for (const [name, model] of models) {
        const expected = inOrder(model);
        for (const each of [store, replica]) {
          assert.deepEqual(withKey(each, name, contents), expected);
        }
      }
    },
  };
}

function add(key, model, pairs, forbidden = Forbid.Nothing) {
  const actual = { ...write.setScores(key, scored(pairs), forbidden) };
  const expected = { added: 0, rescored: 0 };
  for (const [member, score] of pairs) {
    const old = model.get(member);
    const step = old === undefined ? Forbid.Adding : score > old ? Forbid.Raising : Forbid.Lowering;
    if (score === old || (forbidden & step) !== 0) continue;
    expected[old === undefined ? "added" : "rescored"]++;
    model.set(member, score);
  }
  assert.deepEqual(actual, expected);
}

function remove(key, model, members) {
  const expected = members.filter((member) => model.delete(member)).length;
  assert.equal(write.removeMembers(key, scored(members.map((member) => [member]))), expected);
}

function removeRanks(key, model, start, count) {
  for (const [member] of inOrder(model).slice(start, start + count)) model.delete(member);
  write.removeRanks(key, start, count);
}

function checkReads(pick, key, model, [member, score]) {
  assert.equal(key.holds(ValueType.SortedSet), model.size > 0);
  if (model.size === 0) return;
  const pairs = inOrder(model);
  assert.equal(read.scoreOf(key, bytes(member)), model.get(member) ?? NaN);
  assert.equal(read.rankOf(key, bytes(member)), pairs.findIndex(([each]) => each === member));
  for (const isAfter of [false, true]) {
    const below = pairs.filter(([, each]) => each < score || (isAfter && each === score));
    assert.equal(read.countPreceding(key, new Boundary().atScore(score, isAfter)), below.length);
  }
  const start = pick.between(0, pairs.length - 1);
  const range = pairs.slice(start, start + pick.between(0, 200));
  assert.deepEqual(listRanks(key, start, range.length), range);
  assert.deepEqual(listRanks(key, start, range.length, true), range.toReversed());
}

function randomPair(pick, variety) {
  const number = pick.between(0, variety);
  const member = number === 0 ? "" : `${number}\xff`.padEnd(number % 41 === 0 ? 300 : 0, "\0");
  const edge = pick.oneOf(Infinity, -Infinity, 2 ** 60, 5e-324);
  return [member, pick.oneOf(edge, pick.between(-3, 3), pick.fraction(), pick.fraction())];
}

function randomStep(pick, key, model, variety) {
  const pairs = pick.some(1, pick.oneOf(1, 4, variety / 4), () => randomPair(pick, variety));
  const choice = pick.fraction();
  if (choice < 0.35) add(key, model, pairs);
  else if (choice < 0.5) add(key, model, pairs, pick.between(1, 7));
  else if (choice < 0.7) remove(key, model, pairs.map(([member]) => member));
  else if (choice < 0.8) removeRanks(key, model, pick.between(0, model.size), pairs.length);
  else if (choice < 0.81) removeRanks(key, model, 0, Infinity);
  else checkReads(pick, key, model, pairs[0]);
}

test("sorted sets agree with a model, and with their journal, in a store that evicts", () => {
  const pick = new Picker(seed);
  const rig = createRig({ maxMemoryBytes: 40 * 1024 });
  const seen = { refusals: 0, evictions: 0 };
  rig.store.observer = { written() {}, evicted: () => seen.evictions++ };
  for (let step = 0; step < runs(1200); step++) {
    const variety = pick.oneOf(8, 60, 170, 200, 500, 1600);
    try {
      rig.run(`key${variety}`, (key, model) => randomStep(pick, key, model, variety));
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      seen.refusals++;
    }
    const filler = bytes("x".repeat(pick.between(0, 4000)));
    if (step % 5 === 0) withKey(rig.store, `s${step % 40}`, (key) => setString(key, filler));
    if (step % 60 === 0) rig.check();
  }
  rig.check();
  assert.ok(seen.evictions > 0 && seen.refusals > 0);
});

for (
  const [order, scoreOf] of Object.entries({
    random: (pick) => pick.between(0, 3000),
    rising: (_, index) => index,
    falling: (_, index) => -index,
    equal: () => 0,
  })
) {
  test(`a tree of three levels grows and shrinks with ${order} scores`, () => {
    const pick = new Picker(seed);
    const rig = createRig({});
    const pair = (index) => [`m${index}`, scoreOf(pick, index) + 0];
    const anyPair = () => pair(pick.between(0, 6000));
    rig.run("z", (key, model) => add(key, model, Array.from({ length: 6000 }, (_, i) => pair(i))));
    for (let round = 0; round < 8; round++) {
      rig.run("z", (key, model) => {
        checkReads(pick, key, model, anyPair());
        add(key, model, pick.some(300, 300, anyPair), Forbid.Adding);
        remove(key, model, pick.some(300, 300, () => anyPair()[0]));
        const count = Math.ceil(model.size * 0.4);
        removeRanks(key, model, [0, model.size - count, count][round % 3], count);
      });
      rig.check();
    }
  });
}

test("rebuilding from a description gives the same set, and never counts for more", () => {
  const pick = new Picker(seed);
  const rig = createRig({});
  for (let step = 0; step < 300; step++) {
    const variety = pick.oneOf(30, 200, 400);
    rig.run(`key${variety}`, (key, model) => {
      randomStep(pick, key, model, variety);
      if (!key.exists() || step % 5 !== 0) return;
      withKey(createTestStore({ shards: 1 }).store, "copy", (copy) => {
        sortedSetType.describe(key, (_, operation, first, second, element) => {
          sortedSetType.apply(copy, operation, first, second, element, EMPTY);
        });
        assert.deepEqual(contents(copy), inOrder(model));
        assert.ok(copy.contentBytes <= key.contentBytes);
      });
    });
  }
});

test("a sorted set takes no more memory than it counts for, as it grows and as it thins out", () => {
  const { store } = createTestStore({ shards: 1 });
  const { arena } = store.shards[0];
  const idleBytes = arena.usedBytes;
  const assertCovered = (key) => {
    const handleBytes = sortedSetType.verify(key).length * 4;
    assert.ok(arena.usedBytes - idleBytes + handleBytes <= key.accountedBytes);
  };
  withKey(store, "z", (key) => {
    let members = [];
    for (const size of [1, 128, 129, 2000, 20_000]) {
      members = Array.from({ length: size }, (_, index) => [`m${index}`, index]);
      write.setScores(key, scored(members), Forbid.Nothing);
      assertCovered(key);
    }
    while (members.length > 1) {
      write.removeMembers(key, scored(members.filter((_, index) => index % 4 === 1)));
      members = members.filter((_, index) => index % 4 !== 1);
      assertCovered(key);
    }
  });
});
