/** The whole server's figures, as any thread can read them without a lock. */

import { nodeProcess } from "../base/builtins.ts";
import { elapsedMs } from "../base/clock.ts";
import { resetStats, statsOf, type Store } from "../store/mod.ts";
import { VERSION } from "../base/version.ts";
import { type CommandHistory, type HistoryMemory, openHistory } from "./commands/history.ts";
import {
  commandAt,
  commandSlot,
  Counter,
  FIRST_LATENCY_BUCKET,
  LATENCY_BOUNDS_MS,
  NO_COMMAND,
  PROTOCOL_NAMES,
  ProtocolId,
  type ProtocolName,
  RESETTABLE_COUNTERS,
} from "./counters.ts";
import { ScriptStatus } from "./script_status.ts";

/** Each protocol's commands, in the order of their counters. */
export type CommandNames = Readonly<Record<ProtocolName, readonly string[]>>;

/** Survives `postMessage`. */
export interface ServerStatsMemory {
  /** By `monotonicMs`. */
  readonly startedAt: number;
  /** One block of `Counters` for each serving thread, and a last one for the main thread. */
  readonly counters: readonly SharedArrayBuffer[];
  /** A block with the totals at the last reset. Only its own thread may write to any other. */
  readonly baseline: SharedArrayBuffer;
  readonly resetCount: Int32Array;
  readonly commands: CommandNames;
  readonly scripts: SharedArrayBuffer;
  readonly history: HistoryMemory;
  readonly peakMemoryBytes: Float64Array;
}

export interface CommandCount {
  readonly protocol: ProtocolName;
  readonly name: string;
  readonly count: number;
}

const SUMMARY_COMMANDS = [
  "get",
  "set",
  "delete",
  "incr",
  "mget",
  "gets",
  "cas",
  "stats",
  "auth",
  "ping",
];

export class ServerStats {
  declare readonly scripts: ScriptStatus;
  declare readonly history: CommandHistory;
  readonly #memory: ServerStatsMemory;
  readonly #store: Store;
  readonly #threads: readonly Float64Array[];
  readonly #baseline: Float64Array;

  constructor(memory: ServerStatsMemory, store: Store) {
    this.#memory = memory;
    this.#store = store;
    this.scripts = new ScriptStatus(memory.scripts);
    this.history = openHistory(memory.history);
    this.#threads = memory.counters.map((buffer) => new Float64Array(buffer));
    this.#baseline = new Float64Array(memory.baseline);
  }

  /** Those that serve connections. */
  get threadCount(): number {
    return this.#threads.length - 1;
  }

  get uptimeMs(): number {
    return elapsedMs(this.#memory.startedAt);
  }

  get activeConnections(): number {
    const closed = this.total(Counter.ConnectionsClosed);
    return this.#sinceStart(Counter.ConnectionsOpened) - closed;
  }

  /** Since the last reset. */
  total(slot: number): number {
    const baseline = this.#baseline[slot];
    return this.#sinceStart(slot) - baseline;
  }

  /** Starts every count again from zero, the store's too. */
  resetStats(): void {
    for (let slot = 0; slot < this.#baseline.length; slot++) {
      const isCount = slot >= FIRST_LATENCY_BUCKET || RESETTABLE_COUNTERS.includes(slot as Counter);
      if (isCount) this.#baseline[slot] = this.#sinceStart(slot);
    }
    resetStats(this.#store);
    this.history.stats.reset();
    this.history.errors.reset();
    this.#memory.peakMemoryBytes[0] = 0;
    Atomics.add(this.#memory.resetCount, 0, 1);
  }

  get resetCount(): number {
    return Atomics.load(this.#memory.resetCount, 0);
  }

  #sinceStart(slot: number): number {
    return this.#threads.reduce((sum, values) => sum + values[slot], 0);
  }

  perThread(counter: Counter): number[] {
    return this.#threads.slice(0, -1).map((values) => values[counter]);
  }

  /** Takes a look at the accounted memory, and returns the most that any look has found. */
  samplePeakMemory(usedBytes: number = statsOf(this.#store.shards).memoryBytes): number {
    const peak = this.#memory.peakMemoryBytes;
    return peak[0] = Math.max(peak[0], usedBytes);
  }

  /** A subcommand counts as its command. */
  commandCounts(): CommandCount[] {
    return PROTOCOL_NAMES.flatMap((protocol) => {
      const counts = new Map<string, number>();
      this.#memory.commands[protocol].forEach((fullName, index) => {
        const [name] = fullName.split("|");
        const count = this.total(commandSlot(ProtocolId[protocol], index));
        counts.set(name, (counts.get(name) ?? 0) + count);
      });
      return [...counts].map(([name, count]) => ({ protocol, name, count }));
    });
  }

  /** The command that is counted at `slot`, with its protocol unless that is RESP. */
  commandName(slot: number): string {
    const { protocol, index } = commandAt(slot);
    const name = this.#memory.commands[protocol][index];
    return protocol === "resp" ? name : `${name} (${protocol})`;
  }

  /** What each serving thread is in at this moment. */
  runningCommands(): (string | null)[] {
    return this.perThread(Counter.RunningCommand)
      .map((slot) => slot === NO_COMMAND ? null : this.commandName(slot));
  }

  /** Timed requests in each bucket of `LATENCY_BOUNDS_MS`, then those above the last bound. */
  latencyCounts(): number[] {
    const length = LATENCY_BOUNDS_MS.length + 1;
    return Array.from({ length }, (_, bucket) => this.total(FIRST_LATENCY_BUCKET + bucket));
  }

  /** What the `stats` command reports, in its order. Commands of one name count together. */
  summary(): Record<string, number | string> {
    const store = statsOf(this.#store.shards);
    const commands = this.commandCounts();
    const sum = (counts: CommandCount[]): number => counts.reduce((all, one) => all + one.count, 0);
    const named = (name: string): number =>
      sum(commands.filter((command) => command.name === name));
    const cpu = nodeProcess().cpuUsage();
    return {
      uptime_seconds: Math.floor(this.uptimeMs / 1000),
      connections_opened: this.total(Counter.ConnectionsOpened),
      connections_active: this.activeConnections,
      connections_rejected: this.total(Counter.ConnectionsRejected),
      auth_failures: this.total(Counter.AuthFailures),
      client_errors: this.total(Counter.ClientErrors),
      server_errors: this.total(Counter.ServerErrors),
      ...Object.fromEntries(SUMMARY_COMMANDS.map((name) => [`cmd_${name}`, named(name)])),
      items: store.items,
      memory_bytes: store.memoryBytes,
      max_memory_bytes: this.#store.budget.maxBytes,
      evictions: store.evictions,
      expirations: store.expirations,
      shards: this.#store.shards.length,
      get_hits: store.hits,
      get_misses: store.misses,
      commands: sum(commands),
      bytes_read: this.total(Counter.BytesRead),
      bytes_written: this.total(Counter.BytesWritten),
      buffer_bytes: this.total(Counter.BufferBytes),
      resident_bytes: Deno.memoryUsage().rss,
      cpu_user_seconds: cpu.user / 1e6,
      cpu_system_seconds: cpu.system / 1e6,
      threads: this.threadCount,
      version: VERSION,
    };
  }
}
