/** The store's rules for strings, in the plainest code. It knows nothing of shards. */

export class Model {
  /** By id, oldest use first. */
  items = new Map();
  evictions = 0;
  /** The last that was given. */
  version = 0;

  constructor({ maxMemoryBytes, ...limits }, policy, clock) {
    Object.assign(this, { ...limits, maxBytes: maxMemoryBytes, policy, clock });
  }

  sizeOf = ({ name, value }) => name.length + value.length + this.itemOverheadBytes;

  bytesOf(items = this.items.values()) {
    return [...items].reduce((sum, item) => sum + this.sizeOf(item), 0);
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

  /**
   * Returns why the write is refused, if it is. S3-FIFO's choice is not modelled: `evicted` lists the
   * ids that the store chose, and the model checks that it needed each.
   */
  set(database, name, value, deadline, flags, evicted) {
    if (value.length > this.maxValueBytes) return "value-too-large";
    const item = { id: `${database}:${name}`, database, name, value, deadline, flags };
    if (this.sizeOf(item) > this.maxBytes) return "out-of-memory";
    const old = this.find(database, name);
    if (!this.#admits(item, old)) return "out-of-memory";
    this.#refresh({ ...item, version: ++this.version });
    while (this.bytesOf() > this.maxBytes || this.#isOverKeys(this.items.size)) {
      if (this.#dropExpired()) continue;
      const victim = this.#victim(this.#evictable(item), evicted);
      this.items.delete(victim.id);
      this.evictions++;
    }
  }

  append(database, name, suffix, evicted) {
    const { value = "", deadline = 0, flags = 0 } = this.find(database, name) ?? {};
    return this.set(database, name, value + suffix, deadline, flags, evicted);
  }

  expire(database, name, deadline) {
    const item = this.find(database, name);
    if (item !== undefined) this.#refresh({ ...item, deadline, version: ++this.version });
  }

  remove(database, name) {
    return this.items.delete(this.find(database, name)?.id);
  }

  removeWhere(matches) {
    for (const item of this.items.values()) if (matches(item)) this.items.delete(item.id);
  }

  swap(first, second) {
    this.items = new Map([...this.items.values()].map((item) => {
      const database = item.database === first ? second : first;
      const id = `${database}:${item.name}`;
      return [id, { ...item, id, database }];
    }));
  }

  sweep() {
    this.removeWhere((item) => this.#isDue(item));
  }

  #admits(item, old) {
    if (this.policy === "allkeys-lru" || this.policy === "s3fifo") return true;
    const kept = () => {
      const evictable = this.#evictable(item);
      return [...this.items.values()].filter((other) =>
        other !== old && !evictable.includes(other)
      );
    };
    while (this.#isOverKeys(kept().length + 1)) if (!this.#dropExpired()) return false;
    while (this.bytesOf([...kept(), item]) > this.maxBytes) if (!this.#dropExpired()) return false;
    return true;
  }

  #isOverKeys(count) {
    return this.maxKeys > 0 && count > this.maxKeys;
  }

  #evictable(written) {
    if (this.policy === "noeviction") return [];
    return [...this.items.values()].filter(({ id, deadline }) =>
      id !== written.id && (deadline !== 0 || !this.policy.startsWith("volatile"))
    );
  }

  #victim(candidates, evicted) {
    if (this.policy === "volatile-ttl") return byDeadline(candidates)[0];
    if (this.policy !== "s3fifo") return candidates[0];
    const chosen = evicted.shift();
    return candidates.find(({ id }) => id === chosen);
  }

  #isDue(item) {
    return item.deadline !== 0 && item.deadline <= this.clock.now;
  }

  #refresh(item) {
    this.items.delete(item.id);
    this.items.set(item.id, item);
  }

  #dropExpired() {
    const [first] = byDeadline([...this.items.values()].filter((item) => this.#isDue(item)));
    return this.items.delete(first?.id);
  }
}

const byDeadline = (items) => items.toSorted((left, right) => left.deadline - right.deadline);
