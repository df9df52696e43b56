/** The results file, and the rows that its samples make against the goals in the table of cases. */
import { causeOf } from "../cli.ts";
import { median, spreadPercent } from "../statistics.ts";
import { type Case, type Figure, METRICS, type Sample } from "./case.ts";
import { CASES } from "./cases.ts";

/** One case's runs, and how they were made. */
export interface Result {
  method: string;
  ours: Sample[];
  theirs: Sample[];
}

/** Results by the id of their case. */
export type Results = Record<string, Result>;

/** How a figure stands against its goals. "met" is the must; without goals there is no verdict. */
export type Verdict = "aim met" | "met" | "missed" | "aim missed" | "";

/** One figure of one case. */
export interface Row {
  title: string;
  peer: string;
  figure: Figure;
  ours: Summary;
  theirs: Summary;
  /** MiniKV's figure over the peer's in the same turn, as the median of the turns. */
  ratio: number;
  verdict: Verdict;
  /** Beside a rate: each side's CPU per operation, and the ratio of operations per CPU second. */
  cpu?: { ours: Summary; theirs: Summary; ratio: number; verdict: Verdict };
}

/** A figure over several runs. The spread of a single run is unknown. */
export interface Summary {
  median: number;
  spreadPercent?: number;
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
  const results = { ...readResults(path), [id]: result };
  const round = (_: string, value: unknown) =>
    typeof value === "number" ? Number(value.toPrecision(5)) : value;
  Deno.writeTextFileSync(`${path}.new`, JSON.stringify(results, round, 2) + "\n");
  Deno.renameSync(`${path}.new`, path);
}

/** The rows of the cases that have results, in the table's order. */
export function toRows(results: Results): Row[] {
  return CASES.filter(({ id }) => id in results)
    .flatMap((entry) => entry.figures.map((figure) => toRow(entry, figure, results[entry.id])));
}

function toRow({ title, peer = "Redis" }: Case, figure: Figure, result: Result): Row {
  const both = (name: string) => ({
    ours: summarise(result.ours, name),
    theirs: summarise(result.theirs, name),
  });
  const ratioOf = (name: string) =>
    median(result.ours.map((sample, turn) => sample[name] / result.theirs[turn][name]));
  const { ours, theirs } = both(figure.part ?? figure.metric);
  const ratio = ratioOf(figure.part ?? figure.metric);
  const verdict = judge(figure, figure.absolute ? ours.median : ratio);
  const row: Row = { title, peer, figure, ours, theirs, ratio, verdict };
  if (figure.part) row.title += `: ${figure.part}`;
  if (figure.metric === "rate" && "cpu" in result.ours[0]) {
    const cpu = both("cpu");
    const cpuRatio = 1 / ratioOf("cpu");
    row.cpu = { ...cpu, ratio: cpuRatio, verdict: judge(figure, cpuRatio) };
  }
  return row;
}

function summarise(samples: Sample[], name: string): Summary {
  const values = samples.map((sample) => sample[name]);
  const spread = values.length > 1 ? spreadPercent(values) : undefined;
  return { median: median(values), spreadPercent: spread };
}

function judge({ metric, must, aim }: Figure, value: number): Verdict {
  const reaches = (goal: number) =>
    METRICS[metric].better === "higher" ? value >= goal : value <= goal;
  if (aim !== undefined && reaches(aim)) return "aim met";
  if (must !== undefined) return reaches(must) ? "met" : "missed";
  return aim === undefined ? "" : "aim missed";
}
