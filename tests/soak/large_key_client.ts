/**
 * A client with one collection that grows to a third of the budget, is trimmed, renamed from shard to
 * shard, and deleted. Its elements are consecutive numbers, so a few reads check the whole of it.
 */

import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { plain, RespClient } from "../support/resp.ts";
import { KeyHistory } from "./key_history.ts";

const NAME_COUNT = 4;
const STEP = 200;

const element = (number) => `${number}`.padEnd(100, ".");

const TYPES = {
  list: {
    maxCount: 50_000,
    add: (key, numbers) => ["RPUSH", key, ...numbers.map(element)],
    trim: (key, count) => ["LTRIM", key, count, -1],
    count: (key) => ["LLEN", key],
    at: (key, index) => ["LRANGE", key, index, index],
  },
  zset: {
    maxCount: 25_000,
    add: (key, numbers) => ["ZADD", key, ...numbers.flatMap((number) => [number, element(number)])],
    trim: (key, count) => ["ZREMRANGEBYRANK", key, 0, count - 1],
    count: (key) => ["ZCARD", key],
    at: (key, index) => ["ZRANGE", key, index, index],
  },
};

export class LargeKeyClient {
  #type;
  #names;
  #random;
  #tally;
  #history;
  #client = null;
  /** `{ name, first, count }` as last read, or null when the key was missing. */
  #seen = null;

  constructor(type, seed, tally) {
    this.#type = TYPES[type];
    this.#names = Array.from({ length: NAME_COUNT }, (_, index) => `large:${type}:${index}`);
    this.#random = seededRandom(seed);
    this.#tally = tally;
    this.#history = new KeyHistory(`the large ${type}`);
  }

  async connect(server) {
    this.#client = await RespClient.connect(server.port("resp-addr"));
  }

  close() {
    this.#client?.[Symbol.dispose]();
  }

  async step() {
    await this.#history.check(() => this.#read());
    const { name, first, count } = this.#seen ?? { name: this.#names[0], first: 0, count: 0 };
    const write = (command, change) =>
      this.#history.write(change, undefined, async () => {
        const [{ type, value }] = await this.#client.pipeline([command]);
        assert.ok(type !== "-" || value === "ERR no such key", value);
      });
    const choice = this.#random(40);
    this.#tally.largestCount = Math.max(this.#tally.largestCount, count);
    if (count >= this.#type.maxCount) {
      await write(["UNLINK", name], () => null);
    } else if (choice === 0 && count > 0) {
      const newName = this.#names[this.#random(NAME_COUNT)];
      await write(["RENAME", name, newName], (old) => old && { ...old, name: newName });
    } else if (choice === 1 && count > STEP) {
      const trimmed = { name, first: first + STEP, count: count - STEP };
      await write(this.#type.trim(name, STEP), (old) => old && trimmed);
    } else {
      const numbers = Array.from({ length: STEP }, (_, index) => first + count + index);
      await write(
        this.#type.add(name, numbers),
        (old) =>
          old ? { name, first, count: count + STEP } : { name, first: numbers[0], count: STEP },
      );
    }
  }

  async #read() {
    const { count, at } = this.#type;
    const index = this.#random(this.#seen?.count ?? 1);
    const reads = this.#names.flatMap((
      name,
    ) => [count(name), at(name, 0), at(name, index), at(name, -1)]);
    const replies = plain((await this.#client.pipeline([["MULTI"], ...reads, ["EXEC"]])).at(-1));
    const found = this.#names.flatMap((name, number) => {
      const [count, [head], [middle], [tail]] = replies.slice(number * 4);
      if (count === 0) return [];
      const first = parseInt(head);
      const expected = [
        index < count ? element(first + index) : undefined,
        element(first + count - 1),
      ];
      assert.deepEqual([middle, tail], expected, `${name} has a gap`);
      return [{ name, first, count }];
    });
    assert.ok(found.length <= 1, `a renamed key has two names: ${JSON.stringify(found)}`);
    return this.#seen = found[0] ?? null;
  }
}
