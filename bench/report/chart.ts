/** Rows as an SVG bar chart. */
import { METRICS } from "../cases/case.ts";
import { REDIS_PEERS } from "../rig/sides.ts";
import { isLoss, type Row } from "./results.ts";
import { formatRatio } from "./table.ts";

const WIDTH = 860;
const BARS_LEFT = 450;
const BARS_WIDTH = 330;
const TOP = 76;
const ROW_HEIGHT = 20;
/** Longer bars are cut off here, so that one outlier does not flatten the rest. */
const LONGEST_RATIO = 3;

/** It paints its own background, since a page's theme need not be the one the browser prefers. */
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --grid: #d1d9e0; --ahead: #2f7bd9; --behind: #d1570f; }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #e6edf3; --grid: #3d444d; --ahead: #388bfd; --behind: #f0883e; }
  }
  text { font: 12px system-ui, sans-serif; fill: var(--ink); }
  .heading { font-size: 14px; font-weight: 600; }
  .paper { fill: var(--paper); } .ahead { fill: var(--ahead); } .behind { fill: var(--behind); }
  .grid { stroke: var(--grid); } .level { stroke: var(--ink); stroke-dasharray: 2 3; }
`;

/** Draws a bar for the ratio of each row. */
export function renderChart(rows: Row[]): string {
  const bottom = TOP + rows.length * ROW_HEIGHT;
  const box = `width="${WIDTH}" height="${bottom + 16}"`;
  const heading = "MiniKV against its peer: longer is better";
  const legend =
    "The dotted line is level with the peer, which is the better of Redis and Valkey unless named.";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${box} viewBox="0 0 ${WIDTH} ${
      bottom + 16
    }" role="img">`,
    `<title>${heading}</title>`,
    `<style>${STYLE}</style>`,
    `<rect class="paper" ${box} rx="6"/>`,
    `<text class="heading" x="16" y="24">${heading}</text>`,
    text(16, 44, legend),
    ...[0, 1, 2, 3].map((ratio) =>
      line("grid", ratio, TOP - 2, bottom) + text(xOf(ratio), TOP - 8, `${ratio}x`, "middle")
    ),
    ...rows.map((row, index) => bar(row, TOP + index * ROW_HEIGHT)),
    line("level", 1, TOP - 2, bottom),
    "</svg>\n",
  ].join("\n");
}

function bar(row: Row, y: number): string {
  const { title, peer, figure, ratio: { median: ratio } } = row;
  const isUsual = REDIS_PEERS.some(({ name }) => peer.startsWith(name));
  const notes = METRICS[figure.metric].unit + (isUsual ? "" : `, vs ${peer}`);
  return [
    text(BARS_LEFT - 8, y + 14, `${title} (${notes})`, "end"),
    `<rect class="${isLoss(row) ? "behind" : "ahead"}" x="${BARS_LEFT}" y="${y + 4}" ` +
    `width="${xOf(ratio) - BARS_LEFT}" height="12"/>`,
    text(BARS_LEFT + BARS_WIDTH + 10, y + 14, formatRatio(ratio)),
  ].join("");
}

function xOf(ratio: number): number {
  return BARS_LEFT + Math.round(BARS_WIDTH * Math.min(1, Math.max(0, ratio) / LONGEST_RATIO));
}

function line(kind: string, ratio: number, top: number, bottom: number): string {
  return `<path class="${kind}" d="M${xOf(ratio)} ${top}V${bottom}"/>`;
}

function text(x: number, y: number, content: string, anchor = "start"): string {
  const escaped = content.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${escaped}</text>`;
}
