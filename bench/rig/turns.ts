/** The method behind every figure: warm each server up, then let them take turns. */

/** A warm-up goes on for up to this many times its length while the server is getting faster. */
const LONGEST_WARM_UP = 4;
/** A run that takes less than this share of the last one's CPU shows that V8 is still compiling. */
const STILL_IMPROVING = 0.85;

/** What one run of a warm-up took: the time of its load, and the server's CPU for each operation. */
export interface Lap {
  seconds: number;
  cpu: number;
}

/** Repeats `run` until its load has lasted `seconds`, and the server's CPU has stopped falling. */
export async function warmUp(seconds: number, run: () => Promise<Lap>): Promise<void> {
  let [spent, lastCpu, isImproving] = [0, Infinity, true];
  while (spent < seconds * (isImproving ? LONGEST_WARM_UP : 1)) {
    const lap = await run();
    spent += lap.seconds;
    isImproving = lap.cpu < STILL_IMPROVING * lastCpu;
    lastCpu = lap.cpu;
  }
}

/**
 * Gives each runner's results. The order is reversed in every other turn, so that drift in the
 * machine hits all alike.
 */
export async function takeTurns<Result>(
  runners: ((turn: number) => Promise<Result>)[],
  turns: number,
): Promise<Result[][]> {
  const results = runners.map((): Result[] => []);
  const order = [...runners.keys()];
  for (let turn = 1; turn <= turns; turn++, order.reverse()) {
    for (const side of order) results[side].push(await runners[side](turn));
  }
  return results;
}
