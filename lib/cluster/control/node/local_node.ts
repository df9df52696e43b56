/** This node's knowledge of its cluster, and its own place there: what all of its duties share. */

import { monotonicMs } from "../../../base/clock.ts";
import { messageOf } from "../../../base/errors.ts";
import { sleep } from "../../../base/timers.ts";
import type { ClusterNode } from "../../../commands/cluster/slot_map.ts";
import type { EtcdState } from "../../../stats/cluster_status.ts";
import { Etcd } from "../etcd/client.ts";
import { Keys, Mirror, NOT_YET } from "../etcd/mirror.ts";
import { Presence } from "../etcd/presence.ts";
import {
  type Ballot,
  type ClusterMap,
  isForkOf,
  type LiveNode,
  type ManagedGroup,
  managedGroupOf,
  type Position,
  randomId,
  type Registration,
  type Report,
  shortHistory,
  type View,
} from "../records.ts";
import { Bell } from "./bell.ts";
import type { ControlHost } from "./host.ts";
import { idAt, type NodeFile } from "./node_file.ts";
import { Peers } from "./peers.ts";
import { Tenure } from "./tenure.ts";

const RUN_BYTES = 6;
const ROUTE_TIMEOUT_MS = 1000;
/** After a lost compare-and-swap, so that those who lost do not all try again together. */
const BACK_OFF_MS = 20;

/** What this node may decide by: etcd's present state, in which it is registered. */
export interface OwnView extends View {
  readonly me: LiveNode;
  readonly group: ManagedGroup | undefined;
}

export class LocalNode {
  readonly run = randomId(RUN_BYTES);
  readonly bell = new Bell();
  readonly tenure = new Tenure();
  readonly etcd: Etcd;
  readonly mirror: Mirror;
  readonly presence: Presence;
  readonly peers: Peers;
  /** Null until it knows its own address. */
  self: ClusterNode | null = null;
  /** The newest map that etcd has shown this process, and this node's group in it. */
  map: ClusterMap | null = null;
  group: ManagedGroup | undefined;
  /** The map that the serving threads follow, and its group there. */
  adopted: { map: ClusterMap; group: ManagedGroup | undefined } | null = null;
  ballot: Ballot | undefined;
  failure: Report["failure"];
  /** Why each duty that is trying to write to etcd last failed to. */
  readonly writeFailures = new Map<string, string>();
  readonly counts = { promotions: 0, failedMoves: 0 };
  #disagreement: Exclude<EtcdState, "ok" | "unreachable"> | null = null;
  /** Until then, nodes may still be putting back maps that etcd has lost. */
  #settledAt = 0;
  #hadKeys = false;

  constructor(
    readonly host: ControlHost,
    private readonly file: NodeFile | null,
    readonly stopping: AbortSignal,
  ) {
    const { settings } = host;
    const keys = new Keys(settings.clusterName);
    this.etcd = new Etcd(settings);
    this.mirror = new Mirror(this.etcd, keys, keys.state, () => this.#review());
    this.presence = new Presence(
      this.etcd,
      this.mirror,
      settings.clusterLeaseMs,
      () => this.#introduce(),
      () => this.#review(),
    );
    this.peers = new Peers(settings, stopping);
  }

  get etcdFailure(): string | null {
    return this.presence.failure ?? this.mirror.failure;
  }

  /** Whether it has yet to hear from etcd, or to fail to. */
  get isStarting(): boolean {
    return this.etcdFailure === NOT_YET;
  }

  get etcdState(): EtcdState {
    return this.etcdFailure !== null ? "unreachable" : this.#disagreement ?? "ok";
  }

  /** The newest map that this node has ever seen. */
  get knownMap(): ClusterMap | null {
    return this.map ?? this.file?.map ?? null;
  }

  /** Null while it must decide nothing. */
  get view(): OwnView | null {
    const { map, group, self, mirror, mirror: { nodes } } = this;
    const me = self === null ? undefined : nodes.get(self.id);
    const isCurrent = map !== null && map === mirror.map && mirror.failure === null &&
      me?.lease === this.presence.lease && monotonicMs() >= this.#settledAt;
    return isCurrent && me !== undefined ? { map, nodes, me, group } : null;
  }

  /** Its group, if this process has the seat and the serving threads know it. */
  get ledGroup(): ManagedGroup | undefined {
    const { group, adopted, run } = this;
    const leads = group?.seat.run === run && adopted?.group?.seat.run === run;
    return leads && adopted.group?.id === group.id ? group : undefined;
  }

  /** The reading of `monotonicMs` until which it may serve its slots. */
  get servesUntil(): number {
    const { ledGroup } = this;
    return ledGroup === undefined ? 0 : this.tenure.until(ledGroup, this.presence);
  }

  /** Where its data is, and where that was when it left the history before. */
  get positions(): Position[] {
    const { history: { id, offset, previous }, link } = this.host.replication.status();
    const applied = link?.state === "connected" ? link.offset : 0;
    return [
      { history: shortHistory(id), offset: Math.max(offset, applied) },
      ...previous ? [{ history: shortHistory(previous.id), offset: previous.endOffset }] : [],
    ];
  }

  /** Call it once `self` is known. */
  registration(): Registration {
    const { self, run, ballot, host } = this;
    // Every node is sent each change, so a member's keys are not followed.
    if (this.group === undefined) this.#hadKeys = host.hasKeys();
    const { clusterLeaseMs: leaseMs, replicaPriority: priority } = host.settings;
    return { ...self!, run, leaseMs, priority, hasKeys: this.#hadKeys, ballot };
  }

  /** As `Mirror.swap`, for a map that was made from `view`. */
  async swap(next: ClusterMap, witnesses?: readonly LiveNode[]): Promise<boolean> {
    if (await this.mirror.swap(next, witnesses)) return true;
    await sleep(BACK_OFF_MS * Math.random());
    return false;
  }

  /**
   * Tells the serving threads how long they may serve. One that has lost its seat is left what it had:
   * that has run out, or else its writes are held until it follows its successor.
   */
  reviewLease(): void {
    const { host: { plane, replication }, group, ledGroup, run } = this;
    if (this.stopping.aborted) return;
    const leadsThreads = this.adopted?.group?.seat.run === run;
    // A replica is given its lease ahead of the map, so that its first requests are not refused.
    if (group?.seat.run === run && (ledGroup !== undefined || !leadsThreads)) {
      plane.extendLease(this.tenure.until(group, this.presence));
    } else if (!leadsThreads) plane.extendLease(0);
    // A replica of a history that the map does not list could not be promoted.
    replication.withholdsFeed = ledGroup?.histories[0] !== this.positions[0].history;
  }

  #review(): void {
    if (this.mirror.failure === null && this.self !== null) this.#judge(this.mirror.map);
    this.reviewLease();
    this.bell.ring();
  }

  /** Takes etcd's map, unless it is a step back, or grew from one. */
  #judge(offered: ClusterMap | null): void {
    const { knownMap: known, host: { settings, logger } } = this;
    if (known !== null && offered !== null && offered.clusterId !== known.clusterId) {
      this.#disagreement = "foreign";
    } else if ((offered?.version ?? 0) < (known?.version ?? 0)) {
      this.#disagreement = "behind";
      this.#settledAt = monotonicMs() + settings.clusterLeaseMs;
    } else if (
      known !== null && managedGroupOf(known, this.self!.id) && isForkOf(known, offered!)
    ) {
      // Both lines may have writes that the other lacks, so only an operator can choose.
      this.#disagreement = "forked";
      if (this.group !== undefined) this.tenure.resign(this.group);
    } else {
      this.#disagreement = null;
      if (offered === null || offered === this.map) return;
      this.map = offered;
      this.group = managedGroupOf(offered, this.self!.id);
      this.file?.save(offered).catch((error) =>
        logger.warn("cannot keep the cluster's map beside the log", { cause: messageOf(error) })
      );
    }
  }

  async #introduce(): Promise<Registration> {
    if (this.self === null) {
      const { plane: { announced }, settings } = this.host;
      const place = { ...announced, host: announced.host || await this.#addressTowardsEtcd() };
      this.self = { id: this.file?.id ?? idAt(settings.clusterName, place), ...place };
    }
    return this.registration();
  }

  /** A node that listens on every address announces the one from which it reaches etcd. */
  async #addressTowardsEtcd(): Promise<string> {
    const { hostname, port, protocol, origin } = new URL(this.etcd.url);
    try {
      using conn = await Deno.connect({
        hostname: hostname.replace(/^\[|\]$/g, ""),
        port: Number(port || (protocol === "https:" ? 443 : 80)),
        signal: AbortSignal.timeout(ROUTE_TIMEOUT_MS),
      });
      return conn.localAddr.hostname;
    } catch (error) {
      throw new Error(`etcd at ${origin}: ${messageOf(error)}`);
    }
  }
}
