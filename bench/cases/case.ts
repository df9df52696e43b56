/** What a case is: a way to measure MiniKV and its peers, and the targets that the figures must meet. */
import type { Rig, Setup } from "../rig/rig.ts";
import type { Server } from "../rig/server.ts";

/** The figures of one run, by name. */
export type Sample = Record<string, number>;

/** Makes one run on one side. */
export type Runner = () => Promise<Sample>;

/** Gets a case ready, and gives each side's runner by the side's name. */
export type Prepare = (rig: Rig) => Promise<Record<string, Runner>>;

/** Makes one run on one server. */
export type Measure = (server: Server, rig: Rig) => Promise<Sample>;

/** A runner for each of the servers. */
export function runnersOf(
  servers: Server[],
  run: (server: Server) => Promise<Sample>,
): Record<string, Runner> {
  return Object.fromEntries(servers.map((server) => [server.name, () => run(server)]));
}

/** Measures on servers that neighbouring cases may use too. */
export function onShared(setup: Setup, measure: Measure): Prepare {
  return async (rig) => runnersOf(await rig.share(setup), (server) => measure(server, rig));
}

/** Measures on a new server for every run. */
export function onFresh(setup: Setup, measure: Measure): Prepare {
  return async (rig) => {
    await rig.release();
    return Object.fromEntries((await rig.sidesOf(setup)).map((side) => [side.name, async () => {
      await using server = await rig.start(setup, side);
      return await measure(server, rig);
    }]));
  };
}

/** How each kind of figure reads. */
export const METRICS = {
  rate: { unit: "ops/s", better: "higher" },
  cpu: { unit: "µs CPU/op", better: "lower" },
  p99: { unit: "ms p99", better: "lower" },
  roundTrip: { unit: "ms round trip", better: "lower" },
  pause: { unit: "ms longest pause", better: "lower" },
  seconds: { unit: "s", better: "lower" },
  bytesPerKey: { unit: "B/key", better: "lower" },
  resident: { unit: "MiB", better: "lower" },
  extra: { unit: "MiB extra at the peak", better: "lower" },
  fullness: { unit: "% full at least", better: "higher" },
  refusals: { unit: "writes refused", better: "lower" },
  held: { unit: "% answered", better: "higher" },
  bytesPerConnection: { unit: "B/connection", better: "lower" },
} as const;

/** One row of the report. */
export interface Figure {
  metric: keyof typeof METRICS;
  /** Names the figure, in the sample and the report, where a case has several of one metric. */
  part?: string;
  /** Makes it the geometric mean of these parts, each beside its own better peer. */
  meanOf?: string[];
  /** Targets say how many times better than the peer, or with `absolute` bound MiniKV's figure. */
  must?: number;
  aim?: number;
  absolute?: boolean;
}

/** Why MiniKV may lose a case. The performance page says so when it does. */
export interface Weakness {
  name: string;
  cause: string;
}

/** One named case. */
export interface Case {
  id: string;
  title: string;
  prepare: Prepare;
  figures: Figure[];
  /** "slow" takes many seconds a run, and makes `-slow-runs` runs. "steady" needs only one. */
  pace?: "slow" | "steady";
  weakness?: Weakness;
}

/** The case as it is judged beside an earlier commit: no figure may be over 5% worse. */
export function againstCommit(entry: Case): Case {
  const figures = entry.figures.map(({ metric, part, meanOf }) => ({
    metric,
    part,
    meanOf,
    must: 0.95,
  }));
  return { ...entry, figures };
}
