/** One client: a connection in each protocol, and keys of every type that no other client touches. */

import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { plain, RespClient } from "../support/resp.ts";
import { Wire } from "../support/wire.ts";
import { COLLECTIONS } from "./collections.ts";
import { KeyHistory } from "./key_history.ts";
import { PROTOCOLS } from "./strings.ts";

const LISTENERS = Object.keys(PROTOCOLS);
const TYPES = Object.keys(COLLECTIONS);
const STRING_KEYS = 800;
const KEYS_PER_COLLECTION_TYPE = 20;
/** The largest stays under the binary protocol's 64 KiB. */
const VALUE_BYTES = [100, 1000, 10_000, 60_000];

export class Client {
  #name;
  #random;
  #tally;
  #histories = new Map();
  #wires = {};
  /** Goes into every value, so that an older one never passes for the newest. */
  #stamp = 0;

  constructor(name, seed, tally) {
    this.#name = name;
    this.#random = seededRandom(seed);
    this.#tally = tally;
  }

  async connect(server) {
    for (const listener of LISTENERS) {
      this.#wires[listener] = await Wire.connect(server.port(listener));
    }
  }

  close() {
    Object.values(this.#wires).forEach((wire) => wire.close());
  }

  async step() {
    this.#stamp++;
    if (this.#random(3) === 0) await this.#collectionStep(this.#pick(TYPES));
    else await this.#stringStep(this.#pick(LISTENERS));
    this.#tally.steps++;
  }

  async #stringStep(listener) {
    const { get, set, remove } = PROTOCOLS[listener];
    const wire = this.#wires[listener];
    const history = this.#history("string", STRING_KEYS);
    const { key } = history;
    const choice = this.#random(10);
    if (choice < 5) return this.#check(history, () => get(wire, key));
    if (choice === 5) return await history.write(() => null, Infinity, () => remove(wire, key));
    const unit = `${key}#${this.#stamp}\0\xff\r\n`;
    const value = unit.padEnd(this.#random(this.#pick(VALUE_BYTES)), unit);
    const ttl = this.#random(4) === 0 ? 1 + this.#random(3) : 0;
    await history.write(() => value, ttl * 1000 || Infinity, () => set(wire, key, value, ttl));
  }

  /** Checks the whole collection after each change, which keeps the possible states few. */
  async #collectionStep(type) {
    const { read, tidy } = COLLECTIONS[type];
    const history = this.#history(type, KEYS_PER_COLLECTION_TYPE);
    if (this.#random(4) !== 0) await this.#changeCollection(type, history);
    await this.#check(history, async () => orMissing(tidy(await this.#call(read(history.key)))));
  }

  /** One change or, in a transaction that a crash must not split, two and sometimes a TTL. */
  #changeCollection(type, history) {
    const { key } = history;
    if (this.#random(60) === 0) {
      return history.write(() => null, Infinity, () => this.#call(["DEL", key]));
    }
    const change = () => COLLECTIONS[type].change(this.#random, key, this.#stamp);
    const changes = this.#random(3) === 0 ? [change(), change()] : [change()];
    const commands = changes.map(({ command }) => command);
    const ttlMs = changes.length > 1 && this.#random(10) === 0 ? this.#random(3000) + 1 : undefined;
    if (ttlMs !== undefined) commands.push(["PEXPIRE", key, ttlMs]);
    return history.write(
      (old) => orMissing(changes.reduce((model, { apply }) => apply(model), old ?? [])),
      ttlMs,
      () =>
        changes.length > 1 ? this.#call(["MULTI"], ...commands, ["EXEC"]) : this.#call(...commands),
    );
  }

  /** Returns the last reply. */
  async #call(...commands) {
    const replies = await new RespClient(this.#wires["resp-addr"]).pipeline(commands);
    replies.forEach(assertNoError);
    return plain(replies.at(-1));
  }

  async #check(history, read) {
    this.#tally[await history.check(read) ? "hits" : "misses"]++;
  }

  /** Favours low numbers, so that some keys stay while others are evicted. */
  #history(type, keyCount) {
    const key = `${this.#name}:${type}:${this.#random(1 + this.#random(keyCount))}`;
    if (!this.#histories.has(key)) this.#histories.set(key, new KeyHistory(key));
    return this.#histories.get(key);
  }

  #pick(choices) {
    return choices[this.#random(choices.length)];
  }
}

function orMissing(elements) {
  return elements.length > 0 ? elements : null;
}

function assertNoError({ type, value }) {
  assert.notEqual(type, "-", value);
  if (Array.isArray(value)) value.forEach(assertNoError);
}
