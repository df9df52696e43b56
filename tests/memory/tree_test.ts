import { StreamId } from "../../lib/store/types/stream/id.ts";
import { RowShape } from "../../lib/memory/tree/node.ts";
import { NO_ROW, Tree } from "../../lib/memory/tree/tree.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";

/** Enough for three levels. */
const KEYS = 2500;
const BLOB_HEADER_BYTES = 12;

const random = seededRandom(seed);
const ORDERS = {
  rising: (step) => step,
  falling: (step) => KEYS - 1 - step,
  scattered: (step) => step * 1021 % KEYS,
  random: () => random(KEYS),
};

for (const shape of [new RowShape(4, 4, { isRanked: true }), new RowShape(4, 9)]) {
  test(`a tree of ${shape.rowWords}-word rows keeps its order and its bound on memory`, () => {
    withKey(createTestStore({ shards: 1 }).store, "k", ({ shard: { blobs, words } }) => {
      const anchor = blobs.word(blobs.allocate(8));
      words.fill(0, anchor, anchor + 2);
      const tree = new Tree(shape).open(blobs, anchor);
      const keyOf = (row) => row === NO_ROW ? undefined : new StreamId().load(words, row).ms;
      const model = new Set();

      const check = () => {
        const sorted = [...model].sort((left, right) => left - right);
        const [forwards, backwards] = [[], []];
        for (let row = tree.first(); row !== NO_ROW; row = tree.step(1)) forwards.push(keyOf(row));
        for (let row = tree.last(); row !== NO_ROW; row = tree.step(-1)) backwards.push(keyOf(row));
        assert.equal(
          `${forwards} ${backwards.reverse()} ${tree.size}`,
          `${sorted} ${sorted} ${model.size}`,
        );
        if (shape.isRanked) {
          sorted.forEach((key, rank) => {
            assert.equal(keyOf(tree.at(rank)), key);
            tree.find(StreamId.of(key, 1));
            assert.equal(tree.rank(), rank + 1);
          });
        }
        const probe = random(KEYS);
        assert.equal(
          keyOf(tree.floor(StreamId.of(probe, 0))),
          sorted.findLast((key) => key <= probe),
        );
        assert.equal(
          keyOf(tree.ceiling(StreamId.of(probe, 0))),
          sorted.find((key) => key >= probe),
        );
      };
      const checkBytes = () => {
        const bytes = tree.listNodes([])
          .reduce((sum, node) => sum + BLOB_HEADER_BYTES + blobs.capacityBytes(node), 0);
        assert.ok(bytes <= shape.treeBytes + model.size * shape.rowBytes);
      };
      const sweep = (order, adds) => {
        for (let step = 0; step < KEYS; step++) {
          const key = order(step);
          const id = StreamId.of(key, 0);
          assert.equal(keyOf(tree.find(id)), model.has(key) ? key : undefined);
          if (adds && !model.has(key)) tree.insert(id);
          if (!adds && model.has(key)) tree.remove();
          model[adds ? "add" : "delete"](key);
          if (model.size < 70 || step % 50 === 0) checkBytes();
          if (step % 830 === 0) check();
        }
      };

      const orders = Object.values(ORDERS);
      for (let round = 0; round < runs(4); round++) {
        sweep(orders[round % 4], true);
        sweep(orders[(round + shape.rowWords + (round >> 2)) % 4], false);
      }
      sweep(ORDERS.scattered, false);
      assert.deepEqual(tree.listNodes([]), []);
    });
  });
}
