import { monotonicMs } from "../../lib/base/clock.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

test("a thread's clock takes up the main thread's, and never goes back", async () => {
  // A copy of the module, as a thread that has just started would have.
  const { alignClock, monotonicMs: threadMs, elapsedMs } = await import(
    "../../lib/base/clock.ts?thread"
  );
  const sentAtMs = monotonicMs() + 3_600_000;
  alignClock(sentAtMs);
  alignClock(sentAtMs - 60_000);
  assert.ok(threadMs() >= sentAtMs);
  assert.ok(threadMs() <= monotonicMs() + 3_600_001);
  assert.equal(elapsedMs(sentAtMs + 3_600_000), 0);
});
