/** What the `minikv cluster` commands share: a live copy of etcd's keys, and ways to wait and to change. */

import { StartError } from "../../../base/errors.ts";
import { sleep } from "../../../base/timers.ts";
import type { ClusterNode } from "../../../commands/cluster/slot_map.ts";
import type { Settings } from "../../../config/mod.ts";
import { Etcd, EtcdError } from "../etcd/client.ts";
import { Keys, Mirror } from "../etcd/mirror.ts";
import { Bell } from "../node/bell.ts";
import { addressOf, type ClusterMap, type ManagedGroup, membersOf, type View } from "../records.ts";

const TICK_MS = 200;
/** A command gives up after this many leases with no progress, which is time for several failovers. */
const PATIENCE_LEASES = 10;
const LINE_GAP_MS = 1000;
const MIN_ID_PREFIX = 6;

/** Why a command cannot do what it was asked, in one line. */
export class Refusal extends StartError {}

export class Console {
  readonly mirror: Mirror;
  readonly #etcd: Etcd;
  readonly #bell = new Bell();
  readonly #closed = new AbortController();
  /** Why the last swap got no verdict from etcd, or null. */
  #swapFailure: string | null = null;

  constructor(readonly settings: Settings, readonly print: (line: string) => void) {
    const keys = new Keys(settings.clusterName);
    this.#etcd = new Etcd(settings);
    this.mirror = new Mirror(this.#etcd, keys, keys.all, this.#bell.ring);
  }

  /** Tries each of etcd's members twice. */
  async open(): Promise<void> {
    const { mirror } = this;
    mirror.follow(this.#closed.signal);
    while (mirror.failure !== null) {
      const hasTriedAll = mirror.failedAttempts >= 2 * this.settings.clusterEtcd.length;
      if (hasTriedAll) throw new Refusal(mirror.failure);
      await this.#bell.wait(TICK_MS);
    }
  }

  [Symbol.dispose](): void {
    this.#closed.abort();
    this.#etcd.close();
  }

  get view(): View {
    const { map, nodes } = this.mirror;
    if (map !== null) return { map, nodes };
    throw new Refusal(
      `etcd has no cluster named "${this.settings.clusterName}": run minikv cluster create`,
    );
  }

  /**
   * Calls `step` at each change until it returns null. Otherwise it says what it is waiting for, which is
   * printed now and then, and becomes the error if it stays the same for too long.
   */
  async until(step: () => string | null | Promise<string | null>): Promise<void> {
    const patienceMs = PATIENCE_LEASES * this.settings.clusterLeaseMs;
    const last = { state: "", changedAt: 0, printed: "", printedAt: performance.now() };
    for (;;) {
      const state = this.mirror.failure ?? await step();
      if (state === null) return;
      const now = performance.now();
      // The failures of etcd's members differ, and are no progress.
      const progress = this.mirror.failure === null ? state : "etcd";
      if (progress !== last.state) Object.assign(last, { state: progress, changedAt: now });
      if (now - last.changedAt > patienceMs) {
        throw new Refusal(
          `gave up after ${patienceMs / 1000}s without progress: ${this.#swapFailure ?? state}`,
        );
      }
      if (state !== last.printed && now - last.printedAt >= LINE_GAP_MS) {
        Object.assign(last, { printed: state, printedAt: now });
        this.print(state);
      }
      await this.#bell.wait(TICK_MS);
      await sleep(0);
    }
  }

  /** Applies an edit to the latest map, until it has nothing left to change and returns null. */
  change(edit: () => ClusterMap | null): Promise<void> {
    return this.until(async () => {
      for (let next = edit(); next !== null; next = edit()) {
        if (!await this.swap(next)) return "waiting to change the map";
      }
      return null;
    });
  }

  /** False if the map has changed meanwhile, or etcd has not said. */
  swap(next: ClusterMap): Promise<boolean> {
    this.#swapFailure = null;
    return this.mirror.swap(next).catch((error) => {
      if (!(error instanceof EtcdError)) throw error;
      if (error.isDenial) throw new Refusal(error.message);
      this.#swapFailure = error.message;
      return false;
    });
  }

  /** Takes an address as `status` shows it, an id, or the start of one. */
  findNode(name: string): ClusterNode {
    const { map, nodes } = this.view;
    const known = new Map([...map.nodes, ...nodes.values()].map((node) => [node.id, node]));
    const wanted = name.trim().toLowerCase();
    const found = [...known.values()].filter((node) =>
      (wanted.length >= MIN_ID_PREFIX && node.id.startsWith(wanted)) ||
      [addressOf(node), `${node.hostname}:${node.port}`].some((one) => one.toLowerCase() === wanted)
    );
    if (found.length === 1) return found[0];
    throw new Refusal(
      found.length === 0
        ? `no node is ${JSON.stringify(name)}: give a HOST:PORT or an id from minikv cluster status`
        : `${JSON.stringify(name)} fits several nodes: give one of ${
          found.map(({ id }) => id).join(", ")
        }`,
    );
  }

  addressOf(id: string): string {
    const { map, nodes } = this.view;
    const node = nodes.get(id) ?? map.nodes.find((node) => node.id === id);
    return node === undefined ? id : addressOf(node);
  }

  /** Why a member is neither serving its group's slots nor following with a whole copy, or null. */
  troubleOf(group: ManagedGroup, id: string): string | null {
    const report = this.mirror.reports.get(id);
    if (!this.mirror.nodes.has(id)) return "down";
    if (report?.readyAt === group.epoch) return null;
    if (id === group.primary) return "not serving";
    if (report?.copiedBytes !== undefined) return `copying, ${report.copiedBytes} bytes so far`;
    return `not following${report?.trouble ? `: ${report.trouble}` : ""}`;
  }

  /** What keeps a group from being settled, or null. A replica that is down is not waited for. */
  obstacleOf(group: ManagedGroup): string | null {
    for (const id of membersOf(group)) {
      const trouble = this.troubleOf(group, id);
      if (trouble === null || (trouble === "down" && id !== group.primary)) continue;
      return `waiting for ${this.addressOf(id)}, which is ${trouble}`;
    }
    return null;
  }

  /** Waits until these groups are settled. */
  settle(isWanted: (group: ManagedGroup) => boolean): Promise<void> {
    return this.until(() =>
      this.view.map.groups.filter(isWanted).map((group) => this.obstacleOf(group)).find(Boolean) ??
        null
    );
  }
}
