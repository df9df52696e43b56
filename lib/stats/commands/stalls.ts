/** The command that held up a thread longest in the last minute, whatever the slow log is set to keep. */

import { SharedJson } from "./shared_json.ts";

export interface Stall {
  /** The command's name, and none of its arguments. */
  readonly name: string;
  readonly durationMs: number;
  /** By `monotonicMs`. */
  readonly endedAtMs: number;
}

/** Anything shorter is not kept. */
export const LEAST_STALL_MS = 100;
const WINDOW_MS = 60_000;
/** Only the longest in each period is kept, which bounds the list. */
const PERIOD_MS = 5000;
const MAX_JSON_BYTES = 8 * 1024;

export class Stalls {
  readonly #stalls: SharedJson<Stall[]>;

  static reserve(): SharedArrayBuffer {
    return SharedJson.reserve(MAX_JSON_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#stalls = new SharedJson<Stall[]>(memory, []);
  }

  add(stall: Stall): void {
    this.#stalls.update((stalls) => {
      const rival = stalls.findIndex((other) => periodOf(other) === periodOf(stall));
      if (rival < 0) stalls.push(stall);
      else if (stalls[rival].durationMs < stall.durationMs) stalls[rival] = stall;
      if (stalls.length > WINDOW_MS / PERIOD_MS + 1) stalls.shift();
    });
  }

  longest(nowMs: number): Stall | undefined {
    return this.#stalls.read().filter(({ endedAtMs }) => nowMs - endedAtMs <= WINDOW_MS)
      .sort((left, right) => right.durationMs - left.durationMs)[0];
  }
}

function periodOf({ endedAtMs }: Stall): number {
  return Math.floor(endedAtMs / PERIOD_MS);
}
