/** Rows as a Markdown table. */
import { METRICS } from "./case.ts";
import type { Row, Summary, Verdict } from "./results.ts";

const HEADINGS = [
  ...["case", "figure", "MiniKV", "peer", "ratio", "must", "aim", "verdict"],
  ...["CPU µs/op, MiniKV / peer", "ops per CPU second"],
];

/** Medians, with half the range of the runs after "±". */
export function renderTable(rows: Row[]): string {
  return [HEADINGS, HEADINGS.map(() => "---"), ...rows.map(cellsOf)]
    .map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

/** A ratio, or nothing where the peer's figure is zero. */
export function formatRatio(ratio: number): string {
  return Number.isFinite(ratio) ? `${ratio.toFixed(2)}x` : "";
}

function cellsOf({ title, peer, figure, ours, theirs, ratio, verdict, cpu }: Row): string[] {
  const { unit, better } = METRICS[figure.metric];
  const goal = (value?: number) =>
    value === undefined
      ? ""
      : `${better === "higher" ? "≥" : "≤"} ${value}${figure.absolute ? "" : "x"}`;
  return [
    ...[title, unit, formatSummary(ours), `${peer}: ${formatSummary(theirs)}`, formatRatio(ratio)],
    ...[goal(figure.must), goal(figure.aim), formatVerdict(verdict)],
    cpu ? `${formatNumber(cpu.ours.median)} / ${formatNumber(cpu.theirs.median)}` : "",
    cpu ? `${formatRatio(cpu.ratio)} ${formatVerdict(cpu.verdict)}`.trim() : "",
  ];
}

function formatVerdict(verdict: Verdict): string {
  return verdict === "missed" ? "**missed**" : verdict;
}

function formatSummary({ median, spreadPercent }: Summary): string {
  const spread = spreadPercent === undefined ? "" : ` ±${spreadPercent.toFixed(0)}%`;
  return formatNumber(median) + spread;
}

function formatNumber(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}
