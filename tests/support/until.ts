const MAX_PAUSE_MS = 16;

/** Polls until `check` gives something truthy, and returns that. The deadline suits a busy machine. */
export async function until(check, timeoutMs = 60_000) {
  const giveUpAt = Date.now() + timeoutMs;
  for (let pauseMs = 1;; pauseMs = Math.min(pauseMs * 2, MAX_PAUSE_MS)) {
    const result = await check();
    if (result) return result;
    if (Date.now() > giveUpAt) throw new Error(`Timed out waiting for ${check}`);
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}

/** Waits for a count to reach `goal`, however long that takes, as long as it keeps growing. */
export async function untilReaches(count, goal) {
  for (let reached = await count(); reached < goal; reached = await count()) {
    await until(async () => await count() > reached);
  }
}
