import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { collectionOf, ValueType } from "../../lib/store/mod.ts";
import { streamType } from "../../lib/store/types/stream/mod.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness } from "../support/resp.ts";
import { keepEdit, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { readCommand, readStream, StreamModel, toObject } from "./model.ts";

const OPTIONS = { "max-memory-bytes": "32mb" };

/** A server with one stream that follows a model, and a second server for its edits to go to. */
function createRig(random, size) {
  const [source, target] = [createRespHarness(OPTIONS), createRespHarness(OPTIONS)];
  const model = new StreamModel("s", random, size);
  const edits = [];
  const keep = (edit) => edits.push(keepEdit(edit));
  source.store.journal = {
    refusal: () => null,
    commit() {},
    remove() {},
    edit: (_, edit) => keep(edit),
  };
  return {
    source,
    target,
    model,
    edits,
    keep,
    step() {
      const [command, expected] = model.step(source.clock.now += random(3));
      assert.deepEqual([command, source.call(...command)], [command, expected]);
    },
    replay() {
      for (const edit of edits.splice(0)) {
        withKey(target.store, "s", (key) => collectionOf(ValueType.Stream).apply(key, edit));
      }
    },
    check({ call, store }, key = "s") {
      assert.deepEqual(readStream(call(...readCommand(key))), model.contents());
      const [copied, original] = [call(...readCommand(key)), source.call(...readCommand("s"))]
        .map((reply) => toObject(reply.slice(6)));
      assert.deepEqual(copied, original);
      verifyStore(store);
    },
  };
}

for (const [size, steps] of [[12, 600], [600, 2400]]) {
  test(`a stream of about ${size} entries follows its model, and so do its edits and copies`, () => {
    const rig = createRig(seededRandom(seed + size), size);
    const { source, target } = rig;
    for (let index = 1; index <= runs(steps); index++) {
      rig.step();
      rig.replay();
      if (index % (size + 8) !== 0) continue;
      assert.equal(target.call("COPY", "s", "t", "REPLACE"), 1);
      rig.check(source);
      rig.check(target);
      rig.check(target, "t");
      // Only the source has been asked to keep its groups' idle orders.
      assert.equal(source.call("COPY", "s", "t"), 1);
      const usage = source.call("MEMORY", "USAGE", "t");
      source.call("DEL", "t");
      rig.edits.length = 0;
      for (const key of ["s", "t"]) assert.equal(target.call("MEMORY", "USAGE", key), usage);
    }
    target.call("DEL", "s", "t");
    verifyStore(target.store);
  });
}

test("a copy made in pieces equals the stream, whatever is written between them", () => {
  const random = seededRandom(seed);
  const rig = createRig(random, 200);
  let pieces = 0;
  for (let index = 0; index < 400; index++) rig.step();
  for (let round = 0; round < runs(6); round++) {
    rig.edits.length = 0;
    rig.target.call("DEL", "s");
    const copy = streamType.startCopy();
    const pace = { stride: 1 + random(40), isOver: () => true };
    while (!withKey(rig.source.store, "s", (key) => copy.copyNext(key, rig.keep, pace))) {
      rig.replay();
      for (let left = random(2) * random(20); left > 0; left--) rig.step();
      for (const edit of rig.edits.splice(0)) copy.follow(edit, rig.keep);
      pieces++;
    }
    rig.replay();
    rig.check(rig.target);
  }
  assert.ok(pieces > runs(6) * 3);
});

test("a copy takes in entries that are added to a chunk which it already has", () => {
  const rig = createRig(seededRandom(1), 0);
  const { call, store } = rig.source;
  for (let id = 1; id <= 3; id++) call("XADD", "s", id * 10, "f", "v".repeat(id === 1 ? 1 : 5000));
  rig.edits.length = 0;
  const copy = streamType.startCopy();
  const pace = { stride: 1, isOver: () => true };
  const copyNext = () => withKey(store, "s", (key) => copy.copyNext(key, rig.keep, pace));
  assert.equal(copyNext(), false);
  rig.replay();
  call("XDEL", "s", 20, 30);
  call("XSETID", "s", 30, "MAXDELETEDID", 5);
  call("XSETID", "s", 10);
  for (const id of [15, 25]) call("XADD", "s", id, "f", "late");
  for (const edit of rig.edits.splice(0)) copy.follow(edit, rig.keep);
  assert.equal(copyNext(), true);
  rig.replay();
  assert.deepEqual(rig.target.call(...readCommand("s")), call(...readCommand("s")));
  assert.equal(call("XLEN", "s"), 3);
});

test("a stream and its groups stay whole as it grows into memory of its own, and shrinks again", () => {
  const rig = createRig(seededRandom(seed), 100);
  const { source, model } = rig;
  const value = "v".repeat(30_000);
  for (let index = 0; index < 700; index++) {
    rig.step();
    if (index < 200 || index >= 250) continue;
    const [command, expected] = model.add(["large", value]);
    assert.equal(source.call(...command), expected);
    if (index < 249) continue;
    assert.ok(source.call("MEMORY", "USAGE", "s") > 2 ** 20);
    rig.check(source);
  }
  assert.ok(source.call("MEMORY", "USAGE", "s") < 2 ** 20);
  rig.check(source);
});
