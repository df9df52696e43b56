/** The results file, and the rows that its runs make against the targets of their cases. */
import { type Case, type Figure, METRICS, type Sample } from "../cases/case.ts";
import { CASES } from "../cases/mod.ts";
import { causeOf } from "../cli.ts";
import { FLOOR, MINIKV } from "../rig/sides.ts";
import { geometricMean, median, spreadPercent } from "../statistics.ts";
import { writeFormatted } from "./files.ts";

/** One side's value in each run, by the name of the figure. */
type Runs = Record<string, number[]>;

/** One case's runs, and what they were made with. */
export interface Result {
  method: string;
  /** By the name of the side. */
  sides: Record<string, Runs>;
}

/** Results by the id of their case. */
export type Results = Record<string, Result>;

/** How a figure stands against its targets. "met" is the must; without targets there is none. */
export type Verdict = "aim met" | "met" | "missed" | "aim missed" | "";

/** One figure of one case. */
export interface Row {
  entry: Case;
  title: string;
  /** The peer that did best on this figure. */
  peer: string;
  figure: Figure;
  ours: Summary;
  theirs: Summary;
  /** How many times better MiniKV did than the peer in the same turn, over the turns. */
  ratio: Summary;
  /** The same for the floor, where it took part. */
  floorRatio?: number;
  verdict: Verdict;
  /** Beside CPU: each side's operations a second. */
  rates?: [ours: number, theirs: number];
}

/** A figure over several runs. The spread of a single run is unknown. */
export interface Summary {
  median: number;
  spreadPercent?: number;
}

/** Keeps what the case reports of the samples of each of the `names`. */
export function toResult(
  { figures }: Case,
  method: string,
  names: string[],
  samples: Sample[][],
): Result {
  const kept = figures.flatMap(({ metric, part, meanOf }) =>
    meanOf ?? part ?? (metric === "cpu" ? [metric, "rate"] : metric)
  );
  const runsOf = (samples: Sample[]): Runs =>
    Object.fromEntries(
      kept.map((name) => [name, samples.map((sample) => Number(sample[name].toPrecision(4)))]),
    );
  return {
    method,
    sides: Object.fromEntries(names.map((name, at) => [name, runsOf(samples[at])])),
  };
}

/** Reads a results file. One that does not exist yet is empty. */
export function readResults(path: string): Results {
  try {
    return JSON.parse(Deno.readTextFileSync(path));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return {};
    throw new Error(`Cannot read the results in "${path}": ${causeOf(error)}`);
  }
}

/** Replaces one case's result in the file, and keeps the others. */
export function saveResult(path: string, id: string, result: Result): void {
  writeFormatted(path, "json", JSON.stringify({ ...readResults(path), [id]: result }));
}

/** The rows of the figures that have results, in the order of `cases`. */
export function toRows(results: Results, cases: Case[] = CASES): Row[] {
  return cases.flatMap((entry) =>
    entry.figures
      .filter(({ metric, part = metric, meanOf = [part] }) =>
        meanOf.every((name) => results[entry.id]?.sides[MINIKV][name] !== undefined)
      )
      .map((figure) => toRow(entry, figure, results[entry.id]))
  );
}

function toRow(entry: Case, figure: Figure, { sides }: Result): Row {
  const { metric, part, meanOf: names = [part ?? metric] } = figure;
  const sign = METRICS[metric].better === "higher" ? 1 : -1;
  const peers = Object.keys(sides).filter((side) => side !== MINIKV && side !== FLOOR);
  const bestAt = (name: string): string =>
    peers.toSorted((a, b) => sign * (median(sides[b][name]) - median(sides[a][name])))[0];
  /** The figure in each turn, with each of its parts taken from the side that `sideAt` names. */
  const turnsOf = (sideAt: (name: string) => string): number[] => {
    const parts = names.map((name) => sides[sideAt(name)][name]);
    if (parts.length === 1) return parts[0];
    return parts[0].map((_, turn) => geometricMean(parts.map((runs) => runs[turn])));
  };
  const [ours, theirs] = [turnsOf(() => MINIKV), turnsOf(bestAt)];
  const ratioOf = (runs: number[]): Summary =>
    summarise(
      runs.map((value, turn) => value === theirs[turn] ? 1 : (value / theirs[turn]) ** sign),
    );
  const ratio = ratioOf(ours);
  const peer = peers.filter((side) => names.some((name) => bestAt(name) === side)).join(" or ");
  const hasRates = metric === "cpu" && part === undefined;
  return {
    entry,
    title: part ? `${entry.title}: ${part}` : entry.title,
    peer,
    figure,
    ours: summarise(ours),
    theirs: summarise(theirs),
    ratio,
    floorRatio: FLOOR in sides ? ratioOf(turnsOf(() => FLOOR)).median : undefined,
    verdict: judge(figure, figure.absolute ? median(ours) : ratio.median),
    rates: hasRates ? [median(sides[MINIKV].rate), median(sides[peer].rate)] : undefined,
  };
}

/** A ratio above this is no loss, since two processes of the same code can differ by as much. */
export const TIE_RATIO = 0.95;

/** Whether MiniKV is behind, and by more than the ratio's own spread. */
export function isLoss({ ratio: { median, spreadPercent = 0 } }: Row): boolean {
  return median < TIE_RATIO && median * (1 + spreadPercent / 100) < 1;
}

function summarise(values: number[]): Summary {
  const spread = values.length > 1 ? spreadPercent(values) : undefined;
  return { median: median(values), spreadPercent: spread };
}

/** Whether a figure's targets are upper bounds. A ratio's never are. */
export function hasCeiling({ metric, absolute = false }: Figure): boolean {
  return absolute && METRICS[metric].better === "lower";
}

function judge(figure: Figure, value: number): Verdict {
  const { must, aim } = figure;
  const reaches = (target: number) => hasCeiling(figure) ? value <= target : value >= target;
  if (must !== undefined && !reaches(must)) return "missed";
  if (aim !== undefined && reaches(aim)) return "aim met";
  if (must !== undefined) return "met";
  return aim === undefined ? "" : "aim missed";
}
