/** Checks of the process: its threads, listeners, log and certificate. */

import { exposedAddresses } from "../../access/exposure.ts";
import { networksOf } from "../../config/mod.ts";
import { LEAST_STALL_MS } from "../../stats/commands/stalls.ts";
import { counted, type Facts, fail, formatBytes, formatSeconds, ok } from "./finding.ts";
import { type Verdict, warn } from "./finding.ts";

/** A thread shows a sign of life four times a second. */
const STALLED_MS = 3000;
const SLOW_COMMAND_MS = 1000;
/** The last sign of life may have come before the command began. */
const SLOW_SILENCE_MS = SLOW_COMMAND_MS + 500;
const NEAR_CAP_SHARE = 0.9;
const SLOW_SYNC_MS = 10_000;
const DAY_MS = 86_400_000;
const EXPIRY_NOTICE_MS = 14 * DAY_MS;

const STALL_ADVICE = "look for a slow command on a large key (/keys/big), a slow disk under " +
  "wal-path or a lack of CPU, and restart the server if it lasts";

/** Names the threads that have been silent for longer than `limitMs`, and the commands they are in. */
function stalledThreads({ silencesMs, runningCommands }: Facts, limitMs = STALLED_MS): string {
  return silencesMs.flatMap((silenceMs, thread) => {
    if (silenceMs <= limitMs) return [];
    const place = runningCommands[thread] === null ? "" : ` in ${runningCommands[thread]}`;
    return [`thread ${thread} silent for ${formatSeconds(silenceMs)}${place}`];
  }).join(", ");
}

export function commandPath(facts: Facts): Verdict {
  const { phase, probe } = facts;
  if (phase === "stopping") return fail(phase, "shutting down", "send clients to another server");
  if (facts.clients.pause !== null) return ok("not tried during a pause");
  if (probe === null) return fail(phase, "not serving yet", "wait for the log's replay to end");
  const stalled = stalledThreads(facts);
  if (stalled) return fail("stalled", stalled, STALL_ADVICE);
  const ping = `ping through ${probe.listener}`;
  if (probe.failure === null) return ok(`${ping} took ${probe.durationMs.toFixed(1)}ms`);
  return fail(
    "unreachable",
    `${ping}: ${probe.failure}`,
    `unless connections, file_descriptors or tls gives the cause, ${STALL_ADVICE}`,
  );
}

export function threads(facts: Facts): Verdict {
  const stalled = stalledThreads(facts);
  if (stalled) return fail("stalled", stalled, STALL_ADVICE);
  return ok(`${facts.silencesMs.length} serving`);
}

export function slowCommands(facts: Facts): Verdict {
  const { stall, silencesMs, runningCommands } = facts;
  const advice =
    "other clients wait meanwhile: /slowlog has the key and the client once it ends; " +
    "work on less at a time, or look for a lack of CPU";
  const isRunning = silencesMs.some((silenceMs, thread) =>
    silenceMs > SLOW_SILENCE_MS && runningCommands[thread] !== null
  );
  if (isRunning) return warn("running", stalledThreads(facts, SLOW_SILENCE_MS), advice);
  if (stall === undefined) return ok(`none took ${LEAST_STALL_MS}ms in the last minute`);
  const figures = `${stall.name} took ${Math.round(stall.durationMs)}ms in the last minute`;
  return stall.durationMs >= SLOW_COMMAND_MS ? warn("slow", figures, advice) : ok(figures);
}

export function connections({ settings: { maxConnections }, connections, recent }: Facts): Verdict {
  const figures = `${connections} open${maxConnections > 0 ? ` of ${maxConnections}` : ""}`;
  const advice = "raise max-connections, or set idle-timeout to close those that clients forget";
  if (recent.rejectedConnections > 0) {
    const rejected = `${recent.rejectedConnections} turned away in the last minute`;
    return warn("rejecting", `${figures}, ${rejected}`, advice);
  }
  const isNearCap = maxConnections > 0 && connections >= maxConnections * NEAR_CAP_SHARE;
  return isNearCap ? warn("near the cap", figures, advice) : ok(figures);
}

export function fileDescriptors({ settings, connections, recent }: Facts): Verdict {
  if (recent.descriptorShortages === 0) return ok("no shortage in the last minute");
  return warn(
    "exhausted",
    `${counted(recent.descriptorShortages, "refusal")} in the last minute, ` +
      `${counted(connections, "connection")} open`,
    "raise the limit on open files (ulimit -n, LimitNOFILE) " +
      `above max-connections (${settings.maxConnections || "no limit"}), or lower that`,
  );
}

export function writeAheadLog(facts: Facts): Verdict {
  const { settings: { walPath, walSyncMs }, log } = facts;
  if (log === null) return ok(walPath ? "opening" : "off");
  const repair = "free space on the disk under wal-path, or repair it";
  if (log.failure !== null) {
    const figures = `${log.failure}; ${counted(log.failures, "failure")} so far`;
    return fail("failing", figures, `writes are refused until it works: ${repair}`);
  }
  const size = formatBytes(log.sizeBytes);
  if (log.compactionFailure !== null) {
    return warn("cannot compact", `${size}; ${log.compactionFailure}`, repair);
  }
  if (log.syncAgeMs > SLOW_SYNC_MS + (walSyncMs === "always" ? 0 : walSyncMs)) {
    return warn(
      "slow to sync",
      `a write has waited ${formatSeconds(log.syncAgeMs)}`,
      "a power cut would lose more than wal-sync: move wal-path to a faster disk",
    );
  }
  return unsavedLimits(facts) ?? ok(size);
}

/** A start stops rather than evict what `CONFIG SET` made room for. */
function unsavedLimits({ settings, memoryBytes }: Facts): Verdict | null {
  const { maxMemoryBytes, evictionPolicy } = settings.limitsAtStart ?? settings;
  const isStricter = maxMemoryBytes < settings.maxMemoryBytes ||
    evictionPolicy !== settings.evictionPolicy;
  if (!isStricter || memoryBytes <= maxMemoryBytes) return null;
  const outcome = evictionPolicy === "noeviction" ? "refuse new data" : "not start";
  return warn(
    "unsaved limits",
    `keys take ${formatBytes(memoryBytes)}, and the next start has max-memory-bytes ` +
      `${maxMemoryBytes} under ${evictionPolicy}`,
    `after a restart the server may ${outcome}: send CONFIG REWRITE or, if flags or variables set ` +
      "max-memory-bytes and eviction-policy, change those",
  );
}

export function certificate({ certificateExpiresAt, nowMs }: Facts): Verdict {
  if (certificateExpiresAt === null) return ok("TLS is off");
  const leftMs = certificateExpiresAt - nowMs;
  const date = new Date(certificateExpiresAt).toISOString().replace(".000", "");
  const advice = "renew tls-cert and tls-key, which are reloaded when they change";
  if (leftMs < 0) return fail("expired", `on ${date}`, advice);
  const figures = `${counted(Math.floor(leftMs / DAY_MS), "day")} left, until ${date}`;
  return leftMs <= EXPIRY_NOTICE_MS ? warn("expiring", figures, advice) : ok(figures);
}

export function exposure({ settings, users, recent }: Facts): Verdict {
  if (!users.isOpen) return ok(`${users.count === 1 ? "token" : "login"} required`);
  const addresses = exposedAddresses(settings, users);
  if (addresses.length > 0) {
    return warn(
      "open",
      `${addresses.join(", ")} reachable beyond loopback with no token`,
      "set auth-token, or listen on 127.0.0.1",
    );
  }
  const admitted = [
    "local clients",
    ...networksOf(settings.trustedNetworks).length > 0
      ? [`trusted-networks ${settings.trustedNetworks}`]
      : [],
    ...settings.tlsClientCa ? ["clients with a certificate"] : [],
  ].join(" and ");
  if (recent.refusedStrangers === 0) return ok(`only ${admitted}`);
  return warn(
    "refusing other hosts",
    `${
      counted(recent.refusedStrangers, "connection")
    } in the last minute; with no token, only ${admitted} are admitted`,
    "the log has addresses: set auth-token and give it to those clients, or add them to trusted-networks",
  );
}

export function uptime({ uptimeMs }: Facts): Verdict {
  return { status: "ok", verdict: formatSeconds(uptimeMs), figures: null, advice: null };
}
