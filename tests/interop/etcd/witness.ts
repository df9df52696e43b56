/** Clients that write to every node, whatever the map says, and remember who acknowledged what. */

import { sleep } from "../../../lib/base/timers.ts";
import { assert } from "../../support/assert.ts";
import { plain } from "../../support/resp.ts";

const PAUSE_MS = 25;
/** A node that is silent for this long is sent more on a new connection, to find there when it wakes. */
const IMPATIENCE_MS = 500;
const WAIT_MS = 200;

export class Witness {
  /** Each has `key`, `value`, `node`, `epoch`, `sentAt`, `ackedAt` and `isConfirmed`. */
  writes = [];
  #isWriting = true;
  #clients = new Set();
  #loops;
  #count = 0;

  constructor(nodes, keys) {
    this.keys = keys;
    this.#loops = nodes.map((node) => this.#write(node));
  }

  async stop() {
    this.#isWriting = false;
    await Promise.all(this.#loops);
    for (const client of this.#clients) client[Symbol.dispose]();
  }

  /**
   * A group's epoch rises whenever its primary or its slots change. So if one node acknowledged a write
   * before another was sent one for the same slot, the second must have the higher epoch.
   */
  assertOneWriter() {
    for (const writes of Map.groupBy(this.writes, ({ key }) => key).values()) {
      const acked = writes.toSorted((left, right) => left.ackedAt - right.ackedAt);
      let [next, newest] = [0, null];
      for (const write of writes.toSorted((left, right) => left.sentAt - right.sentAt)) {
        for (; acked[next].ackedAt < write.sentAt; next++) {
          if (acked[next].epoch > (newest?.epoch ?? 0)) newest = acked[next];
        }
        const isRightful = newest === null || write.node === newest.node ||
          write.epoch > newest.epoch;
        assert.ok(isRightful, `${JSON.stringify(write)} came after ${JSON.stringify(newest)}`);
      }
    }
  }

  assertConfirmedAreIn(key, values) {
    const kept = new Set(values);
    assert.equal(kept.size, values.length, `${key} has a value twice`);
    const lost = this.writes.filter((one) =>
      one.key === key && one.isConfirmed && !kept.has(one.value)
    );
    assert.deepEqual(lost, []);
  }

  async #write(node) {
    for (let client = null; this.#isWriting; await sleep(PAUSE_MS)) {
      client ??= await node.connect().catch(() => null);
      if (client === null) continue;
      const used = client;
      this.#clients.add(used);
      const round = this.#round(node, used).then(() => true, () => false);
      if (await Promise.race([round, sleep(IMPATIENCE_MS).then(() => false)])) continue;
      round.then(() => this.#clients.delete(used) && used[Symbol.dispose]());
      client = null;
    }
  }

  async #round({ address: node }, client) {
    const values = this.keys.map(() => `${++this.#count}`);
    const sentAt = performance.now();
    const replies = await client.pipeline(this.keys.flatMap((key, index) => [
      ["MULTI"],
      ["RPUSH", key, values[index]],
      ["CLUSTER", "INFO"],
      ["EXEC"],
    ]));
    const ackedAt = performance.now();
    const writes = this.keys.flatMap((key, index) => {
      const result = plain(replies[4 * index + 3]);
      if (!Array.isArray(result) || typeof result[0] !== "number") return [];
      const epoch = Number(/cluster_my_epoch:(\d+)/.exec(result[1])[1]);
      return { key, value: values[index], node, epoch, sentAt, ackedAt, isConfirmed: false };
    });
    this.writes.push(...writes);
    if (writes.length > 0 && await client.call("WAIT", 1, WAIT_MS) >= 1) {
      for (const write of writes) write.isConfirmed = true;
    }
  }
}
