/** The check of a replica's link, and of a primary's replicas. */

import { elapsedMs } from "../../base/clock.ts";
import { formatAddress } from "../../config/mod.ts";
import {
  type LinkStatus,
  type Obstacle,
  OVER_BUDGET_RATIO,
  type ReplicaStatus,
} from "../../stats/replication_status.ts";
import { counted, type Facts, fail, formatBytes, formatSeconds, ok } from "./finding.ts";
import { type Verdict, warn } from "./finding.ts";

/** Each end of a link sends something every second. */
const SILENT_MS = 5000;
/** A replica that is behind by this share of the backlog is close to being dropped. */
const LAGGING_SHARE = 0.5;
const RECENT_MS = 60_000;

const REACH_ADVICE = "check that the primary runs and can be reached, and replica-of, " +
  "primary-token and primary-tls; if it is lost, promote a replica with REPLICAOF NO ONE";
const CLUSTER_REACH_ADVICE = "check that the primary runs, and that the nodes have the same " +
  "auth-token and TLS; if it is lost, the cluster replaces it";
const LAG_ADVICE = "check the replica's CPU, disk and network, and raise " +
  "replication-backlog-bytes here to cover bursts of writes";
const OVERFLOW_ADVICE =
  "make room beside wal-path or, with no log, in TMPDIR, where a write that is " +
  "larger than the backlog waits for the replicas; or raise replication-backlog-bytes above that write";

const OBSTACLES: Record<Obstacle, [verdict: string, cure: string]> = {
  "too-large": [
    "cannot hold the data",
    "give this server more memory and raise max-memory-bytes to match, or remove data from the primary",
  ],
  "unsupported": [
    "cannot take the data",
    "remove from the primary what is named, or stop its clients from sending that command",
  ],
  "no-spool": [
    "no room for the copy",
    "a copy waits on disk until all of it has come: make room for one beside wal-path or, with no " +
    "log, in a TMPDIR that the server can write",
  ],
  "empty-primary": [
    "primary lost its data",
    "to keep this server's data, promote it with REPLICAOF NO ONE and make the primary its replica; " +
    "to give the data up, send this server the same REPLICAOF again",
  ],
};

export function replication(facts: Facts): Verdict {
  const { link, replicas } = facts.replication;
  const fed = replicas.length === 0 ? "no replicas" : counted(replicas.length, "replica");
  const lagBytes = Math.max(0, ...replicas.map((replica) => replica.lagBytes));
  const lag = replicas.length === 0 ? "" : `, at most ${formatBytes(lagBytes)} behind`;
  if (link === null) {
    return handoverTrouble(facts) ?? quorumTrouble(facts) ?? replicaTrouble(facts) ??
      ok(`primary with ${fed}${lag}`);
  }
  return linkTrouble(link, facts.cluster ? CLUSTER_REACH_ADVICE : REACH_ADVICE) ??
    budgetTrouble(facts) ?? replicaTrouble(facts) ??
    ok(`replica of ${formatAddress(link.primary)}, link up, at offset ${link.offset}`);
}

function linkTrouble(link: LinkStatus, reachAdvice: string): Verdict | null {
  const role = `replica of ${formatAddress(link.primary)}`;
  const cause = link.failure === null ? "" : `: ${link.failure}`;
  const reads = link.hasWholeCopy ? "reads may be stale" : "reads are refused";
  if (link.obstacle !== null) {
    const [verdict, cure] = OBSTACLES[link.obstacle];
    return fail(verdict, role + cause, `${reads}: ${cure}`);
  }
  if (link.state === "sync") {
    const figures = `${role}, ${formatBytes(link.receivedBytes)} so far`;
    return warn("copying", figures, `${reads} until the copy is whole: wait for it`);
  }
  if (link.state !== "connected") {
    const figures = `${role}, down for ${formatSeconds(link.downMs)}${cause}`;
    return link.hasWholeCopy
      ? warn("link down", figures, `${reads}: ${reachAdvice}`)
      : fail("no copy", figures, `${reads}: ${reachAdvice}`);
  }
  if (link.silenceMs <= SILENT_MS) return null;
  const figures = `${role}, silent for ${formatSeconds(link.silenceMs)}`;
  return warn("primary silent", figures, `${reads}: ${reachAdvice}`);
}

/** A replica keeps all that its primary has, whatever its own limits. They bind it once it is promoted. */
function budgetTrouble({ settings, memoryBytes, shardItems }: Facts): Verdict | null {
  const { maxMemoryBytes, maxKeys } = settings;
  const items = shardItems.reduce((sum, count) => sum + count);
  const cure = (setting: string): string =>
    `raise ${setting} to the primary's, or after a promotion this server evicts keys or refuses writes`;
  if (memoryBytes > maxMemoryBytes * OVER_BUDGET_RATIO) {
    const figures = `holds ${formatBytes(memoryBytes)} with a budget of ${
      formatBytes(maxMemoryBytes)
    }`;
    return warn("over its budget", figures, cure("max-memory-bytes"));
  }
  if (maxKeys === 0 || items <= maxKeys * OVER_BUDGET_RATIO) return null;
  return warn(
    "over its budget",
    `holds ${items} keys with max-keys = ${maxKeys}`,
    cure("max-keys"),
  );
}

function handoverTrouble({ replication }: Facts): Verdict | null {
  const { handover, handoverFailure, handoverAgeMs } = replication;
  const age = formatSeconds(handoverAgeMs);
  if (handover === "taking-over") {
    return warn(
      "taking over",
      `for ${age}`,
      "clients wait a few seconds at most, for the old primary",
    );
  }
  if (handover !== "none") {
    const advice = "writes are held: see /doctor on the replica, or send FAILOVER ABORT";
    return warn("handing over", `${handover} for ${age}`, advice);
  }
  if (handoverFailure === null || handoverAgeMs >= RECENT_MS) return null;
  return warn(
    "failover given up",
    `${age} ago: ${handoverFailure}`,
    "this is still the primary: check the replica's lag, the address that it announces, and " +
      "primary-token and primary-tls here, and send FAILOVER again",
  );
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
  const { replicas, overruns, lastOverrunAt, overflowFailure } = replication;
  if (overruns > 0 && elapsedMs(lastOverrunAt) < RECENT_MS) {
    const figures = `it fell out of the backlog ${formatSeconds(elapsedMs(lastOverrunAt))} ago`;
    return overflowFailure === null
      ? warn("dropped a replica", `${figures}; ${overruns} so far`, LAG_ADVICE)
      : warn("dropped a replica", `${figures}: ${overflowFailure}`, OVERFLOW_ADVICE);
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
