import { Buffer } from "node:buffer";
import { hotKeys } from "../../lib/ops/insights/hot_keys.ts";
import { describeName } from "../../lib/ops/insights/key_name.ts";
import { observeStore } from "../../lib/ops/thread.ts";
import { Store } from "../../lib/store/mod.ts";
import { assert } from "../support/assert.ts";
import { withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { observedStore, times } from "./support.ts";

let unique = 0;

/** Every twentieth request is for `name`: a cycle that a fixed sampling gap could miss. */
function drive({ read, clock }, name, seconds, perSecond) {
  for (let second = 0; second < seconds; second++) {
    clock.now += 1000;
    for (let index = 0; index < perSecond; index++) read(index % 20 ? `k${unique++}` : name);
  }
}

const listed = ({ insights, clock }) => hotKeys(insights.accesses, clock.now + 999);

for (const perSecond of [100, 20_000]) {
  test(`at ${perSecond} requests a second, a key with 5% is listed soon and fades`, () => {
    const cache = observedStore();
    drive(cache, "old", 4, perSecond);
    drive(cache, "new", 4, perSecond);
    const [first] = listed(cache);
    assert.equal(first.key, "new");
    assert.ok(first.share > 0.02 && first.share < 0.06, `share ${first.share}`);
    const rate = first.per_second / perSecond;
    assert.ok(rate > 0.02 && rate < 0.06, `${first.per_second} a second`);

    drive(cache, "new", 6, perSecond);
    assert.deepEqual(listed(cache).map(({ key }) => key), ["new"]);
    cache.clock.now += 11_000;
    assert.deepEqual(listed(cache), []);
  });
}

test("hot keys add up across threads, by their traffic, and keep databases apart", () => {
  const cache = observedStore({}, 2);
  const other = new Store(cache.store.memory, () => cache.clock.now);
  observeStore(other, cache.memory, 1);
  for (let index = 0; index < 30_000; index++) {
    withKey(other, "both", (key) => key.readString());
    if (index % 6 === 0) cache.write("both", 1);
    if (index % 2 === 0) cache.read("both", 3);
  }
  const keys = listed(cache);
  assert.deepEqual(keys.map(({ key, database }) => [key, database]), [["both", 0], ["both", 3]]);
  assert.ok(Math.abs(keys[0].share - 0.7) < 0.06, `share ${keys[0].share}`);
});

test("long names that start alike are cut short, and counted apart", () => {
  const cache = observedStore();
  times(100, (index) => cache.read(`${"n".repeat(65_534)}${index % 2}`));
  const shown = { key: "n".repeat(256), key_bytes: 65_535, truncated: true };
  assert.deepEqual(
    listed(cache).map(({ key, key_bytes, truncated }) => ({ key, key_bytes, truncated })),
    [shown, shown],
  );
});

test("a name that is being overwritten is not shown", () => {
  const cache = observedStore();
  times(10, () => cache.read("unmistakable"));
  assert.equal(listed(cache).length, 1);
  const memory = Buffer.from(cache.memory);
  memory.write("other", memory.indexOf("unmistakable"));
  assert.deepEqual(listed(cache), []);
});

test("names keep their UTF-8, and no two are shown alike", () => {
  const shown = (bytes) => describeName(bytes, bytes.length, 0).key;
  assert.equal(shown(Buffer.from("café 日本 🙂 <b>")), "café 日本 🙂 <b>");
  assert.equal(
    shown(Buffer.from("\xff\xc3(\0\n\xe6\x97", "latin1")),
    "\\xff\\xc3(\\x00\\x0a\\xe6\\x97",
  );
  assert.equal(shown(Buffer.from("\\xff")), "\\\\xff");
  assert.equal(shown(Buffer.from("a\u202eb\ufeff")), "a\\xe2\\x80\\xaeb\\xef\\xbb\\xbf");
});
