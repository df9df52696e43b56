/** What a case is: a way to measure MiniKV and a peer, and the targets that the figures must meet. */
import { run } from "../rig/processes.ts";
import { denoRun } from "../rig/checkout.ts";
import type { Server } from "../rig/server.ts";
import { type Rig, type Setup, SIDES } from "../rig/rig.ts";

/** The figures of one run, by name. */
export type Sample = Record<string, number>;

/** Makes one run on one side. */
export type Runner = () => Promise<Sample>;

/** Gets a case ready, and gives the runners of MiniKV and of its peer. */
export type Prepare = (rig: Rig) => Promise<Runner[]>;

/** Makes one run on one server. */
export type Measure = (server: Server, rig: Rig) => Promise<Sample>;

/** Measures on servers that neighbouring cases may use too. */
export function onShared(setup: Setup, measure: Measure): Prepare {
  return async (rig) => (await rig.share(setup)).map((server) => () => measure(server, rig));
}

/** Measures on a new server for every run. */
export function onFresh(setup: Setup, measure: Measure): Prepare {
  return async (rig) => {
    await rig.release();
    return SIDES.map((side) => async () => {
      await using server = await rig.start(setup, side);
      return await measure(server, rig);
    });
  };
}

/** Measures the store alone, on two threads and on one. */
export function inProcess(operation: "get" | "set", keys: number): Prepare {
  return async (rig) => {
    await rig.release();
    return [2, 1].map((threads) => async () => {
      const job = [operation, threads, rig.scaled(keys), rig.runSeconds].map(String);
      const command = [...denoRun(), "bench/measure/store_threads.ts", ...job];
      return { rate: Number(await run(command, rig.twoCores)) };
    });
  };
}

/** How each kind of figure reads. */
export const METRICS = {
  rate: { unit: "ops/s", better: "higher" },
  cpu: { unit: "µs CPU/op", better: "lower" },
  p99: { unit: "ms p99", better: "lower" },
  roundTrip: { unit: "ms round trip", better: "lower" },
  wakeUp: { unit: "ms median", better: "lower" },
  pause: { unit: "ms longest pause", better: "lower" },
  seconds: { unit: "s", better: "lower" },
  bytesPerKey: { unit: "B/key", better: "lower" },
  bytesPerEntry: { unit: "B/entry", better: "lower" },
  resident: { unit: "MiB", better: "lower" },
  growth: { unit: "MiB over idle", better: "lower" },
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
  /** The other side, as the report names it. Redis unless stated. */
  peer?: string;
  prepare: Prepare;
  figures: Figure[];
  /** Takes many seconds a run, so it makes `-slow-runs` runs. */
  slow?: boolean;
  /** A few percent decide it, so it makes three times `-runs` runs. */
  close?: boolean;
  weakness?: Weakness;
}

/** The peer of the cases that show how MiniKV scales. */
export const ONE_THREAD = "1 thread";
/** The peer of those that show what cluster mode costs. */
export const PLAIN_MODE = "plain mode";

/** The case as it is judged beside an earlier commit: no figure may be over 5% worse. */
export function againstCommit(entry: Case, commit: string): Case {
  if (entry.peer === ONE_THREAD || entry.peer === PLAIN_MODE) return entry;
  const byName = new Map(entry.figures.map((figure) => [figure.part ?? figure.metric, figure]));
  const figures = [...byName.values()].map(({ metric, part }) => ({ metric, part, must: 0.95 }));
  return { ...entry, peer: commit, figures, close: true };
}
