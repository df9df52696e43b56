/** One run of `deno task bench`: write every key, then read each back and check its value. */
import { type Address, Connection } from "../rig/connection.ts";
import { cpuSecondsBetween, type Protocol, readStats } from "../rig/protocols.ts";

/** The size and shape of a run. */
export interface Shape {
  keys: number;
  valueBytes: number;
  concurrency: number;
  pipeline: number;
}

/** What one pass over the keys took. */
export interface Pass {
  /** For each key, from sending its batch to having read its reply. */
  latenciesMs: Float64Array;
  seconds: number;
  cpuSeconds: number;
}

interface Operation {
  request(index: number): string;
  check(connection: Connection, index: number): Promise<void>;
}

/** Makes one run. Values differ by key and by `runNumber`, so a stale or misplaced one is caught. */
export async function runWorkloads(
  protocol: Protocol,
  address: Address,
  shape: Shape,
  runNumber: number,
): Promise<{ set: Pass; get: Pass }> {
  using stack = new DisposableStack();
  const connections: Connection[] = [];
  while (connections.length < shape.concurrency) {
    connections.push(stack.use(await Connection.open(address)));
  }

  async function timePass(operation: Operation): Promise<Pass> {
    const before = await readStats(protocol, address);
    const timing = await drive(connections, shape, operation);
    const after = await readStats(protocol, address);
    return { ...timing, cpuSeconds: cpuSecondsBetween(protocol, before, after) };
  }

  const keyOf = (index: number) => `bench:${String(index).padStart(10, "0")}`;
  const valueOf = (index: number) => "".padEnd(shape.valueBytes, `${runNumber}:${index},`);
  const set = await timePass({
    request: (index) => protocol.set(keyOf(index), valueOf(index)),
    async check(connection, index) {
      const reply = await connection.readLine();
      if (reply !== protocol.stored) throw new Error(`Cannot set "${keyOf(index)}": ${reply}`);
    },
  });
  const get = await timePass({
    request: (index) => protocol.get(keyOf(index)),
    async check(connection, index) {
      const value = await protocol.readValue(connection);
      if (value === valueOf(index)) return;
      const fault = value === null ? "is missing: was it evicted?" : "has the wrong value";
      throw new Error(`Key "${keyOf(index)}" ${fault}`);
    },
  });
  return { set, get };
}

/** Each connection takes the next batch of keys until none is left. */
async function drive(
  connections: Connection[],
  { keys, pipeline }: Shape,
  operation: Operation,
): Promise<Omit<Pass, "cpuSeconds">> {
  const latenciesMs = new Float64Array(keys);
  let next = 0;

  async function checkReplies(connection: Connection, first: number, end: number): Promise<void> {
    const sentAt = performance.now();
    for (let index = first; index < end; index++) {
      await operation.check(connection, index);
      latenciesMs[index] = performance.now() - sentAt;
    }
  }

  const startedAt = performance.now();
  await Promise.all(connections.map(async (connection) => {
    while (next < keys) {
      const first = next;
      const end = next = Math.min(keys, first + pipeline);
      let requests = "";
      for (let index = first; index < end; index++) requests += operation.request(index);
      // Reading while sending: a server stops reading a client that lets its replies pile up.
      await Promise.all([checkReplies(connection, first, end), connection.send(requests)]);
    }
  }));
  return { latenciesMs, seconds: (performance.now() - startedAt) / 1000 };
}
