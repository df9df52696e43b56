import { BufferAccount, bufferLimits, BufferPool } from "../../lib/buffers/pool.ts";
import { Input } from "../../lib/buffers/input.ts";
import { Counters, reserveCounters } from "../../lib/stats/counters.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

const KIB = 1024;

function createPool() {
  const limits = bufferLimits({ maxValueBytes: 2 ** 20, maxMemoryBytes: 2 ** 20 });
  return new BufferPool(limits, new Counters(reserveCounters([])));
}

/** Reads and consumes one request. Returns the buffer's size in KiB at each read. */
function request(input, sizeBytes) {
  const sizes = [];
  do {
    const { length } = input.space();
    sizes.push(input.region.bytes.length / KIB);
    input.received(Math.min(length, sizeBytes - input.length));
  } while (input.length < sizeBytes);
  input.consume(sizeBytes);
  return sizes;
}

test("a buffer grows as bytes arrive, and what a client has needed is lent in one step", () => {
  const input = new Input(new BufferAccount(createPool()));
  assert.deepEqual(request(input, 100 * KIB), [2, 4, 8, 16, 32, 64, 128]);
  assert.deepEqual(request(input, 100 * KIB), [2, 128]);
  assert.deepEqual(request(input, 100), [2]);
  assert.deepEqual(request(input, 3000 * KIB), [2, 128, 256, 512, 1024, 2048, 4096]);
  assert.deepEqual(request(input, 3 * KIB), [2, 2048]);
  assert.deepEqual(request(input, 3 * KIB), [2, 4]);
});

test("a returned loan serves the next client", () => {
  const pool = createPool();
  const [first, second] = [0, 1].map(() => new Input(new BufferAccount(pool)));
  request(first, 100 * KIB);
  const lent = first.region;
  assert.equal(first.returnLoan(), true);
  assert.equal(first.returnLoan(), false);
  request(second, 100 * KIB);
  assert.equal(second.region, lent);
});

test("a loan is kept while bytes are in it or right behind it", () => {
  const input = new Input(new BufferAccount(createPool()));
  request(input, 128 * KIB);
  assert.equal(input.returnLoan(), false);
  request(input, 100 * KIB);
  input.received(1);
  assert.equal(input.returnLoan(), false);
});

test("a connection that was closed to free its buffers has no loan to return", () => {
  const buffers = new BufferAccount(createPool());
  const input = new Input(buffers);
  request(input, 100 * KIB);
  buffers.close();
  assert.equal(input.returnLoan(), false);
});

test("nothing is lent while buffers are short", () => {
  const pool = createPool();
  const input = new Input(new BufferAccount(pool));
  request(input, 100 * KIB);
  new BufferAccount(pool).take(pool.limits.threadBytes / 2);
  assert.deepEqual(request(input, 3 * KIB), [2, 4]);
});
