/** The method behind every figure: warm each server up, then let them take turns. */

/** Repeats `run`, which gives the seconds that its load lasted, until those add up to `seconds`. */
export async function warmUp(seconds: number, run: () => Promise<number>): Promise<void> {
  for (let spent = 0; spent < seconds;) spent += await run();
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
