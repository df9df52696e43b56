/**
 * A client that writes keys of its own, one unit at a time, and knows what they must hold. Each key is a
 * sequence of numbered items that only grows or is replaced, so eviction leaves some tail of it.
 */

import { assert } from "../../support/assert.ts";
import { plain } from "../../support/resp.ts";

/** The other databases are left to the workload of tests/replication. */
export const DATABASE = 5;
const KEYS_OF_EACH_KIND = 3;
const LARGE_BYTES = 100_000;
const HOUR_MS = 3_600_000;

const numberOf = (item) => parseInt(item);
const ascending = (items) => items.map(numberOf).sort((first, second) => first - second);

/** By the first letter of a key: how to add an item, how to read them all, and their numbers. */
const TYPES = {
  s: [
    (key, item) => ["APPEND", key, `${item};`],
    (key) => ["GET", key],
    (text) => (text ?? "").split(";").slice(0, -1).map(numberOf),
  ],
  l: [
    (key, item) => ["RPUSH", key, item],
    (key) => ["LRANGE", key, 0, -1],
    (items) => items.map(numberOf),
  ],
  h: [(key, item) => ["HSET", key, numberOf(item), item], (key) => ["HVALS", key], ascending],
  e: [(key, item) => ["SADD", key, item], (key) => ["SMEMBERS", key], ascending],
  z: [
    (key, item) => ["ZADD", key, numberOf(item), item],
    (key) => ["ZRANGE", key, 0, -1],
    (items) => items.map(numberOf),
  ],
};

export class Writer {
  acknowledgedUnits = 0;
  refusedSteps = 0;
  /** The numbers of each key's items, had nothing been evicted. */
  #model = new Map();
  /** The steps of a unit that was sent, and never answered. */
  #unanswered = [];
  #lastNumber = 0;

  constructor(name, random, policy) {
    Object.assign(this, { name, random, policy });
    for (const type of Object.keys(TYPES)) {
      for (const lifetime of ["kept", "expiring"]) {
        for (let at = 0; at < KEYS_OF_EACH_KIND; at++) {
          this.#model.set(`${type}:${lifetime}:${name}:${at}`, []);
        }
      }
    }
  }

  /** Returns false if the server died first. `check` must then come before any more writes. */
  async write(client, isAlive) {
    const steps = this.#unanswered = this.#makeUnit();
    const commands = steps.map(({ command }) => command);
    const sent = steps.length === 1 ? commands : [["MULTI"], ...commands, ["EXEC"]];
    const last = (await client.pipeline(sent).catch(() => null))?.at(-1);
    if (last === undefined || !isAlive()) return false;
    const replies = steps.length === 1 ? [plain(last)] : plain(last);
    const isDiscarded = /^-EXECABORT .*: OOM/.test(replies);
    assert.ok(isDiscarded || Array.isArray(replies), replies);
    if (isDiscarded) this.refusedSteps += steps.length;
    for (const [index, reply] of isDiscarded ? [] : replies.entries()) {
      if (!`${reply}`.startsWith("-")) steps[index].apply(this.#model, reply);
      else assert.match(reply, /^-OOM|max-value-bytes/), this.refusedSteps++;
    }
    this.#unanswered = [];
    this.acknowledgedUnits++;
    return true;
  }

  /** Holds a primary's keys against what it has acknowledged, and goes on from what it has. */
  async check(client) {
    const keys = [...this.#model.keys()];
    const replies = await client.pipeline(keys.map((key) => TYPES[key[0]][1](key)));
    const found = new Map(keys.map((key, at) => [key, TYPES[key[0]][2](plain(replies[at]))]));
    // A full store may refuse the first steps of a unit, but never cuts off its last.
    const outcomes = Array.from({ length: this.#unanswered.length + 1 }, (_, refused) => {
      const model = new Map(this.#model);
      for (const { apply } of this.#unanswered.slice(refused)) apply(model);
      return keys.filter((key) => !this.#allows(key, model.get(key), found.get(key)))
        .map((key) => ({ key, expected: model.get(key), found: found.get(key) }));
    });
    if (outcomes.every((wrong) => wrong.length > 0)) {
      const unanswered = this.#unanswered.map(({ command }) => command.slice(0, 2).join(" "));
      assert.fail(
        `an acknowledged write is lost: ${JSON.stringify({ wrong: outcomes.at(-1), unanswered })}`,
      );
    }
    this.#model = found;
    this.#unanswered = [];
  }

  #allows(key, expected, found) {
    const isEvictable = this.policy.startsWith("volatile")
      ? key.includes("expiring")
      : this.policy !== "noeviction";
    const tail = isEvictable
      ? expected.slice(Math.max(expected.length - found.length, 0))
      : expected;
    return tail.join() === found.join();
  }

  #makeUnit() {
    const { random } = this;
    const keys = [...this.#model.keys()];
    const key = keys[random(keys.length)];
    const sibling = key.replace(/\d$/, (at) => (+at + 1) % KEYS_OF_EACH_KIND);
    const choice = random(40);
    if (choice < 4) return [removal(key)];
    if (choice < 7) return [copy(key, sibling)];
    // More than the backlog holds.
    if (choice < 8) {
      return Array.from({ length: 12 }, () => [removal(key), this.#addition(key, LARGE_BYTES)])
        .flat();
    }
    const sizeBytes = random(8) === 0 ? random(LARGE_BYTES) : random(3000);
    const steps = [this.#addition(key, sizeBytes)];
    if (choice < 16) steps.push(this.#addition(sibling, 10));
    if (key.includes("expiring")) steps.push({ command: ["PEXPIRE", key, HOUR_MS], apply() {} });
    return steps;
  }

  #addition(key, sizeBytes) {
    const number = ++this.#lastNumber;
    return {
      command: TYPES[key[0]][0](key, `${number}`.padEnd(sizeBytes, "v")),
      apply: (model) => model.set(key, [...model.get(key), number]),
    };
  }
}

function removal(key) {
  return { command: ["DEL", key], apply: (model) => model.set(key, []) };
}

/** The reply is 0 if there was nothing to copy. */
function copy(source, target) {
  return {
    command: ["COPY", source, target, "REPLACE"],
    apply: (model, reply = model.get(source).length) =>
      reply > 0 && model.set(target, model.get(source)),
  };
}
