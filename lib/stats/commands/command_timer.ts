/**
 * Times one thread's commands. Two readings of the clock would cost half as much as a GET, so:
 *
 * - Each command is sampled, the more often the longer it takes, and a sample stands for the calls that
 *   were skipped before it. One that takes `WORK_PER_SAMPLE_MS` is timed at every call.
 * - A net catches a call that is slow and was skipped. After a request, or a run of short ones, the
 *   caller asks how much time is not accounted for. Unless the wall clock's millisecond has changed,
 *   which is the cheapest thing to ask, the answer is none. The time itself is the monotonic clock's.
 * - With a threshold too low for the net, every call is timed.
 */

import { monotonicMs } from "../../base/clock.ts";
import type { Store } from "../../store/mod.ts";
import { Counter, type Counters } from "../counters.ts";
import type { CommandTally } from "./command_stats.ts";
import type { CommandHistory } from "./history.ts";
import type { LatencyEvent } from "./latency_events.ts";
import type { SlowRequest } from "./slow_log.ts";
import { LEAST_STALL_MS } from "./stalls.ts";

const WORK_PER_SAMPLE_MS = 0.1;
const MAX_SKIPPED_CALLS = 512;
/** The net catches what takes this long. Its figure can be a millisecond too high. */
const LONG_MS = 2;
const LEAST_THRESHOLD_FOR_NET_MS = 4;

interface Thresholds {
  readonly slowLogThresholdUs: number;
  readonly slowLogLength: number;
  readonly latencyThresholdMs: number;
}

export interface Clocks {
  threadMs(): number;
  unixMs(): number;
}

const SYSTEM_CLOCKS: Clocks = { threadMs: () => performance.now(), unixMs: () => Date.now() };

export class CommandTimer {
  clocks: Clocks = SYSTEM_CLOCKS;
  /** A `performance.now()` within a millisecond of the start or the end of the last run. */
  readAtMs = performance.now();
  /** When it last reported a command. */
  reportedAtMs = -Infinity;
  declare readonly tally: CommandTally;
  /** For each command: the calls still to skip, and those that its next sample will stand for. */
  declare private readonly countdowns: Int32Array;
  readonly #skipped: Int32Array;
  /** The time before this is accounted for. */
  #accountedToMs = this.readAtMs;
  /** The wall clock at `readAtMs`. */
  #lastUnixMs = 0;
  #slowMs = Infinity;
  #eventMs = Infinity;
  #notableMs = Infinity;

  /** `settings` changes in place, after which `followSettings` must be called. */
  constructor(
    private readonly history: CommandHistory,
    private readonly counters: Counters,
    private readonly store: Store,
    thread: number,
    private readonly settings: Thresholds,
  ) {
    this.tally = history.stats.tallyOf(thread);
    this.countdowns = new Int32Array(history.stats.commandCount);
    this.#skipped = new Int32Array(history.stats.commandCount);
    this.followSettings();
  }

  followSettings(): void {
    const { slowLogThresholdUs, latencyThresholdMs } = this.settings;
    this.#slowMs = slowLogThresholdUs < 0 ? Infinity : slowLogThresholdUs / 1000;
    this.#eventMs = latencyThresholdMs || Infinity;
    this.#notableMs = Math.min(this.#slowMs, this.#eventMs, LEAST_STALL_MS);
    this.countdowns.forEach((left, id) => this.#skipped[id] -= Math.max(left, 0));
    this.countdowns.fill(0);
  }

  /** Whether every call is due, so that the net can find nothing that is a command's own. */
  get timesAll(): boolean {
    return this.#notableMs < LEAST_THRESHOLD_FOR_NET_MS;
  }

  /** It stands still while the thread waits for a lock, so that a stall is not put down to its victims. */
  nowMs(): number {
    return this.clocks.threadMs() - this.store.lockWaitMs;
  }

  /** The time since the last run was no command's. `unixMs` is a fresh reading of the wall clock. */
  beginRun(unixMs: number): void {
    if (unixMs !== this.#lastUnixMs) this.#accountUpToNow(unixMs);
  }

  /** Whether this call of a command is to be timed, and given to `addSample`. */
  isDue(id: number): boolean {
    const { countdowns } = this;
    const left = countdowns[id];
    if (left === 0) return true;
    countdowns[id] = left - 1;
    return false;
  }

  addSample(id: number, durationMs: number): void {
    // The net would have caught any skipped call that was as long as this.
    if (durationMs >= LONG_MS) return this.tally.addTime(id, durationMs, 1);
    this.tally.addTime(id, durationMs, 1 + this.#skipped[id] - this.countdowns[id]);
    const usual = this.timesAll ? 0 : Math.min(WORK_PER_SAMPLE_MS / durationMs, MAX_SKIPPED_CALLS);
    // Chance keeps the samples from falling in step with a pattern in the requests.
    this.countdowns[id] = this.#skipped[id] = usual < 1 ? 0 : usual * (0.5 + Math.random());
  }

  /** For a skipped call that the net has caught. */
  addCaught(id: number, durationMs: number): void {
    // If none has been skipped, the call has been timed, and the delay was beside it.
    if (this.#skipped[id] === this.countdowns[id]) return;
    this.#skipped[id]--;
    this.tally.addTime(id, durationMs, 1);
  }

  /** Keeps from the net a time that has just been measured. */
  account(durationMs: number, endedAtMs: number): void {
    this.#accountedToMs = Math.min(this.#accountedToMs + durationMs, endedAtMs);
  }

  /** The net: the time that is not accounted for if it is long, and otherwise 0. */
  takeUntimedMs(): number {
    const unixMs = this.clocks.unixMs();
    if (unixMs === this.#lastUnixMs) return 0;
    const untimedMs = this.#accountUpToNow(unixMs);
    return untimedMs < LONG_MS ? 0 : untimedMs;
  }

  /** Whether a command that took this long is to be reported. */
  isNotable(durationMs: number): boolean {
    return durationMs >= this.#notableMs;
  }

  report(request: SlowRequest, durationMs: number, event: LatencyEvent = "command"): void {
    const { slowLog, latency, stalls } = this.history;
    const unixSeconds = Math.floor(this.clocks.unixMs() / 1000);
    if (durationMs >= this.#slowMs) {
      const entry = { ...request, unixSeconds, durationUs: Math.round(durationMs * 1000) };
      slowLog.add(entry, this.settings.slowLogLength);
      this.counters.add(Counter.SlowCommands);
    }
    if (durationMs >= this.#eventMs) latency.add(event, unixSeconds, Math.floor(durationMs));
    if (durationMs >= LEAST_STALL_MS) {
      stalls.add({ name: request.name, durationMs, endedAtMs: monotonicMs() });
    }
    this.reportedAtMs = this.nowMs();
  }

  /** Returns the time that had not been accounted for. */
  #accountUpToNow(unixMs: number): number {
    const fromMs = this.#accountedToMs;
    this.#lastUnixMs = unixMs;
    this.readAtMs = this.clocks.threadMs();
    this.#accountedToMs = this.readAtMs - this.store.lockWaitMs;
    return this.#accountedToMs - fromMs;
  }
}
