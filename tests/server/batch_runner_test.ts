import { Slice } from "../../lib/memory/bytes.ts";
import { Step } from "../../lib/protocols/protocol.ts";
import { resp } from "../../lib/protocols/resp/mod.ts";
import { Batch } from "../../lib/server/connection/batch.ts";
import { BatchRunner } from "../../lib/server/connection/batch_runner.ts";
import { Key } from "../../lib/store/core/key.ts";
import { assert } from "../support/assert.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";

function createRunner(log = null) {
  const { store, clock, context } = createHarness(resp, {}, { singleLock: true });
  context.logger.error = () => {};
  const runner = new BatchRunner(context);
  runner.log = log;
  /** Adds a batch of one step, which writes `replyBytes` of output. */
  function add(work = () => Step.Continue, replyBytes = 1) {
    const [input, output] = [{ isReady: true }, { length: 0, placedBytes: 0 }];
    const step = () => (input.isReady = false, output.length += replyBytes, work());
    const batch = new Batch({ input, output }, {
      step,
      isHeld: () => false,
      endBatch: (steps) => steps,
    });
    runner.add(batch);
    return { batch, output };
  }
  return { store, clock, runner, add };
}

test("a runner runs each batch once, in order, and asks the log about each", () => {
  const order = [];
  const { runner, add } = createRunner({ written: () => order.at(-1) });
  const numbers = [...Array(40).keys()];
  const added = numbers.map((number) => add(() => (order.push(number), Step.Continue)));
  runner.run(added[0].batch);
  assert.deepEqual(order, numbers);
  runner.run(added[1].batch);
  assert.deepEqual(order, numbers);
  assert.deepEqual(added.map(({ batch }) => batch.clearance), numbers);
});

test("a large reply holds back the batches behind it, until each one's connection asks", () => {
  const { runner, add } = createRunner();
  const added = [1, 40_000, 40_000, 40_000, 1, 1].map((bytes) => add(undefined, bytes));
  const ran = () => added.map(({ output }) => +(output.length > 0)).join("");
  const steps = [[0, "110000"], [1, "110000"], [3, "111100"], [2, "111100"], [4, "111111"]];
  for (const [asking, expected] of steps) {
    runner.run(added[asking].batch);
    assert.equal(ran(), expected);
  }
});

test("short batches share the clock, and the one after a slow one reads it again", () => {
  const { store, clock, runner, add } = createRunner();
  const startedAt = clock.now;
  const seen = [];
  const [first] = [Step.Continue, Step.Continue, Step.Slow, Step.Continue].map((step) =>
    add(() => (seen.push(store.now - startedAt), clock.now += 10, step))
  );
  runner.run(first.batch);
  assert.deepEqual(seen, [0, 0, 0, 30]);
});

test("a batch that throws under a lock closes alone, and releases it", () => {
  const { store, runner, add } = createRunner();
  const lock = () => store.lock(new Key(store).point(0, Slice.of("k")));
  const failing = add(() => {
    lock();
    throw new Error("a bug");
  });
  const next = add(() => (lock(), store.unlock(), Step.Continue));
  runner.run(failing.batch);
  assert.deepEqual(
    [failing, next].map(({ batch, output }) => [batch.outcome, batch.failure, output.length]),
    [[Step.Close, "internal error", 0], [Step.NeedInput, null, 1]],
  );
});

test("a fault between batches sends no reply that it touched, and leaves none waiting", () => {
  let faults = 1;
  const { runner, add } = createRunner({ written: () => faults-- > 0 ? assert.fail() : undefined });
  const added = [add(), add()];
  runner.run(added[0].batch);
  assert.deepEqual(
    added.map(({ batch, output }) => [batch.outcome, output.length]),
    [[Step.Close, 0], [Step.NeedInput, 1]],
  );
});
