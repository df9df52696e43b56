/** The parts of docs/performance.md and README.md that are written from the results. */
import { METRICS } from "../cases/case.ts";
import { HEADLINE_IDS } from "../cases/mod.ts";
import { isLoss, type Row, TIE_RATIO } from "./results.ts";
import { formatNumber, formatRatio, renderFigures, renderHeadlines } from "./table.ts";

const START = "<!-- `deno task bench:report` writes from here -->";
const END = "<!-- to here -->";

/** The first figure of each case. */
export function leadingRows(rows: Row[]): Row[] {
  return rows.filter(({ entry, figure }) => figure === entry.figures[0]);
}

/** The performance page, with its chart, table and losses written anew. */
export function fillPage(page: string, rows: Row[], methods: string[], chartUrl: string): string {
  return fill(page, [
    `![The first figure of each case below, as a bar chart](${chartUrl})`,
    renderFigures(rows),
    ...methods.map((method) => `Measured with ${method}.`),
    "## Where MiniKV loses",
    renderLosses(rows),
  ]);
}

/** The README, with its table written anew. */
export function fillReadme(readme: string, rows: Row[]): string {
  const headlines = leadingRows(rows).filter(({ entry }) => HEADLINE_IDS.includes(entry.id));
  return fill(readme, [renderHeadlines(headlines)]);
}

/** Replaces everything between a page's two markers. */
function fill(page: string, paragraphs: string[]): string {
  const [start, end] = [page.indexOf(START), page.indexOf(END)];
  if (start < 0 || end < start) throw new Error(`The page needs "${START}" and then "${END}"`);
  return [page.slice(0, start) + START, ...paragraphs, page.slice(end)].join("\n\n");
}

function renderLosses(rows: Row[]): string {
  const losses = rows.filter(isLoss).sort((left, right) => left.ratio.median - right.ratio.median);
  const rule = `below ${TIE_RATIO}x and further from 1 than its own spread`;
  if (losses.length === 0) return `No ratio is ${rule}.`;
  const groups = Map.groupBy(losses, ({ entry }) => entry.weakness ?? entry);
  return `This list covers every ratio that is ${rule}.\n\n` +
    [...groups.values()].map(renderLoss).join("\n");
}

/** One item for the rows that share a cause, the worst of which comes first. */
function renderLoss(rows: Row[]): string {
  const [{ entry: { weakness }, title, figure, ours, theirs, peer, ratio }] = rows;
  const figures = `${formatRatio(ratio.median)} (${formatNumber(ours.median)} ` +
    `${METRICS[figure.metric].unit} against ${peer}'s ${formatNumber(theirs.median)})`;
  const others = rows.length === 1
    ? ""
    : ` That is the worst of ${rows.length} related figures; the best is ${
      formatRatio(rows.at(-1)!.ratio.median)
    }.`;
  return weakness
    ? `- **${weakness.name}.** ${weakness.cause} ${title}: ${figures}.${others}`
    : `- **${title}:** ${figures}.${others}`;
}
