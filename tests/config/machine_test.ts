import {
  budgetWithin,
  controlGroupLimitBytes,
  residentBytesFor,
} from "../../lib/config/machine.ts";
import { resolveSettings } from "../../lib/config/mod.ts";
import { checkBudget } from "../../lib/server/preflight.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { refusal } from "./support.ts";

test("the lowest limit of a control group and its parents counts, in either version", () => {
  const limitIn = (files) => controlGroupLimitBytes((path) => files[path] ?? "");
  assert.equal(limitIn({}), Infinity);
  assert.equal(
    limitIn({
      "/proc/self/cgroup": "0::/a.slice/b.service\n",
      "/sys/fs/cgroup/a.slice/b.service/memory.max": "max\n",
      "/sys/fs/cgroup/a.slice/memory.max": "1000\n",
      "/sys/fs/cgroup/memory.max": "2000\n",
    }),
    1000,
  );
  assert.equal(
    limitIn({
      "/proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc\n",
      "/sys/fs/cgroup/memory/other/memory.limit_in_bytes": "1\n",
      "/sys/fs/cgroup/memory/memory.limit_in_bytes": "3000\n",
    }),
    3000,
  );
});

test("a budget over or near the container's limit is warned of, and one over the machine's refused", () => {
  const warningsAt = (budgetMib) => {
    const warnings = [];
    const settings = resolveSettings({ "memory-limit-bytes": "256mb" });
    settings.maxMemoryBytes = budgetMib * 2 ** 20;
    const note = (message) => warnings.push(message);
    checkBudget(settings, 1, { warn: note, error: note });
    return warnings;
  };
  assert.match(refusal(() => warningsAt(2 ** 30)), /this machine has \d+ bytes/);
  assert.match(warningsAt(300).join(), /ABOVE THIS CONTAINER'S MEMORY LIMIT/);
  assert.match(warningsAt(200).join(), /may need more memory than this container has/);
  assert.deepEqual(warningsAt(64), []);
});

test("a budget that is drawn from a limit fits in it", () => {
  for (let bytes = 256 * 2 ** 20; bytes < 2 ** 42; bytes *= 2) {
    assert.ok(residentBytesFor(budgetWithin({ bytes }), 1) < bytes);
  }
});
