/** A real etcd, real nodes in processes of their own, and `minikv cluster` as an operator runs it. */

import { Etcd } from "../../../lib/cluster/control/etcd/client.ts";
import { Keys, Mirror } from "../../../lib/cluster/control/etcd/mirror.ts";
import { managedGroupOf, membersOf } from "../../../lib/cluster/control/records.ts";
import { resolveSettings } from "../../../lib/config/mod.ts";
import { Slice } from "../../../lib/memory/bytes.ts";
import { slotOf } from "../../../lib/memory/slot_hash.ts";
import { ROOT, run, temporaryDirectory } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { freePort } from "../../support/port.ts";
import { spawnServer } from "../../support/process.ts";
import { RespClient } from "../../support/resp.ts";
import { until } from "../../support/until.ts";

const START_TASK = JSON.parse(Deno.readTextFileSync(`${ROOT}/deno.json`)).tasks.start.split(" ");
const LOOPBACK = { address: "127.0.0.1", prefix: [] };
/** The shortest that etcd grants by default. */
export const LEASE_MS = 2000;

export const slotOfKey = (key) => slotOf(Slice.ofLatin1(key));
const flagsOf = (options) => Object.entries(options).map(([key, value]) => `--${key}=${value}`);

/** One member of an etcd. `host` is its address, and the prefix of a command that runs there. */
export class EtcdMember {
  #child = null;

  constructor(folder, host = LOOPBACK, scheme = "http") {
    this.folder = folder;
    this.host = host;
    this.url = `${scheme}://${host.address}:${freePort()}`;
    this.peerUrl = `http://127.0.0.1:${freePort()}`;
    this.name = `m${new URL(this.url).port}`;
  }

  start(members = [this], options = {}) {
    const [command, ...args] = [...this.host.prefix, "etcd"];
    const flags = flagsOf({
      "name": this.name,
      "data-dir": this.folder,
      "listen-client-urls": this.url,
      "advertise-client-urls": this.url,
      "listen-peer-urls": this.peerUrl,
      "initial-advertise-peer-urls": this.peerUrl,
      "initial-cluster": members.map(({ name, peerUrl }) => `${name}=${peerUrl}`).join(),
      // A kill loses nothing that has been written, and a slow sync would cost the nodes their leases.
      "unsafe-no-fsync": true,
      ...options,
    });
    this.#child = new Deno.Command(command, {
      args: [...args, ...flags],
      stdout: "null",
      stderr: "null",
    })
      .spawn();
  }

  signal(signal) {
    this.#child.kill(signal);
  }

  async kill() {
    this.#child?.kill("SIGKILL");
    await this.#child?.status;
    this.#child = null;
  }
}

export class Node {
  port = freePort();
  opsPort = freePort();
  process = null;
  /** What its earlier processes logged. */
  #oldLogs = "";

  constructor(options, host) {
    this.options = options;
    this.host = host;
    this.address = `${host.address}:${this.port}`;
  }

  get logs() {
    return this.#oldLogs + (this.process?.stderr ?? "");
  }

  async start() {
    this.#oldLogs = this.logs;
    this.process = await spawnServer({
      "addr": "",
      "memcached-addr": "",
      "binary-addr": "",
      "resp-addr": this.address,
      "ops-addr": `127.0.0.1:${this.opsPort}`,
      ...this.options,
    }, this.host.prefix);
  }

  signal(signal) {
    this.process.signal(signal);
  }

  kill(signal) {
    return this.process?.kill(signal);
  }

  async connect() {
    const tls = this.options["tls-cert"] !== undefined;
    const client = await RespClient.connect(this.port, { hostname: this.host.address, tls });
    if (this.options["auth-token"]) await client.call("AUTH", this.options["auth-token"]);
    return client;
  }

  async call(...args) {
    using client = await this.connect();
    return await client.call(...args);
  }

  async get(path) {
    return await (await fetch(`http://127.0.0.1:${this.opsPort}${path}`)).text();
  }

  /** Waits for a line of `/doctor` to match. */
  diagnosed(pattern) {
    return until(async () => pattern.test(await this.get("/doctor")));
  }
}

export class Rig {
  nodes = [];
  members = [];
  #folder = temporaryDirectory();
  #closed = new AbortController();

  /** A path that is removed with the rig. */
  pathOf(name) {
    return `${this.#folder.path}/${name}`;
  }

  /** `settings` are how everyone reaches it, beside its URLs. */
  startEtcd({ count = 1, host, scheme, options, settings } = {}) {
    for (let index = 0; index < count; index++) {
      this.members.push(new EtcdMember(this.pathOf(`etcd-${index}`), host, scheme));
    }
    for (const member of this.members) member.start(this.members, options);
    this.settings = {
      "cluster-etcd": this.members.map(({ url }) => url).join(),
      "cluster-lease": `${LEASE_MS}ms`,
      ...settings,
    };
  }

  /** Starts the test's own copy of what is in etcd. */
  async watch() {
    const keys = new Keys("default");
    this.etcd = new Etcd(resolveSettings(this.settings));
    this.mirror = new Mirror(this.etcd, keys, keys.all, () => {});
    this.mirror.follow(this.#closed.signal);
    await until(() => this.mirror.failure === null);
  }

  /** Resolves once the node has registered. With `logged`, it keeps its data. */
  async addNode({ logged = false, host = LOOPBACK, ...options } = {}) {
    const log = logged && { "wal-path": this.pathOf(`${this.nodes.length}.wal`) };
    const node = new Node({ ...this.settings, ...log, ...options }, host);
    this.nodes.push(node);
    await node.start();
    node.id =
      (await until(() =>
        [...this.mirror.nodes.values()].find(({ id, port }) =>
          port === node.port && this.mirror.reports.has(id)
        )
      )).id;
    return node;
  }

  addNodes(count, options) {
    return Promise.all(Array.from({ length: count }, () => this.addNode(options)));
  }

  /** Starts etcd and two nodes, and makes a cluster of them. Gives the nodes. */
  async formPair(replicas, options) {
    this.startEtcd();
    await this.watch();
    const nodes = await this.addNodes(2, options);
    await this.do(`create --replicas ${replicas}`);
    return nodes;
  }

  /** The words of `deno task start cluster …`. */
  command(words, settings = {}) {
    const flags = flagsOf({ ...this.settings, ...settings });
    return [Deno.execPath(), ...START_TASK.slice(1), "cluster", ...words.split(" "), ...flags];
  }

  try(words, settings) {
    return run(this.command(words, settings), { cwd: ROOT });
  }

  /** A command that must succeed. Gives what it printed. */
  async do(words) {
    const { code, stdout, stderr } = await this.try(words);
    assert.equal(code, 0, `${words}: ${stdout}${stderr}`);
    return stdout;
  }

  node(id) {
    return this.nodes.find((node) => node.id === id);
  }

  groupOf(node) {
    return managedGroupOf(this.mirror.map, node.id);
  }

  /** The nodes of the group that has this key, the primary first. */
  holdersOf(key) {
    const slot = slotOfKey(key);
    const has = ({ slots }) => slots.some(([first, last]) => first <= slot && slot <= last);
    return membersOf(this.mirror.map.groups.find(has)).map((id) => this.node(id));
  }

  /** Waits until every group is whole, with each member serving or following. */
  settled() {
    const { mirror } = this;
    const isWhole = (group) =>
      group.joining.length === 0 && group.replicas.length === mirror.map.replicasPerGroup &&
      membersOf(group).every((id) => mirror.reports.get(id)?.readyAt === group.epoch);
    return until(() => mirror.failure === null && mirror.map?.groups.every(isWhole));
  }

  /** Sends commands on one key to its primary until none is refused, and gives the replies. */
  send(key, ...commands) {
    return until(async () => {
      try {
        using client = await this.holdersOf(key)[0].connect();
        const replies = await client.pipeline(commands);
        return replies.every(({ type }) => type !== "-") && replies.map(({ value }) => value);
      } catch {
        return false;
      }
    });
  }

  /** Writes keys all over the slots, each confirmed by the replicas. */
  async fill(count = 40) {
    this.keys = Array.from({ length: count }, (_, index) => `key:${index}`);
    for (const key of this.keys) {
      await this.send(key, ["SET", key, key], ["WAIT", this.holdersOf(key).length - 1, 0]);
    }
  }

  async assertFilled() {
    for (const key of this.keys) assert.deepEqual(await this.send(key, ["GET", key]), [key]);
  }

  /** What every node has logged, for a failure's message. */
  get logs() {
    const lines = this.nodes.flatMap(({ logs, address }) =>
      logs.split("\n").filter((line) => line && !line.includes('"listening"'))
        .map((line) => `${line.slice(0, 400)} ${address}`)
    );
    return lines.sort().slice(-150).join("\n");
  }

  async [Symbol.asyncDispose]() {
    this.#closed.abort();
    this.etcd?.close();
    await Promise.all([...this.nodes, ...this.members].map((one) => one.kill()));
    this.#folder[Symbol.dispose]();
  }
}

/** Runs a scenario on a rig, and adds the nodes' logs to its failure. */
export async function withRig(scenario) {
  await using rig = new Rig();
  try {
    await scenario(rig);
  } catch (error) {
    throw new Error(`${rig.logs}\n${JSON.stringify(rig.mirror?.map)}`, { cause: error });
  }
}
