/** Rows as Markdown tables. */
import { METRICS } from "../cases/case.ts";
import { hasCeiling, type Row, type Summary } from "./results.ts";

const HEADINGS = ["case", "figure", "MiniKV", "peer", "ratio", "floor", "ops/s, MiniKV / peer"];

/** The figures alone: medians, with their spread after "±". */
export function renderFigures(rows: Row[]): string {
  return renderTable(HEADINGS, rows.map(figureCells));
}

/** The figures, and how each stands against its targets. */
export function renderTargets(rows: Row[]): string {
  return renderTable(
    [...HEADINGS, "must", "aim", "verdict"],
    rows.map((row) => [...figureCells(row), ...targetCells(row)]),
  );
}

/** The few columns that README.md has room for. */
export function renderHeadlines(rows: Row[]): string {
  return renderTable(
    ["", "MiniKV", "the better peer", "ratio"],
    rows.map(({ title, figure, ours, theirs, ratio }) => [
      `${title} (${METRICS[figure.metric].unit})`,
      formatNumber(ours.median),
      formatNumber(theirs.median),
      formatRatio(ratio.median),
    ]),
  );
}

/** A ratio, or nothing where it divides by zero. */
export function formatRatio(ratio: number): string {
  return Number.isFinite(ratio) ? `${ratio.toFixed(2)}x` : "";
}

/** Three significant digits. */
export function formatNumber(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

function renderTable(headings: string[], lines: string[][]): string {
  return [headings, headings.map(() => "---"), ...lines]
    .map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

function figureCells(row: Row): string[] {
  const { title, peer, figure, ours, theirs, ratio, floorRatio, rates } = row;
  return [
    title,
    METRICS[figure.metric].unit,
    formatSummary(ours),
    `${peer}: ${formatSummary(theirs)}`,
    Number.isFinite(ratio.median) ? formatSummary(ratio, formatRatio) : "",
    floorRatio === undefined ? "" : formatRatio(floorRatio),
    rates?.map(formatNumber).join(" / ") ?? "",
  ];
}

function targetCells({ figure, verdict }: Row): string[] {
  const [sign, suffix] = [hasCeiling(figure) ? "≤" : "≥", figure.absolute ? "" : "x"];
  const target = (value?: number) =>
    value === undefined ? "" : `${sign} ${formatNumber(value)}${suffix}`;
  return [target(figure.must), target(figure.aim), verdict === "missed" ? "**missed**" : verdict];
}

function formatSummary({ median, spreadPercent }: Summary, format = formatNumber): string {
  const spread = spreadPercent === undefined ? "" : ` ±${spreadPercent.toFixed(0)}%`;
  return format(median) + spread;
}
