/** Which members are down, as far as this node can tell. Nothing that safety rests on reads it. */

import { monotonicMs } from "../../../base/clock.ts";
import { isVacant, type ManagedGroup, type View } from "../records.ts";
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

  /** Without etcd, what was last known stands. */
  review(): void {
    const { view } = this.node;
    if (view === null) return this.#missingSince.clear();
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
    if (down.symmetricDifference(this.#down).size > 0) this.#down = down;
  }

  /** Asks the missing primaries that have waited longest for it. */
  async probe(): Promise<void> {
    const { view } = this.node;
    if (view === null) return;
    const askedAt = ({ primary }: ManagedGroup): number => this.#probes.get(primary)?.atMs ?? 0;
    const groups = view.map.groups.filter((group) => isVacant(group, view.nodes))
      .sort((left, right) => askedAt(left) - askedAt(right)).slice(0, MAX_PROBES);
    await Promise.all(groups.map((group) => this.#ask(view, group)));
  }

  async #ask({ map }: View, group: ManagedGroup): Promise<void> {
    const primary = map.nodes.find(({ id }) => id === group.primary)!;
    const answer = await this.node.peers.ask(primary, group, 0).catch(() => null);
    this.#probes.set(primary.id, { atMs: monotonicMs(), isServing: answer?.isServing ?? false });
  }
}
