/** The benchmark's flags. Without `-cases` it runs the load that they describe. */
import { parseFlags, type Values } from "./cli.ts";
import { SERVICES } from "./rig/protocols.ts";

const COMMON = {
  "runs": [3, "measured runs on each server"],
  "warm-up": [1, "least seconds of each kind of load before its measured runs"],
  "against": ["", "an earlier commit of MiniKV to compare with"],
  "minikv-flags": ["", "more flags for MiniKV, separated by spaces"],
} as const;

const OWN_LOAD = {
  "keys": [100_000, "keys in each run, named bench:0000000000 and up"],
  "value-bytes": [128, "size of each value"],
  "concurrency": [50, "connections"],
  "pipeline": [1, "requests that a connection sends at once"],
  "services": [SERVICES.join(), "the servers to measure"],
  "minikv-addr": ["", "host:port of a running MiniKV to use, instead of starting one"],
  "redis-addr": ["", "the same for Redis"],
  "memcached-addr": ["", "the same for memcached"],
} as const;

const NAMED_CASES = {
  "cases": ["", "named cases instead: all, list, or ids (get is get-p16 and get-p1)"],
  "slow-runs": [1, "runs of the cases that take many seconds each"],
  "scale": [1, "multiplies the cases' key counts and times; results are saved only at 1"],
  "results": ["bench/results.json", "the file to merge the cases' results into, or empty"],
} as const;

const FLAGS = { ...COMMON, ...OWN_LOAD, ...NAMED_CASES };

export type Flags = Values<typeof FLAGS>;

/** Reads the command line, and refuses a flag that would have no effect. */
export function readFlags(): Flags {
  const flags = parseFlags(FLAGS, ["scale", "warm-up"]);
  for (const [name, [fallback]] of Object.entries(flags.cases ? OWN_LOAD : NAMED_CASES)) {
    if (flags[name as keyof Flags] === fallback) continue;
    throw new Error(`Flag -${name} ${flags.cases ? "does not apply to" : "needs"} -cases`);
  }
  return flags;
}

/** The words of `-minikv-flags`. */
export function minikvFlagsOf(flags: Flags): string[] {
  return flags["minikv-flags"].split(" ").filter(Boolean);
}
