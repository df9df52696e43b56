/**
 * Wraps a costly question so that callers share an answer: the one being worked out, or one that is
 * less than `keepMs` old.
 */
export function sharedCall<T>(ask: () => Promise<T>, keepMs: number): () => Promise<T> {
  let answer: Promise<T>;
  let staleAt = -Infinity;
  return () => {
    if (performance.now() >= staleAt) {
      staleAt = Infinity;
      answer = ask().finally(() => staleAt = performance.now() + keepMs);
    }
    return answer;
  };
}
