/** The check of a replica's link, and of a primary's replicas. */

import { elapsedMs } from "../../base/clock.ts";
import { formatAddress } from "../../config/mod.ts";
import type { LinkStatus, ReplicaStatus } from "../../stats/replication_status.ts";
import { counted, type Facts, fail, formatBytes, formatSeconds, ok } from "./finding.ts";
import { type Verdict, warn } from "./finding.ts";

/** Each end of a link sends something every second. */
const SILENT_MS = 5000;
/** A replica that is behind by this share of the backlog is close to being dropped. */
const LAGGING_SHARE = 0.5;
const RECENT_MS = 60_000;

const REACH_ADVICE = "check that the primary runs and can be reached, and replica-of, " +
  "primary-token and primary-tls; if it is lost, promote a replica with REPLICAOF NO ONE";
const LAG_ADVICE = "check the replica's CPU, disk and network, and raise " +
  "replication-backlog-bytes here to cover bursts of writes";

export function replication(facts: Facts): Verdict {
  const { link, replicas } = facts.replication;
  const fed = replicas.length === 0 ? "no replicas" : counted(replicas.length, "replica");
  const lagBytes = Math.max(0, ...replicas.map((replica) => replica.lagBytes));
  const lag = replicas.length === 0 ? "" : `, at most ${formatBytes(lagBytes)} behind`;
  if (link === null) {
    return quorumTrouble(facts) ?? replicaTrouble(facts) ?? ok(`primary with ${fed}${lag}`);
  }
  return linkTrouble(link) ?? replicaTrouble(facts) ??
    ok(`replica of ${formatAddress(link.primary)}, link up, at offset ${link.offset}`);
}

function linkTrouble(link: LinkStatus): Verdict | null {
  const role = `replica of ${formatAddress(link.primary)}`;
  const cause = link.failure === null ? "" : `: ${link.failure}`;
  if (link.cannotFollow) {
    return fail(
      "cannot hold the data",
      role + cause,
      "reads are refused: give this server the primary's max-memory-bytes and limits, " +
        "or remove from the primary what does not fit",
    );
  }
  if (link.state === "sync") {
    const figures = `${role}, ${formatBytes(link.receivedBytes)} so far`;
    return warn("copying", figures, "reads are refused until the copy is whole: wait for it");
  }
  if (link.state !== "connected") {
    const figures = `${role}, down for ${formatSeconds(link.downMs)}${cause}`;
    return link.hasWholeCopy
      ? warn("link down", figures, `reads may be stale: ${REACH_ADVICE}`)
      : fail("no copy", figures, `reads are refused: ${REACH_ADVICE}`);
  }
  if (link.silenceMs <= SILENT_MS) return null;
  const figures = `${role}, silent for ${formatSeconds(link.silenceMs)}`;
  return warn("primary silent", figures, `reads may be stale: ${REACH_ADVICE}`);
}

function quorumTrouble({ replication: { goodReplicas }, settings }: Facts): Verdict | null {
  if (goodReplicas >= settings.minReplicasToWrite) return null;
  return fail(
    "too few replicas",
    `${goodReplicas} of ${settings.minReplicasToWrite} keeping up`,
    "writes are refused: see /doctor on each replica, or lower min-replicas-to-write",
  );
}

function replicaTrouble({ replication, settings }: Facts): Verdict | null {
  const { replicas, overruns, lastOverrunAt } = replication;
  if (overruns > 0 && elapsedMs(lastOverrunAt) < RECENT_MS) {
    const figures = `it fell out of the backlog ${formatSeconds(elapsedMs(lastOverrunAt))} ago`;
    return warn("dropped a replica", `${figures}; ${overruns} so far`, LAG_ADVICE);
  }
  const lagging = replicas.filter(({ silenceMs, lagBytes }) =>
    silenceMs > SILENT_MS || lagBytes > settings.replicationBacklogBytes * LAGGING_SHARE
  );
  if (lagging.length === 0) return null;
  return warn("replica lagging", lagging.map(describeLag).join("; "), LAG_ADVICE);
}

function describeLag({ address, lagBytes, silenceMs }: ReplicaStatus): string {
  const behind = `${formatAddress(address)} is ${formatBytes(lagBytes)} behind`;
  return `${behind}, last heard ${formatSeconds(silenceMs)} ago`;
}
