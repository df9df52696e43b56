/**
 * Adds `stepMs` to `performance.now` at each reading until disposed, so that work which is sliced by
 * the clock takes many slices however fast the machine is. The clock never goes back.
 */
export function hurryClock(stepMs: number): Disposable {
  const realNow = performance.now.bind(performance);
  let skewMs = 0;
  performance.now = () => realNow() + (skewMs += stepMs);
  return { [Symbol.dispose]: () => void (stepMs = 0) };
}
