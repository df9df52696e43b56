/** The part of docs/performance.md that is written from the results. It shows no targets. */
import { METRICS } from "../cases/case.ts";
import { PAGE_IDS } from "../cases/mod.ts";
import type { Row } from "./results.ts";
import { formatNumber, formatRatio, renderFigures } from "./table.ts";

const START = "<!-- `deno task bench:report` writes from here -->";
const END = "<!-- to here -->";

/** A ratio this near to 1 is a tie. */
export const TIE_RATIO = 0.95;

/** The first figure of each case that the page shows, in the page's order. */
export function pageRows(rows: Row[]): Row[] {
  return PAGE_IDS.flatMap((id) => rows.find(({ entry }) => entry.id === id) ?? []);
}

/** `page` with everything between its two markers written anew. */
export function fillPage(page: string, rows: Row[], methods: string[], chartUrl: string): string {
  const [start, end] = [page.indexOf(START), page.indexOf(END)];
  if (start < 0 || end < start) throw new Error(`The page needs "${START}" and then "${END}"`);
  return [
    page.slice(0, start) + START,
    `![The table below as a bar chart](${chartUrl})`,
    renderFigures(pageRows(rows)),
    ...methods.map((method) => `Measured with ${method}.`),
    "## Where MiniKV loses",
    renderLosses(rows),
    page.slice(end),
  ].join("\n\n");
}

/** Draws on every case, so that the choice of the table's rows cannot hide a loss. */
function renderLosses(rows: Row[]): string {
  const losses = rows
    .filter(({ peer, ratio }) => ["Redis", "memcached"].includes(peer) && ratio < TIE_RATIO)
    .sort((left, right) => left.ratio - right.ratio);
  if (losses.length === 0) return `No measured case is below ${TIE_RATIO}x.`;
  const groups = Map.groupBy(losses, ({ entry }) => entry.weakness ?? entry);
  return `This list covers every case below ${TIE_RATIO}x, including those not in the table.\n\n` +
    [...groups.values()].map(renderLoss).join("\n");
}

/** One item for the rows that share a cause, the worst of which comes first. */
function renderLoss(rows: Row[]): string {
  const [{ entry: { weakness }, title, figure, ours, theirs, peer, ratio }] = rows;
  const figures = `${formatRatio(ratio)} (${formatNumber(ours.median)} ` +
    `${METRICS[figure.metric].unit} against ${peer}'s ${formatNumber(theirs.median)})`;
  // A figure that has two targets is two rows.
  const count = new Set(rows.map(({ title, figure }) => `${title} ${figure.metric}`)).size;
  const others = count === 1
    ? ""
    : ` That is the worst of ${count} related figures; the best is ${
      formatRatio(rows.at(-1)!.ratio)
    }.`;
  return weakness
    ? `- **${weakness.name}.** ${weakness.cause} ${title}: ${figures}.${others}`
    : `- **${title}:** ${figures}.${others}`;
}
