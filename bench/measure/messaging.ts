/** Clients that wait: subscribers, and workers blocked on a list. */
import type { Prepare } from "../cases/case.ts";
import { Connection } from "../rig/connection.ts";
import { VALUE } from "../rig/keyspace.ts";
import { call, encodeResp, readArray } from "../rig/protocols.ts";
import type { Setup } from "../rig/rig.ts";
import type { Server } from "../rig/server.ts";
import { costOf, sustained } from "./load.ts";
import { redisBenchmark } from "./redis_benchmark.ts";

const PIPELINE = 16;
const PUBLISHERS = 8;
const PRODUCERS = 10;
const WORKERS = 40;

async function connect(server: Server, count: number, stack: DisposableStack) {
  const open: Connection[] = [];
  while (open.length < count) open.push(stack.use(await Connection.open(server.addresses.redis)));
  return open;
}

/** Pipelined PUBLISH. A run ends when every subscriber has every message. */
export function publishing(setup: Setup, subscriberCount: number): Prepare {
  return sustained(setup, PUBLISHERS * PIPELINE, async (server, roughCount) => {
    const count = Math.ceil(roughCount / PIPELINE) * PIPELINE;
    // The last run's subscribers may not have been dropped yet.
    const channel = crypto.randomUUID().slice(0, 8);
    using stack = new DisposableStack();
    const subscribers = await connect(server, subscriberCount, stack);
    for (const subscriber of subscribers) {
      await subscriber.send(encodeResp(["SUBSCRIBE", channel]));
      await readArray(subscriber);
    }
    const sizeBytes = count * encodeResp(["message", channel, VALUE]).length;
    const flags = ["-n", count, "-c", PUBLISHERS, "-P", PIPELINE, "PUBLISH", channel, VALUE];
    return await costOf(server, count, () =>
      Promise.all([
        redisBenchmark(server, flags),
        ...subscribers.map((subscriber) => subscriber.skip(sizeBytes)),
      ]));
  });
}

/**
 * LPUSH to a list on which workers wait in BRPOP. There are more workers than producers, and a
 * producer pushes again only once its job has arrived, so a push always finds a worker blocked.
 */
export function handingOver(setup: Setup): Prepare {
  return sustained(setup, 100, async (server, count) => {
    const list = crypto.randomUUID();
    using stack = new DisposableStack();
    const producers = await connect(server, PRODUCERS, stack);
    const arrivals: (() => void)[] = [];
    async function work(worker: Connection): Promise<never> {
      while (true) {
        await worker.send(encodeResp(["BRPOP", list, "0"]));
        arrivals[parseInt((await readArray(worker))[1]!)]();
      }
    }
    let left = count;
    async function produce(producer: Connection, number: number): Promise<void> {
      const job = `${number}:`.padEnd(VALUE.length, "x");
      while (left-- > 0) {
        const arrival = new Promise<void>((resolve) => arrivals[number] = resolve);
        await Promise.all([call(producer, "LPUSH", list, job), arrival]);
      }
    }
    // A worker only ends by failing, as all do when their sockets are closed after the run.
    const failure = Promise.all((await connect(server, WORKERS, stack)).map(work));
    const produceAll = () => Promise.race([failure, Promise.all(producers.map(produce))]);
    return await costOf(server, count, produceAll);
  });
}
