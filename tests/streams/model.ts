/**
 * A stream as plain arrays and maps, and random commands that change it. Each step gives a command
 * with the reply that it must get, and changes the model as that command should.
 */

const CONSUMERS = ["ann", "bob", "", ...Array.from({ length: 60 }, (_, index) => `c${index}`)];
const GROUPS = ["g", "g", "g", "", "other"];
const MAX_HALF = 2n ** 64n - 1n;

/** Ids are 128-bit BigInts. */
const format = (id) => `${id >> 64n}-${id & MAX_HALF}`;
const byKey = (map) => [...map].sort(([left], [right]) => left < right ? -1 : 1);

export class StreamModel {
  entries = new Map();
  lastId = 0n;
  maxDeletedId = 0n;
  entriesAdded = 0;
  /** By name: `{ lastId, consumers: name → seenAt, pending: id → { owner, at, count, turn } }`. */
  groups = new Map();
  /** By producer: name → id, oldest first. */
  receipts = new Map();
  #turns = 0;

  /**
   * `size` is about the most entries that the stream comes to have. Without `knowsClock`, no step
   * depends on how long an entry has been idle.
   */
  constructor(key, random, size, { knowsClock = true } = {}) {
    Object.assign(this, { key, random, size, knowsClock });
  }

  /** The first step creates the stream. `now` is the server's time. */
  step(now) {
    this.now = now;
    if (this.entriesAdded === 0) return this.add();
    const name = this.#pick(GROUPS);
    const group = this.groups.get(name);
    const choice = this.random(1000);
    if (choice < 150) return this.#addOnce();
    if (choice < 560) return this.add();
    if (choice < 580 && group) return this.#release(name, group);
    if (choice < 600 && group && this.knowsClock) return this.#claimIdle(name, group);
    if (choice < 660) return this.#delete();
    if (choice < 680) return this.#trim();
    if (choice < 740) return this.#range();
    if (group === undefined) return this.#createGroup(name);
    if (choice < 830) return this.#deliver(name, group);
    if (choice < 900) return this.#acknowledge(name, group);
    if (choice < 980) return this.#claim(name, group);
    if (choice < 990) return this.#rewind(name, group);
    if (choice < 998) return this.#deleteConsumer(name, group);
    this.groups.delete(name);
    return [["XGROUP", "DESTROY", this.key, name], 1];
  }

  /** A step that is sure to add an entry. */
  add(fields = this.#fields()) {
    const gap = this.random(30) > 0
      ? this.#pick([0, 0, 64])
      : this.#pick([28, 32, 63, 92, 96, 112]);
    const from = gap === 64 ? this.lastId & ~MAX_HALF : this.lastId;
    const id = this.lastId = from + (1n << BigInt(gap));
    this.entries.set(id, fields);
    this.entriesAdded++;
    return [["XADD", this.key, format(id), ...fields], format(id)];
  }

  /** What `readStream` must give. */
  contents() {
    return {
      history: [format(this.lastId), format(this.maxDeletedId), this.entriesAdded],
      entries: this.#replies([...this.entries.keys()]),
      receipts: [...this.receipts.values()].reduce((sum, { size }) => sum + size, 0),
      groups: byKey(this.groups).map(([name, { lastId, consumers, pending }]) => ({
        name,
        lastId: format(lastId),
        pending: byKey(pending).map(([id, { owner, at, count }]) => [format(id), owner, at, count]),
        consumers: byKey(consumers).map(([consumer, seenAt]) => [
          consumer,
          seenAt,
          byKey(pending).filter(([, { owner, turn }]) => !turn && owner === consumer).map(([id]) =>
            format(id)
          ),
        ]),
      })),
    };
  }

  #pick(choices) {
    return choices[this.random(choices.length)];
  }

  #consumer() {
    return CONSUMERS[this.random(this.#pick([2, 3, CONSUMERS.length]))];
  }

  /** Distinct ids, in a row or scattered, and never none. */
  #some(ids) {
    const count = 1 + this.random(this.#pick([2, 2, 6, this.size / 20]));
    const start = this.random(2) * this.random(ids.length);
    const picked = this.random(2)
      ? ids.slice(start, start + count)
      : Array.from({ length: count }, () => this.#pick(ids));
    return ids.length === 0 ? [1n] : [...new Set(picked)];
  }

  #replies(ids) {
    return ids.map((id) => [format(id), this.entries.get(id)]);
  }

  #fields() {
    const value = "v\xff".repeat(
      this.random(60) > 0 ? this.random(6) : this.#pick([64, 700, 2500]),
    );
    return this.random(8) > 0 ? ["f", value] : ["", `${this.random(99)}`, value, "f"];
  }

  #delete() {
    const ids = this.#some([...this.entries.keys()]).slice(0, this.#pick([1, 1, 1, 1, 120]));
    const deleted = ids.filter((id) => this.entries.delete(id));
    for (const id of deleted) if (id > this.maxDeletedId) this.maxDeletedId = id;
    return [["XDEL", this.key, ...ids.map(format)], deleted.length];
  }

  #trim() {
    const ids = [...this.entries.keys()];
    const kept = this.random(200) === 0 ? 0 : this.size - this.random(this.size / 4);
    const dropped = ids.slice(0, Math.max(ids.length - kept, 0));
    dropped.forEach((id) => this.entries.delete(id));
    const byId = dropped.length > 0 && this.random(2);
    const limit = byId ? ["MINID", format(dropped.at(-1) + 1n)] : ["MAXLEN", kept];
    return [["XTRIM", this.key, ...limit], dropped.length];
  }

  #range() {
    const ids = [...this.entries.keys()];
    const from = (this.#pick(ids) ?? 1n) + BigInt(this.random(3) - 1);
    const count = 1 + this.random(this.#pick([3, 120]));
    const [name, end, found] = this.random(2)
      ? ["XRANGE", "+", ids.filter((id) => id >= from)]
      : ["XREVRANGE", "-", ids.filter((id) => id <= from).reverse()];
    return [
      [name, this.key, format(from), end, "COUNT", count],
      this.#replies(found.slice(0, count)),
    ];
  }

  #createGroup(name) {
    this.groups.set(name, { lastId: 0n, consumers: new Map(), pending: new Map() });
    return [["XGROUP", "CREATE", this.key, name, 0], "OK"];
  }

  #rewind(name, group) {
    group.lastId = this.#pick([...this.entries.keys()]) ?? 0n;
    return [["XGROUP", "SETID", this.key, name, format(group.lastId)], "OK"];
  }

  #deliver(name, group) {
    const [owner, count] = [this.#consumer(), 1 + this.random(this.#pick([1, 10, this.size / 4]))];
    const ids = [...this.entries.keys()].filter((id) => id > group.lastId).slice(0, count);
    const command = ["XREADGROUP", "GROUP", name, owner, "COUNT", count, "STREAMS", this.key, ">"];
    if (ids.length === 0) this.#seeIdle(group.consumers, owner);
    if (ids.length === 0) return [command, null];
    for (const id of ids) group.pending.set(id, { owner, at: this.now, count: 1 });
    group.consumers.set(owner, this.now);
    group.lastId = ids.at(-1);
    return [command, [[this.key, this.#replies(ids)]]];
  }

  #acknowledge(name, { pending }) {
    const ids = this.#some(byKey(pending).map(([id]) => id));
    const count = ids.filter((id) => pending.delete(id)).length;
    return [["XACK", this.key, name, ...ids.map(format)], count];
  }

  #claim(name, { pending, consumers }) {
    const [owner, at] = [this.#consumer(), this.random(1e9)];
    const ids = this.#some([...this.#pick([pending, this.entries]).keys()]);
    const claimed = ids.filter((id) => this.entries.has(id));
    if (claimed.length > 0 || ids.some((id) => pending.has(id))) consumers.set(owner, this.now);
    else this.#seeIdle(consumers, owner);
    for (const id of ids) {
      if (!this.entries.has(id)) pending.delete(id);
      else pending.set(id, { owner, at, count: (pending.get(id)?.count ?? 1) + 1 });
    }
    const command = ["XCLAIM", this.key, name, owner, 0, ...ids.map(format), "FORCE", "TIME", at];
    return [command, this.#replies(claimed)];
  }

  #seeIdle(consumers, name) {
    if (!(this.now - consumers.get(name) < 1000)) consumers.set(name, this.now);
  }

  /** The ids are kept ahead of the clock, so that `*` gives the next and no receipt lapses. */
  #addOnce() {
    if (this.lastId >> 64n < this.now + 1e9) return this.add();
    const [producer, name] = [this.#pick(["p", "p", "p", "q"]), `${this.random(300)}`];
    const own = this.receipts.get(producer) ?? new Map();
    const command = ["XADD", this.key, "IDMP", producer, name, "*", "f", name];
    if (!own.has(name)) {
      if (own.size === 100) own.delete(own.keys().next().value);
      this.receipts.set(producer, own.set(name, ++this.lastId));
      this.entries.set(this.lastId, ["f", name]);
      this.entriesAdded++;
    }
    return [command, format(own.get(name))];
  }

  #release(name, { pending }) {
    const ids = this.#some([...this.#pick([pending, this.entries]).keys()]);
    const released = ids.filter((id) => pending.has(id) || this.entries.has(id));
    for (const id of released) {
      pending.set(id, {
        owner: "",
        at: 0,
        count: pending.get(id)?.count ?? 0,
        turn: ++this.#turns,
      });
    }
    const command = ["XNACK", this.key, name, "FAIL", "FORCE", "IDS", ids.length];
    return [[...command, ...ids.map(format)], released.length];
  }

  /** It asks for no more than there are, so that nothing new is delivered. */
  #claimIdle(name, group) {
    const { pending, consumers } = group;
    const [owner, minIdle] = [this.#consumer(), this.#pick([0, 100, 1e12])];
    const rank = ({ turn, at }) => turn ? turn - 1e9 : at;
    const idle = byKey(pending)
      .filter(([id, { at }]) => this.entries.has(id) && this.now - at >= minIdle)
      .sort(([, left], [, right]) => rank(left) - rank(right)).slice(0, 1 + this.random(9));
    if (idle.length === 0) return this.#release(name, group);
    for (const [id, { count }] of idle) pending.set(id, { owner, at: this.now, count: count + 1 });
    consumers.set(owner, this.now);
    const options = ["COUNT", idle.length, "CLAIM", minIdle];
    const entries = idle
      .map(([id, { at, count }]) => [format(id), this.entries.get(id), this.now - at, count]);
    return [
      ["XREADGROUP", "GROUP", name, owner, ...options, "STREAMS", this.key, ">"],
      [[this.key, entries]],
    ];
  }

  #deleteConsumer(name, { pending, consumers }) {
    const consumer = this.#consumer();
    const owned = [...pending].filter(([id, { owner, turn }]) =>
      !turn && owner === consumer && pending.delete(id)
    );
    consumers.delete(consumer);
    return [["XGROUP", "DELCONSUMER", this.key, name, consumer], owned.length];
  }
}

export const readCommand = (key) => ["XINFO", "STREAM", key, "FULL", "COUNT", 0];

/** The reply to `readCommand`, in the shape of a model's `contents`. */
export function readStream(reply) {
  const stream = toObject(reply);
  return {
    history: ["last-generated-id", "max-deleted-entry-id", "entries-added"].map((name) =>
      stream[name]
    ),
    entries: stream.entries,
    receipts: stream["iids-tracked"],
    groups: stream.groups.map(toObject).map((group) => ({
      name: group.name,
      lastId: group["last-delivered-id"],
      pending: group.pending,
      consumers: group.consumers.map(toObject)
        .map((
          consumer,
        ) => [consumer.name, consumer["seen-time"], consumer.pending.map(([id]) => id)]),
    })),
  };
}

/** A RESP2 map as an object. */
export function toObject(flat) {
  return Object.fromEntries(flat.flatMap((name, at) => at % 2 === 0 ? [[name, flat[at + 1]]] : []));
}
