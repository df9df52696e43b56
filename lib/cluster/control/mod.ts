/**
 * The control plane of a cluster of many nodes. It runs on the main thread, and is loaded only with
 * `cluster-etcd`. There is no controller: each group looks after itself, by compare-and-swap on the map.
 *
 *   records.ts  what is in etcd            plan/  the decisions, as pure functions
 *   etcd/       the way to it              node/  a node's duties; tenure.ts argues their safety
 *                                          cli/   `minikv cluster`
 */

import { messageOf } from "../../base/errors.ts";
import { sleep } from "../../base/timers.ts";
import type { ClusterStatus, EtcdState } from "../../stats/cluster_status.ts";
import { EtcdError } from "./etcd/client.ts";
import type { ControlHost } from "./node/host.ts";
import { Librarian } from "./node/librarian.ts";
import { LocalNode } from "./node/local_node.ts";
import { Lookout } from "./node/lookout.ts";
import { driveMove } from "./node/mover.ts";
import { NodeFile } from "./node/node_file.ts";
import { Primary } from "./node/primary.ts";
import { reportOf, statusOf } from "./node/status.ts";
import { claimSeat, reviewVote } from "./node/voter.ts";
import { handoverTask } from "./records.ts";

/** How often each duty is looked at when nothing has changed. */
const TICK_MS = 100;
const PROMISES_PER_LEASE = 6;
const PROBE_MS = 1000;
/** For an attempt to fetch the function libraries that keeps no slot waiting. */
const LATER_FETCH_MS = 10_000;
/** Progress is written to etcd no more often than this. */
const PUBLISH_GAP_MS = 50;

export class ControlPlane {
  readonly #stopping = new AbortController();
  readonly #node: LocalNode;
  readonly #lookout: Lookout;
  readonly #librarian: Librarian;
  readonly #primary: Primary;
  /** Adoptions and handovers take turns, since adopting a map ends a handover's hold. */
  #lastTurn: Promise<unknown> = Promise.resolve();
  #adoptedDown: ReadonlySet<string> | null = null;
  #loggedState: EtcdState | null = null;

  /** It does not wait for etcd. `onFault` is told of a failure that the server cannot go on after. */
  static async start(host: ControlHost, onFault: (error: Error) => void): Promise<ControlPlane> {
    const { walPath } = host.settings;
    host.replication.withholdsFeed = true;
    const control = new ControlPlane(host, walPath ? await NodeFile.open(walPath) : null);
    control.#run().catch((error) => control.#stopping.signal.aborted || onFault(error));
    return control;
  }

  private constructor(host: ControlHost, private readonly file: NodeFile | null) {
    this.#node = new LocalNode(host, file, this.#stopping.signal);
    this.#lookout = new Lookout(this.#node);
    this.#librarian = new Librarian(this.#node);
    this.#primary = new Primary(this.#node, this.#lookout, this.#librarian);
  }

  status(): ClusterStatus {
    return statusOf(this.#node, this.#lookout.down, this.#librarian.failure);
  }

  /** Before a planned stop: a primary hands over to a replica, if one can take its place. */
  async stepDown(timeoutMs: number): Promise<void> {
    const node = this.#node;
    const done = new AbortController();
    const attempts = (node.ledGroup?.replicas ?? []).map((id) =>
      this.#inTurn(async () => {
        const mayLead = (node.view?.nodes.get(id)?.priority ?? 0) > 0;
        if (done.signal.aborted || node.ledGroup === undefined || !mayLead) return;
        await this.#primary.handOver(node.ledGroup, id);
        await this.#adopt();
      })
    );
    attempts.push(this.#inTurn(() => this.#primary.markStop()));
    await Promise.race([Promise.allSettled(attempts), sleep(timeoutMs, done.signal)]);
    done.abort();
  }

  /** Call it once no more requests are served. */
  async stop(): Promise<void> {
    const { presence, etcd, bell, host: { plane } } = this.#node;
    this.#stopping.abort();
    bell.ring();
    plane.extendLease(0);
    await presence.leave();
    etcd.close();
    await this.file?.close();
  }

  async #run(): Promise<void> {
    const node = this.#node;
    const { signal } = this.#stopping;
    const onChange = (step: () => unknown): Promise<void> =>
      node.bell.repeat(step, TICK_MS, signal);
    const every = async (intervalMs: number, step: () => unknown): Promise<void> => {
      while (await sleep(intervalMs, signal)) await step();
    };
    const promiseGapMs = node.host.settings.clusterLeaseMs / PROMISES_PER_LEASE;
    await Promise.all([
      node.mirror.follow(signal),
      node.presence.keep(signal),
      every(promiseGapMs, () => this.#primary.gatherPromises()),
      every(PROBE_MS, () => this.#lookout.probe()),
      every(PROBE_MS, () => node.ledGroup && this.#librarian.fetch(LATER_FETCH_MS)),
      onChange(() => this.#observe()),
      onChange(() => this.#inTurn(() => this.#obey())),
      onChange(() => this.#write("map", () => this.#decide())),
      onChange(() => this.#write("keys", () => this.#publish())),
      onChange(() => driveMove(node)),
    ]);
  }

  #observe(): void {
    const node = this.#node;
    const { ballot, etcdState: state, etcdFailure, host: { logger } } = node;
    this.#lookout.review();
    reviewVote(node);
    if (node.ballot !== ballot) node.bell.ring();

    if (state === this.#loggedState || node.isStarting) return;
    this.#loggedState = state;
    if (state === "ok") logger.info("registered in etcd", { id: node.self!.id });
    else if (state === "unreachable") {
      logger.warn("not in touch with etcd", { cause: etcdFailure! });
    } else if (state === "behind") {
      logger.warn("etcd has lost the newest map, which is being put back");
    } else if (state === "forked") {
      logger.error("etcd's map grew from an older one than this node's, which will not follow it");
    } else logger.error("etcd holds the map of another cluster, which this node will not follow");
  }

  /** Does what the map asks of the serving threads. */
  async #obey(): Promise<void> {
    const node = this.#node;
    const { ledGroup: group, adopted } = node;
    if (group?.successor !== undefined && node.failure?.task !== handoverTask(group)) {
      await this.#primary.handOver(group, group.successor.id);
      return await this.#adopt();
    }
    // Only a seated primary feeds, so an empty one has been elected, and adopting again accepts it.
    const isStuck = node.host.replication.status().link?.obstacle === "empty-primary";
    // A new primary tries this before it serves, so that its first FCALL works.
    if (group === undefined) await this.#librarian.fetch(node.host.settings.clusterLeaseMs / 2);
    const isOld = adopted?.map !== node.map || this.#adoptedDown !== this.#lookout.down;
    if (isOld || isStuck || this.#librarian.hasFetched) await this.#adopt();
  }

  async #adopt(): Promise<void> {
    const node = this.#node;
    const { map, group, self } = node;
    // A restarted primary may have lost its data, so it waits to be elected, or for another to be.
    if (map === null || (group?.primary === self!.id && group.seat.run !== node.run)) return;
    this.#lookout.review();
    const { down } = this.#lookout;
    const nodes = map.nodes.map((one) => down.has(one.id) ? { ...one, isDown: true } : one);
    const adopt = (libraries?: Uint8Array[]): Promise<void> =>
      node.host.plane.adopt({ ...map, nodes, libraries }, self!.id);
    if (!await this.#librarian.install(group, adopt)) await adopt();
    node.adopted = { map, group };
    this.#adoptedDown = down;
    node.reviewLease();
    this.#primary.gatherPromises();
    node.bell.ring();
  }

  async #decide(): Promise<void> {
    const node = this.#node;
    const { view } = node;
    if (node.etcdState === "behind") await node.mirror.put(node.knownMap!);
    else if (view?.group?.seat.run === node.run) await this.#primary.tend(view);
    else if (view !== null) await claimSeat(node, view);
  }

  async #publish(): Promise<void> {
    const node = this.#node;
    if (node.self === null) return;
    const report = reportOf(node);
    await node.presence.publish(node.registration(), report);
    if (report.progress !== undefined) await sleep(PUBLISH_GAP_MS);
  }

  /** Runs a duty that may write to etcd, which can answer reads and yet refuse that, as when it is full. */
  async #write(target: "map" | "keys", duty: () => Promise<void>): Promise<void> {
    const { writeFailures, host: { logger } } = this.#node;
    try {
      await duty();
      writeFailures.delete(target);
    } catch (error) {
      if (!(error instanceof EtcdError)) {
        throw new Error(`the control plane failed: ${messageOf(error)}`);
      }
      if (writeFailures.size === 0 && !this.#stopping.signal.aborted) {
        logger.warn("cannot write to etcd", { cause: error.message });
      }
      writeFailures.set(target, error.message);
    }
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const turn = this.#lastTurn.then(work);
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }
}
