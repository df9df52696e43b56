/**
 * The time from the kill of a primary until its replica accepts a write, in a cluster of three groups of
 * two, beside Valkey 9.1: with its default `cluster-node-timeout`, and with one as long as our lease.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { parseFlags, progress, runCommand } from "../cli.ts";
import { denoRun } from "../rig/checkout.ts";
import { Connection } from "../rig/connection.ts";
import { peerProgram } from "../rig/peers.ts";
import { freePort } from "../rig/ports.ts";
import { Child, makeDirectory, run, waitUntil } from "../rig/processes.ts";
import { median } from "../statistics.ts";
import { startEtcd } from "./etcd.ts";

const HOST = "127.0.0.1";
const NODE_COUNT = 6;
const POLL_MS = 10;
/** Both servers treat a cluster that has only just formed with more care. */
const SETTLE_MS = 4000;
const VALKEY = "valkey-9.1";

/** Starts the nodes and joins them, and gives them by their ports. */
type Former = (stack: AsyncDisposableStack) => Promise<Map<number, Child>>;

/** Gives the first line of the last reply. */
async function ask(port: number, ...commands: string[]): Promise<string> {
  using connection = await Connection.open({ hostname: HOST, port });
  await connection.send(commands.map((command) => `${command}\r\n`).join(""));
  let line = "";
  for (const _ of commands) line = await connection.readLine();
  return line;
}

async function startNodes(
  stack: AsyncDisposableStack,
  commandOf: (port: number) => string[],
): Promise<Map<number, Child>> {
  const nodes = new Map<number, Child>();
  for (const port of Array.from({ length: NODE_COUNT }, freePort)) {
    const child = new Child(commandOf(port));
    stack.defer(async () => void await child.wait(0));
    nodes.set(port, child);
  }
  for (const port of nodes.keys()) {
    await waitUntil("a node to start", () => ask(port, "PING").then(() => true, () => false));
  }
  return nodes;
}

const formMiniKv: Former = async (stack) => {
  const minikv = [...denoRun(), "main.ts", `--cluster-etcd=${stack.use(await startEtcd()).url}`];
  const nodes = await startNodes(
    stack,
    (port) => [...minikv, `--addr=${HOST}:${port}`, "--ops-addr=", "--threads=1"],
  );
  const hasRegistered = ({ output }: Child): boolean =>
    output.stderr.includes("registered in etcd");
  await waitUntil(
    "the nodes to register",
    () => Promise.resolve([...nodes.values()].every(hasRegistered)),
  );
  await run([...minikv, "cluster", "create", "--replicas=1"]);
  return nodes;
};

const formValkey = (timeoutMs: number): Former => async (stack) => {
  const nodes = await startNodes(stack, (port) => [
    peerProgram(VALKEY),
    ...`--bind ${HOST} --port ${port} --cluster-enabled yes --cluster-port ${freePort()}`.split(
      " ",
    ),
    ...`--cluster-node-timeout ${timeoutMs} --repl-diskless-sync-delay 0`.split(" "),
    ...["--dir", makeDirectory(), "--save", ""],
  ]);
  const addresses = [...nodes.keys()].map((port) => `${HOST}:${port}`);
  const options = ["--cluster-replicas", "1", "--cluster-yes"];
  await run([peerProgram(VALKEY, "redis-cli"), "--cluster", "create", ...addresses, ...options]);
  return nodes;
};

/** Waits for one of the nodes to take a write, and gives its port. */
async function findWriter(ports: number[]): Promise<number> {
  let replies: string[] = [];
  await waitUntil("a node to take a write", async () => {
    replies = await Promise.all(ports.map((port) => ask(port, "SET key value")));
    return replies.includes("+OK");
  }, POLL_MS);
  return ports[replies.indexOf("+OK")];
}

async function measure(form: Former): Promise<number> {
  await using stack = new AsyncDisposableStack();
  const nodes = await form(stack);
  const primary = await findWriter([...nodes.keys()]);
  await waitUntil(
    "the replica",
    async () => await ask(primary, "SET key value", "WAIT 1 100") === ":1",
  );
  // The random part keeps the kill from always falling at one point between two heartbeats.
  await sleep(SETTLE_MS + Math.random() * 1000);
  const killedAt = performance.now();
  nodes.get(primary)!.kill("SIGKILL");
  await findWriter([...nodes.keys()].filter((port) => port !== primary));
  return (performance.now() - killedAt) / 1000;
}

const SUBJECTS: Record<string, Former> = {
  "minikv": formMiniKv,
  "valkey-3s": formValkey(3000),
  "valkey": formValkey(15_000),
};

await runCommand(async () => {
  const flags = parseFlags({
    runs: [5, "clusters to form and fail, of each kind"],
    subjects: [Object.keys(SUBJECTS).join(), "the clusters to measure"],
  });
  const names = flags.subjects.split(",");
  const unknown = names.find((name) => !Object.hasOwn(SUBJECTS, name));
  if (unknown !== undefined) throw new Error(`Unknown subject "${unknown}": see -help`);
  // Nearly all of the time is spent waiting, so the kinds run side by side.
  const results = await Promise.all(names.map(async (name) => {
    const seconds: number[] = [];
    while (seconds.length < flags.runs) {
      seconds.push(await measure(SUBJECTS[name]));
      progress(`${name}: ${seconds.at(-1)!.toFixed(2)} s`);
    }
    return seconds;
  }));
  for (const [index, seconds] of results.entries()) {
    const range = [Math.min(...seconds), Math.max(...seconds)].map((one) => one.toFixed(1));
    const ratio = (median(seconds) / median(results[0])).toFixed(2);
    console.log(
      `${names[index]}: ${median(seconds).toFixed(1)} s (${range.join(" to ")}), ${ratio} times ${
        names[0]
      }'s`,
    );
  }
});
