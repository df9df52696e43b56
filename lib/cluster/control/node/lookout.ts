/** Which members are down, as far as this node can tell. Nothing that safety rests on reads it. */

import { monotonicMs } from "../../../base/clock.ts";
import { type ClusterMap, isVacant, type ManagedGroup } from "../records.ts";
import type { LocalNode } from "./local_node.ts";

/** How many primaries are asked at once. */
const MAX_PROBES = 8;

export class Lookout {
  /** Replicas that are not registered, and primaries whose seat is vacant, with when that began. */
  #missingSince = new Map<string, number>();
  /** What the last question to a missing primary showed. One that only lacks etcd is still serving. */
  readonly #probes = new Map<string, { atMs: number; isServing: boolean }>();
  #down = new Set<string>();

  constructor(private readonly node: LocalNode) {}

  /** The same object for as long as its contents are. */
  get down(): ReadonlySet<string> {
    return this.#down;
  }

  missingForMs(id: string): number {
    return monotonicMs() - (this.#missingSince.get(id) ?? Infinity);
  }

  review(): void {
    const { view } = this.node;
    if (view === null) return this.#reviewWithoutEtcd();
    const missing = new Map<string, number>();
    const down = new Set<string>();
    const note = (id: string, isDown: boolean): void => {
      missing.set(id, this.#missingSince.get(id) ?? monotonicMs());
      if (isDown) down.add(id);
    };
    for (const group of view.map.groups) {
      const { primary, replicas } = group;
      if (isVacant(group, view.nodes)) {
        note(primary, this.#probes.get(primary)?.isServing === false);
      } else this.#probes.delete(primary);
      for (const id of replicas) if (!view.nodes.has(id)) note(id, true);
    }
    this.#missingSince = missing;
    for (const id of this.#probes.keys()) if (!missing.has(id)) this.#probes.delete(id);
    this.#noteDown(down);
  }

  /** Asks the missing primaries that have waited longest for it, or without etcd this node's own. */
  async probe(): Promise<void> {
    const { view, map, group, self } = this.node;
    if (view === null) {
      if (group !== undefined && group.primary !== self!.id) await this.#ask(map!, group);
      return;
    }
    const askedAt = ({ primary }: ManagedGroup): number => this.#probes.get(primary)?.atMs ?? 0;
    const groups = view.map.groups.filter((group) => isVacant(group, view.nodes))
      .sort((left, right) => askedAt(left) - askedAt(right)).slice(0, MAX_PROBES);
    await Promise.all(groups.map((group) => this.#ask(view.map, group)));
  }

  /** What was last known stands, but a replica can still tell whether its own primary serves. */
  #reviewWithoutEtcd(): void {
    this.#missingSince.clear();
    const { primary = "" } = this.node.group ?? {};
    const probe = this.#probes.get(primary);
    if (probe === undefined) return;
    const one = new Set([primary]);
    this.#noteDown(probe.isServing ? this.#down.difference(one) : this.#down.union(one));
  }

  #noteDown(down: Set<string>): void {
    if (down.symmetricDifference(this.#down).size > 0) this.#down = down;
  }

  async #ask(map: ClusterMap, group: ManagedGroup): Promise<void> {
    const primary = map.nodes.find(({ id }) => id === group.primary)!;
    const answer = await this.node.peers.ask(primary, group, 0).catch(() => null);
    this.#probes.set(primary.id, { atMs: monotonicMs(), isServing: answer?.isServing ?? false });
  }
}
