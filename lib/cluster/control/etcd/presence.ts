/** A node's lease in etcd, and the two keys that end with it: its registration and its report. */

import { monotonicMs } from "../../../base/clock.ts";
import { messageOf } from "../../../base/errors.ts";
import { sleep } from "../../../base/timers.ts";
import { addressOf, type Registration, type Report } from "../records.ts";
import type { Etcd } from "./client.ts";
import { encodeJson, type Mirror, NOT_YET } from "./mirror.ts";

/** A lease is renewed this many times in its length, so that one failure does not end it. */
const RENEWALS_PER_LEASE = 3;
const RETRY_MS = 200;
const LEAVE_TIMEOUT_MS = 1000;

export class Presence {
  /** Null until the node is registered, and from when etcd says that the lease has run out. */
  lease: string | null = null;
  /** By `monotonicMs`: when it registered, and when it sent the last renewal that etcd granted. */
  registeredAt = 0;
  renewedAt = -Infinity;
  /** Why the last attempt to register or renew failed, or null. */
  failure: string | null = NOT_YET;
  /** The map's revision at the last renewal, if the mirror had another. */
  #missedRevision: number | null = null;
  #sentReport = "";

  constructor(
    private readonly etcd: Etcd,
    private readonly mirror: Mirror,
    private readonly leaseMs: number,
    private readonly describe: () => Promise<Registration>,
    private readonly onChange: () => void,
  ) {}

  /** Registers, and again whenever the lease has run out, until `signal` aborts. */
  async keep(signal: AbortSignal): Promise<void> {
    for (let waitMs = 0; await sleep(waitMs, signal);) {
      const startedAt = monotonicMs();
      try {
        if (this.lease !== null) await this.#renew(this.lease);
        if (this.lease === null) await this.#register();
        this.failure = null;
        waitMs = Math.max(startedAt + this.leaseMs / RENEWALS_PER_LEASE - monotonicMs(), 0);
      } catch (error) {
        this.failure = messageOf(error);
        waitMs = RETRY_MS * (0.5 + Math.random());
      }
      this.onChange();
    }
  }

  /** Brings both keys up to date, if they are not. */
  async publish(registration: Registration, report: Report): Promise<void> {
    const { etcd, lease, mirror: { keys, nodes, failure, failedAttempts } } = this;
    const listed = nodes.get(registration.id);
    if (lease === null || failure !== null || listed?.lease !== lease) return;
    const { lease: _, revision, ...sent } = listed;
    if (JSON.stringify(sent) !== JSON.stringify(registration)) {
      const key = keys.nodes + registration.id;
      await etcd.put({ key, value: encodeJson(registration), lease }, [[key, revision]]);
    }
    // While the watch was broken, etcd may have been restored, with this lease and an old report.
    const text = JSON.stringify([lease, failedAttempts, report]);
    if (text === this.#sentReport) return;
    this.#sentReport = "";
    await etcd.put({ key: keys.reports + registration.id, value: encodeJson(report), lease }, []);
    this.#sentReport = text;
  }

  /** Ends the lease now. Call it only once the node acknowledges no more writes. */
  async leave(): Promise<void> {
    const { lease } = this;
    this.lease = null;
    // If this fails, the lease runs out by itself.
    if (lease !== null) await this.etcd.revoke(lease, LEAVE_TIMEOUT_MS).catch(() => {});
  }

  /** The key is never overwritten: while it is there, the process that put it may be serving. */
  async #register(): Promise<void> {
    const { etcd, mirror } = this;
    const registration = await this.describe();
    const key = mirror.keys.nodes + registration.id;
    if (await etcd.revisionOf(key) === 0) {
      const sentAt = monotonicMs();
      const lease = await etcd.grant(this.leaseMs);
      if (await etcd.put({ key, value: encodeJson(registration), lease }, [[key, 0]]) !== null) {
        this.lease = lease;
        this.renewedAt = sentAt;
        this.registeredAt = monotonicMs();
        return;
      }
    }
    const holder = mirror.nodes.get(registration.id);
    throw new Error(
      `this node's id is still registered${holder ? ` by ${addressOf(holder)}` : ""}: that ends ` +
        "with cluster-lease after a crash, and never if two nodes have copies of one .node file",
    );
  }

  /**
   * A leader of etcd that has been deposed can still renew, so the renewal counts only after a read that
   * a majority has confirmed. That read also shows up a watch that has silently stopped.
   */
  async #renew(lease: string): Promise<void> {
    const { etcd, mirror } = this;
    const timeoutMs = this.leaseMs / RENEWALS_PER_LEASE;
    const sentAt = monotonicMs();
    if (!await etcd.renew(lease, timeoutMs)) {
      this.lease = null;
      return mirror.reload();
    }
    const revision = await etcd.revisionOf(mirror.keys.map, timeoutMs);
    this.renewedAt = sentAt;
    if (revision === mirror.mapRevision) this.#missedRevision = null;
    else if (revision === this.#missedRevision) mirror.reload();
    else this.#missedRevision = revision;
  }
}
