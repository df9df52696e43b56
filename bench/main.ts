/** `deno task bench`: MiniKV, Redis and memcached side by side, each through its own protocol. */
import { causeOf, parseFlags, progress, runCommand } from "./cli.ts";
import type { Address } from "./connection.ts";
import { PROTOCOLS, type Service, SERVICES } from "./protocols.ts";
import { Server } from "./server.ts";
import { percentile } from "./statistics.ts";
import { type Pass, runWorkloads, type Shape } from "./workload.ts";

const FLAGS = {
  "runs": [3, "times to write the keys and read them back"],
  "keys": [100_000, "keys in each run, named bench:0000000000 and up"],
  "value-bytes": [128, "size of each value"],
  "concurrency": [50, "connections"],
  "pipeline": [1, "requests that a connection sends at once"],
  "services": [SERVICES.join(), "the servers to measure"],
  "minikv-addr": ["", "host:port of a running MiniKV to use, instead of starting one"],
  "redis-addr": ["", "the same for Redis"],
  "memcached-addr": ["", "the same for memcached"],
} as const;

/** Times are in milliseconds, but for the server's CPU per operation. */
const COLUMNS = "service workload count min mean p50 p95 max ops/sec p99 cpu-us/op".split(" ");

interface Contender {
  service: Service;
  address: Address;
  passes: { set: Pass[]; get: Pass[] };
}

async function main(): Promise<void> {
  const flags = parseFlags(FLAGS);
  const shape: Shape = { ...flags, valueBytes: flags["value-bytes"] };
  await using servers = new AsyncDisposableStack();
  const contenders: Contender[] = [];
  for (const service of flags.services.split(",").map(parseService)) {
    const given = flags[`${service}-addr`];
    const address = given
      ? parseAddress(given)
      : servers.use(await Server.start(service, { budgetBytes: roomFor(shape) }))
        .addresses[service];
    contenders.push({ service, address, passes: { set: [], get: [] } });
  }
  for (let runNumber = 1; runNumber <= flags.runs; runNumber++) {
    for (const contender of contenders) {
      progress(`run ${runNumber}/${flags.runs}: ${contender.service}`);
      await measure(contender, shape, runNumber);
    }
  }
  progress("times are in milliseconds; cpu-us/op is the server's CPU, in microseconds");
  console.log(COLUMNS.join("\t"));
  for (const { service, passes } of contenders) {
    for (const workload of ["set", "get"] as const) {
      console.log([service, workload, ...summarise(passes[workload])].join("\t"));
    }
  }
}

async function measure(contender: Contender, shape: Shape, runNumber: number): Promise<void> {
  const { service, address, passes } = contender;
  try {
    const { set, get } = await runWorkloads(PROTOCOLS[service], address, shape, runNumber);
    passes.set.push(set);
    passes.get.push(get);
  } catch (error) {
    const where = `${address.hostname}:${address.port}`;
    throw new Error(`Cannot measure ${service} at ${where}: ${causeOf(error)}`);
  }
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

await runCommand(main);
