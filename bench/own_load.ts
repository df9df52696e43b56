/** The load that the flags describe, through each server's own protocol, with every reply checked. */
import { causeOf, progress } from "./cli.ts";
import { type Flags, minikvFlagsOf } from "./flags.ts";
import { type Pass, runWorkloads, type Shape } from "./measure/checked_load.ts";
import { checkOut } from "./rig/checkout.ts";
import type { Address } from "./rig/connection.ts";
import { PROTOCOLS, type Service, SERVICES } from "./rig/protocols.ts";
import { Server } from "./rig/server.ts";
import { takeTurns, warmUp } from "./rig/turns.ts";
import { percentile } from "./statistics.ts";

/** Times are in milliseconds, but for the server's CPU per operation. */
const COLUMNS = "service workload count min mean p50 p95 max ops/sec p99 cpu-us/op".split(" ");

interface Contender {
  name: string;
  service: Service;
  address: Address;
  /** It was started for this benchmark, so its first run is a cold one. */
  isFresh: boolean;
}

type Run = Record<"set" | "get", Pass>;

/** Prints a row for each server and workload, and after them the rows of the cold runs. */
export async function runOwnLoad(flags: Flags): Promise<void> {
  const shape: Shape = { ...flags, valueBytes: flags["value-bytes"] };
  await using servers = new AsyncDisposableStack();
  const contenders = await gather(flags, roomFor(shape), servers);
  let runCount = 0;
  const run = (contender: Contender) => measure(contender, shape, ++runCount);

  const coldRows = [];
  for (const contender of contenders) {
    progress(`warming up: ${contender.name}`);
    const runs: Run[] = [];
    await warmUp(flags["warm-up"], async () => {
      const { set, get } = await run(contender);
      runs.push({ set, get });
      return { seconds: Math.min(set.seconds, get.seconds), cpu: set.cpuSeconds + get.cpuSeconds };
    });
    if (contender.isFresh) coldRows.push(...rowsOf(contender, runs.slice(0, 1), "-cold"));
  }
  const results = await takeTurns(
    contenders.map((contender) => (turn) => {
      progress(`run ${turn}/${flags.runs}: ${contender.name}`);
      return run(contender);
    }),
    flags.runs,
  );
  progress("times are in milliseconds; cpu-us/op is the server's CPU, in microseconds");
  const warmRows = contenders.flatMap((contender, side) => rowsOf(contender, results[side]));
  for (const row of [COLUMNS, ...warmRows, ...coldRows]) console.log(row.join("\t"));
}

/** Starts the servers that are not running already. */
async function gather(
  flags: Flags,
  budgetBytes: number,
  servers: AsyncDisposableStack,
): Promise<Contender[]> {
  async function start(name: string, service: Service, tree?: string): Promise<Contender> {
    const minikvFlags = tree ? [] : minikvFlagsOf(flags);
    const server = servers.use(await Server.start(service, { budgetBytes, tree, minikvFlags }));
    return { name, service, address: server.addresses[service], isFresh: true };
  }
  const contenders: Contender[] = [];
  for (const service of flags.services.split(",").map(parseService)) {
    const given = flags[`${service}-addr`];
    contenders.push(
      given
        ? { name: service, service, address: parseAddress(given), isFresh: false }
        : await start(service, service),
    );
  }
  const { against } = flags;
  if (against) contenders.push(await start(`minikv@${against}`, "minikv", await checkOut(against)));
  return contenders;
}

async function measure(contender: Contender, shape: Shape, runNumber: number): Promise<Run> {
  const { name, service, address } = contender;
  try {
    return await runWorkloads(PROTOCOLS[service], address, shape, runNumber);
  } catch (error) {
    const where = `${address.hostname}:${address.port}`;
    throw new Error(`Cannot measure ${name} at ${where}: ${causeOf(error)}`);
  }
}

function rowsOf({ name }: Contender, runs: Run[], suffix = ""): string[][] {
  return (["set", "get"] as const).map((workload) => [
    name,
    workload + suffix,
    ...summarise(runs.map((run) => run[workload])),
  ]);
}

/** A budget under which no server evicts, whatever its overhead and however the keys spread. */
function roomFor({ keys, valueBytes }: Shape): number {
  return 256 * 2 ** 20 + 2 * keys * (valueBytes + 128);
}

function parseService(name: string): Service {
  const service = SERVICES.find((known) => known === name);
  if (service) return service;
  throw new Error(`Unknown service "${name}": choose from ${SERVICES.join(", ")}`);
}

function parseAddress(text: string): Address {
  const [, hostname, port] = text.match(/^\[?(.*?)\]?:(\d+)$/) ?? [];
  if (port === undefined) throw new Error(`Address "${text}" is not host:port`);
  return { hostname: hostname || "127.0.0.1", port: Number(port) };
}

/** The columns from `count` on, over all the runs together. */
function summarise(passes: Pass[]): string[] {
  const total = (of: (pass: Pass) => number) => passes.reduce((sum, pass) => sum + of(pass), 0);
  const count = total((pass) => pass.latenciesMs.length);
  const sorted = new Float64Array(count);
  passes.forEach(({ latenciesMs }, index) => sorted.set(latenciesMs, index * latenciesMs.length));
  sorted.sort();
  const at = (percent: number) => percentile(sorted, percent).toFixed(3);
  return [
    String(count),
    at(0),
    (sorted.reduce((sum, latency) => sum + latency) / count).toFixed(3),
    at(50),
    at(95),
    at(100),
    (count / total((pass) => pass.seconds)).toFixed(0),
    at(99),
    (1e6 * total((pass) => pass.cpuSeconds) / count).toFixed(2),
  ];
}
