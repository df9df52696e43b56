/** The results file, and the rows that its runs make against the targets of their cases. */
import { type Case, type Figure, METRICS, type Sample } from "../cases/case.ts";
import { CASES } from "../cases/mod.ts";
import { causeOf } from "../cli.ts";
import { median, spreadPercent } from "../statistics.ts";
import { writeFormatted } from "./files.ts";

/** One side's value in each run, by the name of the figure. */
type Runs = Record<string, number[]>;

/** One case's runs, and what they were made with. */
export interface Result {
  method: string;
  ours: Runs;
  theirs: Runs;
}

/** Results by the id of their case. */
export type Results = Record<string, Result>;

/** How a figure stands against its targets. "met" is the must; without targets there is none. */
export type Verdict = "aim met" | "met" | "missed" | "aim missed" | "";

/** One figure of one case. */
export interface Row {
  entry: Case;
  title: string;
  peer: string;
  figure: Figure;
  ours: Summary;
  theirs: Summary;
  /** How many times better MiniKV did than the peer in the same turn, as the median of the turns. */
  ratio: number;
  verdict: Verdict;
  /** Beside CPU: each side's operations a second. */
  rates?: [ours: number, theirs: number];
}

/** A figure over several runs. The spread of a single run is unknown. */
export interface Summary {
  median: number;
  spreadPercent?: number;
}

/** Keeps what the case reports of both sides' samples. */
export function toResult({ figures }: Case, method: string, sides: Sample[][]): Result {
  const names = figures.flatMap(({ metric, part = metric }) =>
    metric === "cpu" ? [part, "rate"] : [part]
  );
  const [ours, theirs] = sides.map((samples) =>
    Object.fromEntries(
      names.map((name) => [name, samples.map((sample) => Number(sample[name].toPrecision(4)))]),
    )
  );
  return { method, ours, theirs };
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
      .filter(({ metric, part = metric }) => results[entry.id]?.ours[part] !== undefined)
      .map((figure) => toRow(entry, figure, results[entry.id]))
  );
}

function toRow(entry: Case, figure: Figure, result: Result): Row {
  const { metric, part } = figure;
  const [ours, theirs] = [result.ours[part ?? metric], result.theirs[part ?? metric]];
  const [over, under] = METRICS[metric].better === "higher" ? [ours, theirs] : [theirs, ours];
  const ratio = median(over.map((value, turn) => value === under[turn] ? 1 : value / under[turn]));
  return {
    entry,
    title: part ? `${entry.title}: ${part}` : entry.title,
    peer: entry.peer ?? "Redis",
    figure,
    ours: summarise(ours),
    theirs: summarise(theirs),
    ratio,
    verdict: judge(figure, figure.absolute ? median(ours) : ratio),
    rates: metric === "cpu" ? [median(result.ours.rate), median(result.theirs.rate)] : undefined,
  };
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
