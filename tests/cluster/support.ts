/** A cluster whose control plane is the test: it writes the map, and takes each step of a move itself. */

import { ALL_SLOTS, withMoveDone, withoutMove } from "../../lib/commands/cluster/slot_map.ts";
import { resolveSettings } from "../../lib/config/mod.ts";
import { Slice } from "../../lib/memory/bytes.ts";
import { SLOT_COUNT, slotOf } from "../../lib/memory/slot_hash.ts";
import { startServer } from "../../lib/server/server.ts";
import { RespClient } from "../support/resp.ts";
import { LOOPBACK, QUICK_START } from "../support/server.ts";
import { until } from "../support/until.ts";

export const slotOfKey = (name) => slotOf(Slice.ofLatin1(name));
export const rangeOf = (name) => [[slotOfKey(name), slotOfKey(name)]];
const idOf = (prefix, number) => `${prefix}${number}`.padEnd(40, "0");

/** A server in this process, which serves no slot until it is given a map. */
export async function startNode(options = {}) {
  const all = { ...LOOPBACK, ...QUICK_START, "log-level": "error", "cluster-enabled": "yes" };
  let plane;
  const server = await startServer(resolveSettings({ ...all, ...options }), {
    control: (given) => plane = given,
  });
  plane.extendLease(Infinity);
  return {
    plane,
    port: (listener = "resp-addr") => server.addresses[listener].port,
    [Symbol.asyncDispose]: () => server.stop(),
  };
}

export class TestCluster {
  nodes = [];
  map;
  #opened = new AsyncDisposableStack();
  #moveCount = 0;

  /**
   * `groups` has, for each group, the options of its primary and then of its replicas. The slots are
   * shared evenly by the first `serving` groups.
   */
  static async start(groups, { serving = groups.length, start = startNode } = {}) {
    const cluster = new TestCluster();
    try {
      await cluster.#form(groups, serving, start);
    } catch (error) {
      await cluster[Symbol.asyncDispose]();
      throw error;
    }
    return cluster;
  }

  /** Closes it with the cluster. */
  keep(resource) {
    return this.#opened.use(resource);
  }

  async connect(index, options) {
    return this.keep(await RespClient.connect(this.nodes[index].port(), options));
  }

  id(index) {
    return idOf("a", index);
  }

  /** Makes this the map, and tells the nodes with these indexes. */
  async publish(map, indexes = [...this.nodes.keys()]) {
    this.map = map;
    await Promise.all(indexes.map((index) => this.nodes[index].plane.adopt(map, this.id(index))));
  }

  /** The first step of a move between the groups with these indexes. */
  async beginMove(from, to, slots = ALL_SLOTS) {
    const { groups, version } = this.map;
    const move = { id: `m${++this.#moveCount}`, from: groups[from].id, to: groups[to].id, slots };
    await this.publish({ ...this.map, version: version + 1, moves: [move] });
    return move;
  }

  send(move) {
    const { primary } = this.map.groups.find(({ id }) => id === move.from);
    return this.nodes.find((_, index) => this.id(index) === primary).plane.send(move);
  }

  async move(from, to, slots) {
    const move = await this.beginMove(from, to, slots);
    try {
      await this.send(move);
    } catch (error) {
      await this.publish(withoutMove(this.map, move));
      throw error;
    }
    await this.publish(withMoveDone(this.map, move));
  }

  [Symbol.asyncDispose]() {
    return this.#opened.disposeAsync();
  }

  async #form(layout, serving, start) {
    const edge = (index) => Math.round(SLOT_COUNT * index / serving);
    const groups = [];
    for (const [index, members] of layout.entries()) {
      const [primary, ...replicas] = members.map((_, at) => this.id(this.nodes.length + at));
      const slots = index < serving ? [[edge(index), edge(index + 1) - 1]] : [];
      groups.push({ id: idOf("b", index), epoch: index + 1, primary, replicas, slots });
      for (const options of members) this.nodes.push(this.keep(await start(options)));
    }
    const nodes = this.nodes.map(({ plane }, index) => ({
      ...plane.announced,
      id: this.id(index),
    }));
    await this.publish({ clusterId: "test", version: layout.length, nodes, groups, moves: [] });
  }
}

/** Hidden keys included. */
export async function storedKeys(client) {
  return Number(/db0:keys=(\d+)/.exec(await client.call("INFO", "keyspace"))?.[1] ?? 0);
}

export function untilLinked(replica) {
  return until(async () => (await replica.call("ROLE"))[3] === "connected");
}

/** Sends a command to whichever of the clients owns its key, as a cluster's client does. */
export async function followMoves(cluster, clients, command, index = 0) {
  for (;;) {
    const reply = await clients[index].call(...command);
    const port = /^-MOVED \d+ .*:(\d+)$/.exec(reply)?.[1];
    if (port !== undefined) index = cluster.map.nodes.findIndex((node) => `${node.port}` === port);
    else if (!/^-TRYAGAIN/.test(reply)) return reply;
  }
}

/** Every key that the client's node shows, with its contents and deadlines. */
export async function contentsOf(client) {
  const reads = {
    string: (key) => ["GET", key],
    list: (key) => ["LRANGE", key, 0, -1],
    set: (key) => ["SORT_RO", key, "ALPHA"],
    zset: (key) => ["ZRANGE", key, 0, -1, "WITHSCORES"],
    stream: (key) => ["XINFO", "STREAM", key, "FULL", "COUNT", 0],
  };
  const contents = {};
  for (const key of await client.call("KEYS", "*")) {
    const type = await client.call("TYPE", key);
    let value;
    if (type === "hash") {
      const fields = (await client.call("HKEYS", key)).sort();
      const deadlines = await client.call("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields);
      value = [fields, await client.call("HMGET", key, ...fields), deadlines];
    } else value = await client.call(...reads[type](key));
    // The layout of a stream's chunks is not part of its value.
    if (type === "stream") value.splice(2, 4);
    contents[key] = [await client.call("PEXPIRETIME", key), value];
  }
  return contents;
}
