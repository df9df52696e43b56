/** What a check is given and what it says, and how figures are written in it. */

import type { DenialReason } from "../../access/denials.ts";
import type { Settings } from "../../config/mod.ts";
import type { ClusterStatus } from "../../stats/cluster_status.ts";
import type { Stall } from "../../stats/commands/stalls.ts";
import type { LogStatus } from "../../stats/log_status.ts";
import type { SaveStatus } from "../../stats/save_status.ts";
import type { ReplicationStatus } from "../../stats/replication_status.ts";
import type { ScriptReport } from "../../stats/script_status.ts";
import type { BigKey } from "../insights/big_keys.ts";
import type { HotKey } from "../insights/hot_keys.ts";
import type { Phase } from "../source.ts";
import type { Totals } from "../watcher.ts";
import type { ProbeResult } from "./probe.ts";

/** Everything that the checks judge by. It holds no key's name. */
export interface Facts {
  readonly settings: Settings;
  readonly phase: Phase;
  /** By the wall clock, for dates alone. */
  readonly nowMs: number;
  readonly uptimeMs: number;
  readonly memoryBytes: number;
  /** Of those, what the keys with a deadline take. */
  readonly expiringBytes: number;
  readonly items: number;
  readonly expiringItems: number;
  /** Since the start, or the last reset of the counters. */
  readonly queuesEvicted: number;
  /** Infinity when there is none. */
  readonly memoryLimitBytes: number;
  readonly shardItems: readonly number[];
  readonly connections: number;
  readonly clients: ClientFacts;
  readonly threadCount: number;
  /** The growth over the last minute. */
  readonly recent: Totals;
  /** How long each serving thread has given no sign of life. Empty unless serving. */
  readonly silencesMs: readonly number[];
  /** The command that each is in, if any. */
  readonly runningCommands: readonly (string | null)[];
  /** The longest in the last minute. */
  readonly stall: Stall | undefined;
  /** Null unless serving. */
  readonly probe: ProbeResult | null;
  readonly hottestKey: Pick<HotKey, "share" | "per_second"> | undefined;
  readonly biggestKey: Pick<BigKey, "type" | "bytes"> | undefined;
  readonly log: LogStatus | null;
  readonly save: SaveStatus;
  readonly replication: ReplicationStatus;
  readonly cluster: ClusterStatus | null;
  readonly certificateExpiresAt: number | null;
  readonly tls: TlsFacts;
  readonly users: UserFacts;
  readonly scripts: ScriptReport;
}

export interface ClientFacts {
  readonly subscribers: number;
  readonly blocked: number;
  readonly bufferBytes: number;
  /** The one with the most unread messages. */
  readonly slowestSubscriber: { readonly label: string; readonly unreadBytes: number } | null;
  readonly pause: "write" | "all" | null;
}

export interface TlsFacts {
  readonly pendingHandshakes: number;
  /** Of those, the ones whose time is up, but which cannot be closed. */
  readonly stalledHandshakes: number;
  readonly reloadFailure: string | null;
}

export interface UserFacts {
  readonly count: number;
  /** Whether a client needs no password. */
  readonly isOpen: boolean;
  /** Among the refusals that have gone on into the last minute. */
  readonly mostRefused?: {
    /** Null for names that no user has. */
    readonly userName: string | null;
    readonly count: number;
    /** The most frequent, with its command if that is what was not allowed. */
    readonly reason: DenialReason;
    readonly command: string;
  };
}

export interface Verdict {
  readonly status: "fail" | "warn" | "ok";
  readonly verdict: string;
  readonly figures: string | null;
  /** What to change; null when all is well. */
  readonly advice: string | null;
}

export interface Finding extends Verdict {
  readonly name: string;
}

export function ok(figures: string): Verdict {
  return { status: "ok", verdict: "ok", figures, advice: null };
}

export function warn(verdict: string, figures: string, advice: string): Verdict {
  return { status: "warn", verdict, figures, advice };
}

export function fail(verdict: string, figures: string, advice: string): Verdict {
  return { status: "fail", verdict, figures, advice };
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** With a unit that the settings accept too. */
export function formatBytes(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))}${units[power]}`;
}

/** In whole seconds, as Go writes a duration: `1m5s`, `26h0m3s`. */
export function formatSeconds(durationMs: number): string {
  const seconds = Math.floor(durationMs / 1000);
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  return `${hours > 0 ? `${hours}h` : ""}${minutes > 0 ? `${minutes % 60}m` : ""}${seconds % 60}s`;
}
