/** The store's rules for strings, in the plainest code: one Map, oldest use first. */

export class Model {
  items = new Map();
  evictions = 0;
  #version = 0;

  constructor(limits, clock, shardOf) {
    Object.assign(this, { limits, clock, shardOf });
    this.slice = Math.floor(limits.maxMemoryBytes / limits.shards);
  }

  sizeOf = ({ name, value }) => name.length + value.length + this.limits.itemOverheadBytes;

  inShard(shard) {
    return [...this.items.values()].filter((item) => item.shard === shard);
  }

  bytesIn(shard) {
    return this.inShard(shard).reduce((sum, item) => sum + this.sizeOf(item), 0);
  }

  find(database, name) {
    const item = this.items.get(`${database}:${name}`);
    if (item === undefined || !this.#isDue(item)) return item;
    this.items.delete(item.id);
  }

  get(database, name) {
    const item = this.find(database, name);
    if (item !== undefined) this.#refresh(item);
    return item;
  }

  /** Returns why the write is refused, if it is. */
  set(database, name, value, deadline, flags) {
    if (value.length > this.limits.maxValueBytes) return "value-too-large";
    if (this.sizeOf({ name, value }) > this.slice) return "out-of-memory";
    const shard = this.shardOf(database, name);
    const version = ++this.#version;
    this.#refresh({
      id: `${database}:${name}`,
      database,
      name,
      value,
      deadline,
      flags,
      shard,
      version,
    });
    while (this.bytesIn(shard) > this.slice) this.#dropOneOf(this.inShard(shard));
    while (this.limits.maxKeys > 0 && this.items.size > this.limits.maxKeys) {
      const due = [...this.items.values()].filter((item) => this.#isDue(item)).map((item) =>
        item.shard
      );
      this.#dropOneOf(due.length > 0 ? this.inShard(Math.min(...due)) : [...this.items.values()]);
    }
  }

  append(database, name, suffix) {
    const { value = "", deadline = 0, flags = 0 } = this.find(database, name) ?? {};
    return this.set(database, name, value + suffix, deadline, flags);
  }

  expire(database, name, deadline) {
    const item = this.find(database, name);
    if (item !== undefined) this.#refresh({ ...item, deadline, version: ++this.#version });
  }

  remove(database, name) {
    return this.items.delete(this.find(database, name)?.id);
  }

  removeWhere(matches) {
    for (const item of this.items.values()) if (matches(item)) this.items.delete(item.id);
  }

  sweep(shard) {
    this.removeWhere((item) => item.shard === shard && this.#isDue(item));
  }

  #isDue(item) {
    return item.deadline !== 0 && item.deadline <= this.clock.now;
  }

  #refresh(item) {
    this.items.delete(item.id);
    this.items.set(item.id, item);
  }

  #dropOneOf(items) {
    const [due] = items.filter((item) => this.#isDue(item)).sort((a, b) => a.deadline - b.deadline);
    if (due === undefined) this.evictions++;
    this.items.delete((due ?? items[0]).id);
  }
}
