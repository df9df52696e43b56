/** Edits that no stream could have logged. */

import { applyEdit, Edit, ValueType } from "../../lib/store/mod.ts";
import { Operation } from "../../lib/store/types/stream/edits.ts";
import { StreamId } from "../../lib/store/types/stream/mod.ts";
import { assert } from "../support/assert.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";

function idOf(ms) {
  const slice = bytes("\0".repeat(16));
  StreamId.of(BigInt(ms), 0n).write(slice.region, 0);
  return slice;
}

const entry = (ms) => new Edit().set(Operation.Append, 2, 0, idOf(ms), bytes("\x01f\x01v"));

function chunk(baseMs, laterMs, count = laterMs.length) {
  const entries = laterMs.map((ms) => `\x02${String.fromCharCode(ms * 4)}\0\x01v`).join("");
  return new Edit().set(
    Operation.Chunk,
    count,
    count,
    idOf(baseMs),
    bytes(`\x03\x01\x01f${entries}`),
  );
}

test("a stream refuses logged entries that are out of order or miscounted", () => {
  const { store } = createTestStore();
  const apply = (edit) => withKey(store, "s", (key) => applyEdit(key, ValueType.Stream, edit));
  apply(entry(5));
  assert.throws(() => apply(entry(5)), /comes after its others/);
  assert.throws(() => apply(chunk(4, [0, 2])), /comes after the others/);
  assert.throws(() => apply(chunk(6, [2, 1])), /in order/);
  assert.throws(() => apply(chunk(6, [1, 1])), /in order/);
  assert.throws(() => apply(chunk(6, [0, 1], 3)), /has its entries/);
  assert.throws(() => apply(chunk(6, [0, 1], 1)), /has its entries/);
  assert.doesNotThrow(() => apply(chunk(6, [0, 1])));
});
