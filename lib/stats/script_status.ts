/** What any thread can learn about scripts without a lock, even while one holds every shard. */

import { Buffer } from "node:buffer";
import { elapsedMs, monotonicMs } from "../base/clock.ts";
import type { Slice } from "../memory/bytes.ts";
import { SharedText } from "../memory/shared_text.ts";

export const ScriptFigure = {
  Cached: 0,
  CachedBytes: 1,
  Evicted: 2,
  Failed: 3,
} as const;
export type ScriptFigure = (typeof ScriptFigure)[keyof typeof ScriptFigure];

/** Why the server may end a script. A fault is a trap in the interpreter. */
export const END_CAUSES = ["time", "memory", "kill", "fault"] as const;
export type EndCause = (typeof END_CAUSES)[number];

export interface RunningScript {
  /** A script's SHA-1, or a function's name. */
  readonly name: string;
  /** The start of a function's request, with a character for each byte. Empty for a script. */
  readonly command: readonly string[];
  readonly runningMs: number;
  readonly hasWritten: boolean;
  readonly isOverdue: boolean;
}

export interface EndedScript {
  readonly name: string;
  readonly cause: EndCause;
  readonly agoMs: number;
}

export interface ScriptReport {
  readonly cached: number;
  readonly cachedBytes: number;
  readonly evicted: number;
  readonly failed: number;
  /** Null until a script has run for some milliseconds. */
  readonly running: RunningScript | null;
  readonly lastEnded: EndedScript | null;
}

/** However low `lua-time-limit` is, no script is ended for its time before this. */
export const LEAST_RUN_MS = 5000;

/** The bits of the state of a script that has been running for a while. Only one runs at a time. */
const [RUNNING, WRITTEN, OVERDUE, TO_BE_KILLED] = [1, 2, 4, 8];
const KILL_WAIT_MS = 1000;

const NAME_BYTES = 256;
/** A request is kept as words of hexadecimal digits, of which a racing read can do no harm. */
const [SHOWN_ARGUMENTS, SHOWN_ARGUMENT_BYTES] = [32, 128];
const COMMAND_BYTES = SHOWN_ARGUMENTS * (2 * SHOWN_ARGUMENT_BYTES + 1) + 1;
/** After the `ScriptFigure`s. */
const Slot = { StartedAt: 4, LastEndedAt: 5, LastCause: 6, FirstEndCount: 7 } as const;
const SLOT_COUNT = Slot.FirstEndCount + END_CAUSES.length;
/** The state has a cache line to itself, since every request reads it. */
const NUMBERS_START = 128;
const NAMES_START = NUMBERS_START + SLOT_COUNT * 8;

export const SCRIPT_STATUS_BYTES = NAMES_START + 2 * NAME_BYTES + COMMAND_BYTES;

export class ScriptStatus {
  declare private readonly state: Int32Array<SharedArrayBuffer>;
  readonly #numbers: Float64Array;
  readonly #runningName: SharedText;
  readonly #endedName: SharedText;
  readonly #command: SharedText;

  constructor(buffer: SharedArrayBuffer) {
    this.state = new Int32Array(buffer, 0, 1);
    this.#numbers = new Float64Array(buffer, NUMBERS_START, SLOT_COUNT);
    this.#runningName = new SharedText(buffer, NAMES_START, NAME_BYTES);
    this.#endedName = new SharedText(buffer, NAMES_START + NAME_BYTES, NAME_BYTES);
    this.#command = new SharedText(buffer, NAMES_START + 2 * NAME_BYTES, COMMAND_BYTES);
  }

  /** Whether a script is past the time limit. */
  get isOverdue(): boolean {
    return (this.state[0] & OVERDUE) !== 0;
  }

  async untilNoneIsOverdue(): Promise<void> {
    for (let state; ((state = Atomics.load(this.state, 0)) & OVERDUE) !== 0;) {
      await Atomics.waitAsync(this.state, 0, state).value;
    }
  }

  report(): ScriptReport {
    return {
      cached: this.figure(ScriptFigure.Cached),
      cachedBytes: this.figure(ScriptFigure.CachedBytes),
      evicted: this.figure(ScriptFigure.Evicted),
      failed: this.figure(ScriptFigure.Failed),
      running: this.#running(),
      lastEnded: this.#lastEnded(),
    };
  }

  #running(): RunningScript | null {
    const state = Atomics.load(this.state, 0);
    if (state === 0) return null;
    return {
      name: this.#runningName.get(),
      command: this.#command.get().split(" ").slice(0, -1).map((word) =>
        Buffer.from(word, "hex").toString("latin1")
      ),
      runningMs: elapsedMs(this.#numbers[Slot.StartedAt]),
      hasWritten: (state & WRITTEN) !== 0,
      isOverdue: (state & OVERDUE) !== 0,
    };
  }

  #lastEnded(): EndedScript | null {
    const endedAt = this.#numbers[Slot.LastEndedAt];
    if (endedAt === 0) return null;
    return {
      name: this.#endedName.get(),
      cause: END_CAUSES[this.#numbers[Slot.LastCause]],
      agoMs: elapsedMs(endedAt),
    };
  }

  figure(figure: ScriptFigure): number {
    return this.#numbers[figure];
  }

  /** One lock guards each figure: that of the cache, or those of the shards. */
  add(figure: ScriptFigure, change: number): void {
    this.#numbers[figure] += change;
  }

  endedCount(cause: EndCause): number {
    return this.#numbers[Slot.FirstEndCount + END_CAUSES.indexOf(cause)];
  }

  /** Asks the running script to end, and waits to learn whether it wrote first. */
  kill(): "killed" | "none" | "written" {
    const found = Atomics.load(this.state, 0);
    if (found === 0) return "none";
    if ((found & WRITTEN) !== 0) return "written";
    const marked = found | TO_BE_KILLED;
    if (Atomics.compareExchange(this.state, 0, found, marked) !== found) return this.kill();
    Atomics.wait(this.state, 0, marked, KILL_WAIT_MS);
    return (Atomics.load(this.state, 0) & WRITTEN) !== 0 ? "written" : "killed";
  }

  // The rest is for the thread that runs the script.

  show(name: string, runningMs: number, command: readonly Slice[]): void {
    this.#runningName.set(name);
    this.#command.set(command.slice(0, SHOWN_ARGUMENTS).map(asWord).join(""));
    this.#numbers[Slot.StartedAt] = monotonicMs() - runningMs;
    this.#enter(RUNNING);
  }

  get isToBeKilled(): boolean {
    return (Atomics.load(this.state, 0) & TO_BE_KILLED) !== 0;
  }

  update(hasWritten: boolean, isOverdue: boolean): void {
    const state = RUNNING | (hasWritten ? WRITTEN : 0) | (isOverdue ? OVERDUE : 0);
    const shown = this.state[0] & ~TO_BE_KILLED;
    if (shown === state) return;
    // A request to end a script that has not written stands until the next check.
    if (hasWritten) this.#enter(state);
    else if (Atomics.compareExchange(this.state, 0, shown, state) === shown) {
      Atomics.notify(this.state, 0);
    }
  }

  hide(): void {
    this.#enter(0);
  }

  noteEnded(name: string, cause: EndCause): void {
    const index = END_CAUSES.indexOf(cause);
    this.#endedName.set(name);
    this.#numbers[Slot.LastCause] = index;
    this.#numbers[Slot.LastEndedAt] = monotonicMs();
    this.#numbers[Slot.FirstEndCount + index]++;
  }

  #enter(state: number): void {
    Atomics.store(this.state, 0, state);
    Atomics.notify(this.state, 0);
  }
}

function asWord({ region, start, length }: Slice): string {
  const head = region.bytes.subarray(start, start + Math.min(length, SHOWN_ARGUMENT_BYTES));
  return `${Buffer.from(head).toString("hex")} `;
}
