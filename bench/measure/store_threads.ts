/**
 * Drives the store from Workers, with no sockets, and prints the operations per second:
 *
 *     store_threads.ts get|set THREADS KEYS SECONDS
 *
 * Every shard has its own lock at any number of threads, so the ratio shows scaling alone.
 */
import { Slice } from "../../lib/memory/bytes.ts";
import { Key, Store, type StoreMemory } from "../../lib/store/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";

/** Times are Unix milliseconds. Operations before `countFrom` only warm the code up. */
interface Job {
  memory: StoreMemory;
  operation: string;
  keys: number;
  countFrom: number;
  countUntil: number;
}

const BATCH_OPERATIONS = 128;
const WARM_UP_MS = 1500;

/** One thread's view of the store. It works on 16-byte keys and 128-byte values. */
class Driver {
  readonly #name = Slice.of("key:000000000000");
  readonly #value = Slice.of("x".repeat(128));
  readonly #key: Key;

  constructor(private readonly store: Store) {
    this.#key = new Key(store);
  }

  apply(isGet: boolean, index: number): void {
    const key = this.#key;
    this.#name.region.view.setUint32(12, index);
    this.store.lock(key.point(0, this.#name));
    try {
      if (!isGet) setString(key, this.#value);
      else if (key.readString()) key.value.copyTo(this.#value.region, 0);
      else throw new Error(`Key ${index} is missing`);
    } finally {
      this.store.unlock();
    }
  }

  /** Works on random keys until `deadline`, and gives the number of operations. */
  applyUntil(isGet: boolean, keys: number, deadline: number): number {
    let count = 0;
    for (; this.store.now < deadline; count += BATCH_OPERATIONS) {
      this.store.beginBatch();
      for (let left = BATCH_OPERATIONS; left > 0; left--) {
        this.apply(isGet, Math.floor(Math.random() * keys));
      }
      this.store.endBatch();
    }
    return count;
  }
}

function work({ memory, operation, keys, countFrom, countUntil }: Job): number {
  const driver = new Driver(new Store(memory));
  driver.applyUntil(operation === "get", keys, countFrom);
  return driver.applyUntil(operation === "get", keys, countUntil);
}

function nextMessage(worker: Worker): Promise<number> {
  return new Promise((resolve) => worker.onmessage = ({ data }) => resolve(data));
}

async function main(operation: string, [threads, keys, seconds]: number[]): Promise<void> {
  const store = Store.create({
    shards: 16,
    maxMemoryBytes: 2 ** 30,
    maxValueBytes: 2 ** 20,
    itemOverheadBytes: 64,
    maxKeys: 0,
  });
  const driver = new Driver(store);
  for (let index = 0; index < keys; index++) driver.apply(false, index);

  const workers = Array.from(
    { length: threads },
    () => new Worker(import.meta.url, { type: "module" }),
  );
  await Promise.all(workers.map(nextMessage));
  const countFrom = Date.now() + WARM_UP_MS;
  const countUntil = countFrom + 1000 * seconds;
  const job: Job = { memory: store.memory, operation, keys, countFrom, countUntil };
  for (const worker of workers) worker.postMessage(job);
  const counts = await Promise.all(workers.map(nextMessage));
  for (const worker of workers) worker.terminate();
  console.log(`${counts.reduce((sum, count) => sum + count) / seconds}`);
}

if ("WorkerGlobalScope" in globalThis) {
  const parent = globalThis as unknown as Pick<Worker, "onmessage" | "postMessage">;
  parent.onmessage = ({ data }) => parent.postMessage(work(data));
  parent.postMessage("loaded");
} else {
  await main(Deno.args[0], Deno.args.slice(1).map(Number));
}
