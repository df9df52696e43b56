/**
 * Runs writes to one type of collection beside a plain model, in a store small enough to evict and
 * compact, and checks the rules that hold for every write.
 */

import { sizeOf } from "../../lib/memory/allocator/extents.ts";
import { collectionOf, describeCollection } from "../../lib/store/types/mod.ts";
import { isPacked } from "../../lib/store/types/elements/packed.ts";
import { StoreError } from "../../lib/store/core/errors.ts";
import { Key } from "../../lib/store/core/key.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { byAge, bytes, createTestStore, keepEdit, withKey } from "../support/store.ts";

const BUDGET_BYTES = 48_000;
const MAX_VALUE_BYTES = 17_000;
const LIMITS = { shards: 1, maxMemoryBytes: BUDGET_BYTES, maxValueBytes: MAX_VALUE_BYTES };
const NAMES = ["a", "b", "c", "d", "e"];

export const elementsOf = (texts) => ({ count: texts.length, at: (index) => bytes(texts[index]) });

/** What the length of this text takes. */
export const lengthBytesOf = ({ length }) => length < 128 ? 1 : length < 16384 ? 2 : 3;

export const packs = (count, size) => count <= 128 && size <= 4096;

export const packedCost = (size) => 1 + size + Math.floor(size / 16);

/** The documented cost of a hash or set, given each record's elements. */
export function dictionaryCost(records, mayPack) {
  const size = records.flat().reduce((sum, text) => sum + lengthBytesOf(text) + text.length, 0);
  return mayPack && packs(records.length, size)
    ? packedCost(size)
    : 256 + 56 * records.length + size;
}

/**
 * `kind` has the `type`, `read(key)` giving its contents as an array in a fixed order, and
 * `cost(contents, mayPack)`.
 */
export class CollectionRig {
  /** Each key's contents. */
  model = new Map();
  seen = { packed: 0, large: 0, evictions: 0, refusals: 0 };
  failing = null;
  #effects = [];

  constructor(kind, seed) {
    this.kind = kind;
    this.random = seededRandom(seed);
    this.store = createTestStore(LIMITS).store;
    this.replica = createTestStore({ ...LIMITS, secret: new Uint8Array(8).fill(seed) }).store;
    const quiet = () => {};
    const record = (key, replay) => this.#effects.push([key.name.toLatin1(), replay]);
    this.store.journal = {
      refusal: () => this.failing,
      commit: quiet,
      annotate: quiet,
      remove: (key) => record(key, (copy) => copy.remove()),
      edit: (key, edit) => {
        assert.ok(key.exists());
        const kept = keepEdit(edit);
        record(key, (copy) => collectionOf(kind.type).apply(copy, kept));
      },
    };
    const evicted = (key) => {
      assert.ok(!this.written.includes(key.name.toLatin1()), "a written key is not evicted");
      this.model.delete(key.name.toLatin1());
      this.seen.evictions++;
    };
    this.store.observer = { hit: quiet, missed: quiet, written: quiet, evicted };
  }

  pick(choices) {
    return choices[this.random(choices.length)];
  }

  name() {
    return this.pick(NAMES);
  }

  contents(name) {
    return this.model.get(name) ?? [];
  }

  /** One of about `variety` texts: mostly short, and now and then at a limit. */
  text(variety) {
    if (this.random(40) > 0) return "x".repeat(this.random(2) * 12) + this.random(variety);
    const lengths = [0, 127, 128, 700, 700, 2100, 4090, 4200, 16384, MAX_VALUE_BYTES];
    return this.pick(["\xff", "\0"]).repeat(this.pick(lengths));
  }

  texts(variety) {
    const count = 1 + this.random(this.pick([1, 3, 10, 150]));
    return Array.from({ length: count }, () => this.text(variety));
  }

  /** Runs `action` on the named keys, and checks the result against `after`: their new contents. */
  write(names, after, action, { replaces = false } = {}) {
    const { store } = this;
    const before = this.#observe();
    const expected = new Map(names.slice(0, after.length).map((name, at) => [name, after[at]]));
    const changed = [...expected.keys()].filter((name) =>
      String(expected.get(name)) !== String(this.contents(name)) ||
      expected.get(name).length !== this.contents(name).length
    );
    let total = 0;
    for (const [name, contents] of expected) {
      const mayPack = replaces || (before.get(name)?.packed ?? true);
      if (contents.length > 0) total += name.length + 64 + this.kind.cost(contents, mayPack);
    }
    this.failing = changed.length > 0 && this.random(40) === 0 ? "the disk is full" : null;
    this.written = changed;
    const refusal = this.#attempt(names, expected, action);
    if (total > BUDGET_BYTES) assert.ok(refusal === "out-of-memory" || refusal === "log-failing");
    else assert.equal(refusal, this.failing ? "log-failing" : undefined);
    this.failing = null;
    if (refusal) {
      if (refusal === "out-of-memory") this.seen.refusals++;
      assert.deepEqual([...this.#observe()], [...before]);
      assert.deepEqual(this.#effects, []);
    } else if (!replaces) this.#checkStamps(before, changed);
    this.#replay();
    for (const name of names) this.#checkContents(store, name);
  }

  /** Follows a write whose outcome was random. */
  adopt(name, contents) {
    this.#remember(name, contents);
    this.#replay();
    for (const store of [this.store, this.replica]) this.#checkContents(store, name);
  }

  /** Checks everything, and gives a key a deadline for later writes to keep. */
  audit() {
    for (const store of [this.store, this.replica]) {
      verifyStore(store);
      for (const name of NAMES) this.#checkContents(store, name);
    }
    const name = this.name();
    withKey(this.store, name, (key) => {
      if (!key.exists()) return;
      key.setDeadline(this.store.now + 1000);
      this.#checkRebuild(key, name);
    });
  }

  /** Takes `count` steps, and insists that they met both encodings, evictions and refusals. */
  run(count, step) {
    for (let index = 0; index < count; index++) {
      step(this);
      if (index % 10 === 0) this.audit();
    }
    this.audit();
    assert.ok(Object.values(this.seen).every((times) => times > 0), JSON.stringify(this.seen));
  }

  #remember(name, contents) {
    if (contents.length > 0) this.model.set(name, contents);
    else this.model.delete(name);
  }

  #attempt(names, expected, action) {
    const keys = names.map((name) => new Key(this.store).point(0, bytes(name)));
    this.store.lockKeys(keys);
    try {
      action(...keys);
      for (const [name, contents] of expected) this.#remember(name, contents);
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      return error.refusal;
    } finally {
      this.store.unlock();
    }
  }

  /** Each key's state, from the least recently used. */
  #observe() {
    return new Map(byAge(this.store.shards[0], (key) => {
      const { version, deadline, contentBytes } = key;
      return [key.name.toLatin1(), { version, deadline, contentBytes, packed: isPacked(key) }];
    }));
  }

  #checkStamps(before, changed) {
    for (const [name, { version, deadline, packed }] of this.#observe()) {
      const old = before.get(name);
      if (changed.includes(name)) {
        assert.ok(version > (old?.version ?? 0));
        this.seen[packed ? "packed" : "large"]++;
      } else if (this.#effects.every(([written]) => written !== name)) {
        assert.equal(version, old.version);
      }
      assert.equal(deadline, old?.deadline ?? 0);
    }
  }

  #replay() {
    this.replica.lockAll();
    for (const [name, replay] of this.#effects.splice(0)) {
      replay(new Key(this.replica).point(0, bytes(name)));
    }
    this.replica.unlock();
  }

  #checkContents(store, name) {
    withKey(store, name, (key) => {
      assert.equal(key.exists(), this.model.has(name));
      if (!key.exists()) return;
      const contents = this.model.get(name);
      assert.deepEqual(this.kind.read(key), contents);
      assert.equal(key.contentBytes, this.kind.cost(contents, isPacked(key)));
    });
  }

  #checkRebuild(key, name) {
    const collection = collectionOf(this.kind.type);
    withKey(this.replica, name, (copy) => {
      copy.remove();
      describeCollection(key, (edit) => collection.apply(copy, edit));
      assert.ok(copy.contentBytes <= key.contentBytes);
    });
    this.#checkContents(this.replica, name);
  }
}

/** Fills and then shrinks one key, and checks that it takes no more memory than it counts for. */
export function assertMemoryFollows(fill, shrinkSteps) {
  const { store } = createTestStore({ shards: 1 });
  const { pool, words } = store.shards[0];
  const usedBytes = () =>
    [...pool.verify().values()].flatMap((blocks) => [...blocks.keys()])
      .reduce((sum, block) => sum + sizeOf(words, block) * 4, 0);
  // A database gets its table with its first key, and keeps it.
  withKey(store, "first", (key) => setString(key, bytes("")));
  const idleBytes = usedBytes();
  for (const step of [fill, ...shrinkSteps]) {
    withKey(store, "k", (key) => {
      step(key);
      const [used, counted] = [usedBytes() - idleBytes, key.accountedBytes];
      assert.ok(used <= counted, `takes ${used} bytes and counts for ${counted}`);
    });
    verifyStore(store);
  }
}
