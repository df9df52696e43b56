/**
 * Simulates a large cluster against a real etcd, for the size of the map, etcd's load, and the time that a
 * change takes to reach every node. Each node keeps its lease with the server's own code, and has its own
 * connections and watch. They share one decoded map, so the cost of decoding is measured apart.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { Etcd } from "../../lib/cluster/control/etcd/client.ts";
import { encodeJson, encodeMap, Keys, Mirror } from "../../lib/cluster/control/etcd/mirror.ts";
import { Presence } from "../../lib/cluster/control/etcd/presence.ts";
import { evenRanges } from "../../lib/cluster/control/plan/balancing.ts";
import { deal } from "../../lib/cluster/control/plan/dealing.ts";
import { emptyMap, withNewGroups, withPrimary } from "../../lib/cluster/control/plan/edits.ts";
import { type ClusterMap, randomId } from "../../lib/cluster/control/records.ts";
import { resolveSettings, type Settings } from "../../lib/config/mod.ts";
import { parseFlags, progress, runCommand } from "../cli.ts";
import { waitUntil } from "../rig/processes.ts";
import { median } from "../statistics.ts";
import { type RunningEtcd, startEtcd } from "./etcd.ts";

const CHANGE_GAP_MS = 1000;
const RETRY_MS = 250;

class SimulatedNode {
  readonly presence: Presence;
  /** The revision of the last map that has reached it, and when that was. */
  seen = { revision: 0, atMs: 0 };
  readonly #etcd: Etcd;

  constructor(number: number, settings: Settings, private readonly mirror: Mirror) {
    const { clusterLeaseMs: leaseMs } = settings;
    const host = `10.0.${number >> 8}.${number & 255}`;
    const self = {
      id: randomId(20),
      host,
      port: 6379,
      run: randomId(6),
      leaseMs,
      priority: 100,
      hasKeys: false,
    };
    this.#etcd = new Etcd(settings);
    this.presence = new Presence(
      this.#etcd,
      mirror,
      leaseMs,
      () => Promise.resolve(self),
      () => {},
    );
  }

  async watch(from: number, signal: AbortSignal): Promise<void> {
    const { keys } = this.mirror;
    while (!signal.aborted) {
      try {
        for await (const entries of this.#etcd.watch(keys.state, from, signal)) {
          from = entries.at(-1)!.revision + 1;
          const map = entries.findLast(({ key }) => key === keys.map);
          if (map) this.seen = { revision: map.revision, atMs: performance.now() };
        }
      } catch {
        await sleep(RETRY_MS);
      }
    }
  }
}

function firstMap({ nodes }: Mirror): ClusterMap {
  const dealt = deal([...nodes.values()], 1);
  const ranges = evenRanges(dealt.length);
  const groups = dealt.map((members, index) => (
    { id: randomId(20), members, slots: [ranges[index]], history: randomId(6) }
  ));
  return withNewGroups(emptyMap(randomId(20), 1), groups);
}

async function reportLoad(etcd: RunningEtcd, seconds: number): Promise<void> {
  const [before, startedAt] = [await etcd.metrics(), performance.now()];
  await sleep(seconds * 1000);
  const after = await etcd.metrics();
  const rate = (name: string): number =>
    (after(name) - before(name)) / (performance.now() - startedAt) * 1000;
  console.log(
    `etcd at rest: ${rate("process_cpu_seconds_total").toFixed(2)} cores, ` +
      `${Math.round(after("process_resident_memory_bytes") / 2 ** 20)} MiB, ` +
      `${Math.round(rate("etcd_debugging_lease_renewed_total"))} renewals a second`,
  );
}

function reportSize(map: ClusterMap): void {
  const stored = encodeMap(map);
  const decodingMs = Array.from({ length: 21 }, () => {
    const startedAt = performance.now();
    JSON.parse(new TextDecoder().decode(gunzipSync(stored)));
    return performance.now() - startedAt;
  });
  console.log(
    `map: ${stored.length} bytes (${encodeJson(map).length} as JSON), ` +
      `decoded in ${median(decodingMs).toFixed(1)} ms`,
  );
}

/** Gives the time until half of the nodes have the map, and until all do. */
async function spread(mirror: Mirror, nodes: SimulatedNode[], map: ClusterMap): Promise<number[]> {
  const startedAt = performance.now();
  // etcd's answer may come late, behind the copies that it sends out.
  await mirror.swap(map).catch(() => {});
  await waitUntil("the change", () => Promise.resolve(mirror.map?.version === map.version));
  const hasArrived = ({ seen }: SimulatedNode): boolean => seen.revision >= mirror.mapRevision;
  await waitUntil("the map to spread", () => Promise.resolve(nodes.every(hasArrived)));
  const delaysMs = nodes.map(({ seen }) => seen.atMs - startedAt);
  return [median(delaysMs), Math.max(...delaysMs)];
}

await runCommand(async () => {
  const flags = parseFlags({
    nodes: [1000, "nodes, in groups of two"],
    lease: ["30s", "their cluster-lease"],
    seconds: [10, "how long etcd's load is measured"],
    changes: [5, "failovers whose spread is timed"],
  });
  await using etcd = await startEtcd();
  const settings = resolveSettings({ "cluster-etcd": etcd.url, "cluster-lease": flags.lease });
  const { signal } = new AbortController();
  const keys = new Keys(settings.clusterName);
  const client = new Etcd(settings);
  const mirror = new Mirror(client, keys, keys.state, () => {});
  mirror.follow(signal);

  const nodes: SimulatedNode[] = [];
  while (nodes.length < flags.nodes) {
    nodes.push(new SimulatedNode(nodes.length, settings, mirror));
    nodes.at(-1)!.presence.keep(signal);
    await sleep(5);
  }
  await waitUntil(
    "the nodes to register",
    () => Promise.resolve(mirror.nodes.size === flags.nodes),
  );
  progress(`${flags.nodes} nodes have registered`);
  const { revision } = await client.list(keys.nodes);
  for (const node of nodes) {
    node.watch(revision + 1, signal);
    await sleep(2);
  }
  const leases = nodes.map(({ presence }) => presence.lease);
  const first = firstMap(mirror);
  await spread(mirror, nodes, first);
  reportSize(first);
  await reportLoad(etcd, flags.seconds);

  const spreads: number[][] = [];
  while (spreads.length < flags.changes) {
    const map = mirror.map!;
    const group = map.groups[spreads.length % map.groups.length];
    spreads.push(
      await spread(mirror, nodes, withPrimary(map, group, mirror.nodes.get(group.replicas[0])!)),
    );
    await sleep(CHANGE_GAP_MS);
  }
  const [halfMs, allMs] = [0, 1].map((index) =>
    Math.round(median(spreads.map((one) => one[index])))
  );
  console.log(`a change reaches half of the nodes in ${halfMs} ms, and all in ${allMs} ms`);
  const lost = nodes.filter(({ presence }, index) => presence.lease !== leases[index]).length;
  console.log(`leases lost: ${lost}`);
});
