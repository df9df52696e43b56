/**
 * The time that one of two primaries takes to hand its slots and keys to the other, and the longest that a
 * client of those slots waits meanwhile, beside Valkey 9.1's CLUSTER MIGRATESLOTS.
 */
import { Slice } from "../../lib/memory/bytes.ts";
import { slotOf } from "../../lib/memory/slot_hash.ts";
import { parseFlags, progress, runCommand } from "../cli.ts";
import { denoRun } from "../rig/checkout.ts";
import { Connection } from "../rig/connection.ts";
import { keyName, VALUE } from "../rig/keyspace.ts";
import { Child, makeDirectory, run, waitUntil } from "../rig/processes.ts";
import { call, encodeResp, readResp } from "../rig/protocols.ts";
import { peerProgram } from "../rig/peers.ts";
import { freePort } from "../rig/ports.ts";
import { median } from "../statistics.ts";
import { startEtcd } from "./etcd.ts";

const HOST = "127.0.0.1";
const BATCH_KEYS = 1000;

interface Pair {
  /** The source's, and then the target's. */
  ports: number[];
  /** Starts the move. Resolves once that has begun, to a promise of the end of whatever drives it. */
  startMove(first: number, last: number): Promise<{ ended: Promise<unknown> }>;
}

async function ask(port: number, ...words: string[]): Promise<string> {
  using connection = await Connection.open({ hostname: HOST, port });
  return await call(connection, ...words) ?? "";
}

function untilSays(port: number, pattern: RegExp): Promise<void> {
  const says = async () => pattern.test(await ask(port, "CLUSTER", "INFO").catch(() => ""));
  return waitUntil(pattern.source, says, 2);
}

function launch(stack: AsyncDisposableStack, command: string[]): Child {
  const child = new Child(command);
  stack.defer(async () => void await child.wait(0));
  return child;
}

async function formMiniKv(stack: AsyncDisposableStack): Promise<Pair> {
  const minikv = [...denoRun(), "main.ts", `--cluster-etcd=${stack.use(await startEtcd()).url}`];
  const ports = [freePort(), freePort()];
  const flags = ["--ops-addr=", "--threads=1", "--max-memory-bytes=2gb"];
  const nodes = ports.map((port) => launch(stack, [...minikv, `--addr=${HOST}:${port}`, ...flags]));
  await waitUntil(
    "the nodes to register",
    () =>
      Promise.resolve(nodes.every(({ output }) => output.stderr.includes("registered in etcd"))),
  );
  await run([...minikv, "cluster", "create", "--replicas=0"]);
  return {
    ports,
    async startMove() {
      const { ended } = launch(stack, [...minikv, "cluster", "drain", `${HOST}:${ports[0]}`]);
      // The time that the command takes to start is not the move's.
      await untilSays(ports[0], /active_tasks:1|cluster_size:1/);
      return { ended };
    },
  };
}

async function formValkey(stack: AsyncDisposableStack): Promise<Pair> {
  const [source, target, ...busPorts] = Array.from({ length: 4 }, freePort);
  const ports = [source, target];
  for (const [index, port] of ports.entries()) {
    launch(stack, [
      peerProgram("valkey-9.1"),
      ...`--bind ${HOST} --port ${port} --cluster-enabled yes`.split(" "),
      ...["--cluster-port", `${busPorts[index]}`, "--dir", makeDirectory(), "--save", ""],
    ]);
    await untilSays(port, /cluster_state/);
    await ask(port, "CLUSTER", "SET-CONFIG-EPOCH", `${index + 1}`);
    await ask(port, "CLUSTER", "ADDSLOTSRANGE", `${index * 8192}`, `${index * 8192 + 8191}`);
  }
  await ask(source, "CLUSTER", "MEET", HOST, `${target}`, `${busPorts[1]}`);
  return {
    ports,
    async startMove(first, last) {
      const id = await ask(target, "CLUSTER", "MYID");
      await ask(source, "CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", `${first}`, `${last}`, "NODE", id);
      return { ended: Promise.resolve() };
    },
  };
}

/** Writes that many keys in a range of slots, and gives the name of one. */
async function fill(
  source: Connection,
  keys: number,
  first: number,
  last: number,
): Promise<string> {
  let name = "";
  for (let index = 0, left = keys; left > 0; left -= BATCH_KEYS) {
    const batch: string[] = [];
    while (batch.length < Math.min(left, BATCH_KEYS)) {
      const slot = slotOf(Slice.of(name = keyName(index++)));
      if (slot >= first && slot <= last) batch.push(encodeResp(["SET", name, VALUE]));
    }
    await source.send(batch.join(""));
    for (const _ of batch) await readResp(source);
  }
  return name;
}

async function measure(form: typeof formValkey, keys: number): Promise<[number, number]> {
  await using stack = new AsyncDisposableStack();
  const { ports, startMove } = await form(stack);
  for (const port of ports) await untilSays(port, /cluster_state:ok/);
  const nodes = await ask(ports[0], "CLUSTER", "NODES");
  const [first, last] = /myself.* (\d+)-(\d+)$/m.exec(nodes)!.slice(1).map(Number);
  using source = await Connection.open({ hostname: HOST, port: ports[0] });
  const write = encodeResp(["SET", await fill(source, keys, first, last), VALUE]);

  const { ended } = await startMove(first, last);
  const startedAt = performance.now();
  let pauseMs = 0;
  await waitUntil("the slots to move", async () => {
    const sentAt = performance.now();
    await source.send(write);
    const reply = await readResp(source);
    pauseMs = Math.max(pauseMs, performance.now() - sentAt);
    if (reply instanceof Error && !reply.message.includes("MOVED")) throw reply;
    return reply instanceof Error;
  }, 1);
  const seconds = (performance.now() - startedAt) / 1000;
  await ended;
  await waitUntil(
    "the target to show every key",
    async () => await ask(ports[1], "DBSIZE") === `${keys}`,
  );
  return [seconds, pauseMs];
}

await runCommand(async () => {
  const flags = parseFlags({
    runs: [3, "moves on each side"],
    keys: [1_000_000, "keys to move, with values of 128 bytes"],
  });
  const subjects = Object.entries({ minikv: formMiniKv, valkey: formValkey });
  const samples = subjects.map((): [number, number][] => []);
  for (let run = 0; run < flags.runs; run++) {
    for (const [index, [name, form]] of subjects.entries()) {
      samples[index].push(await measure(form, flags.keys));
      progress(`${name}: ${samples[index][run][0].toFixed(2)} s`);
    }
  }
  const times = samples.map((runs) => median(runs.map(([seconds]) => seconds)));
  for (const [index, [name]] of subjects.entries()) {
    const pauseMs = Math.max(...samples[index].map(([, pauseMs]) => pauseMs));
    console.log(
      `${name}: ${times[index].toFixed(2)} s, ${
        (times[index] / times[0]).toFixed(2)
      } times minikv's; ` +
        `longest pause ${pauseMs.toFixed(0)} ms`,
    );
  }
});
