/**
 * `deno task bench:report`: writes the saved results into the performance page, its chart and the
 * README, and prints all of them beside their targets.
 */
import { dirname, relative } from "node:path";
import { CASES } from "../cases/mod.ts";
import { parseFlags, progress, runCommand } from "../cli.ts";
import { renderChart } from "./chart.ts";
import { writeFormatted } from "./files.ts";
import { fillPage, fillReadme, leadingRows } from "./page.ts";
import { readResults, toRows } from "./results.ts";
import { renderTargets } from "./table.ts";

await runCommand(async () => {
  const flags = parseFlags({
    results: ["bench/results.json", "the file that bench -cases wrote"],
    chart: ["docs/performance.svg", "where to write the chart"],
    page: ["docs/performance.md", "the page to fill in, or empty"],
    readme: ["README.md", "the README to fill in, or empty"],
  });
  const results = readResults(flags.results);
  const rows = toRows(results);
  if (rows.length === 0) throw new Error(`No results in "${flags.results}": run bench -cases all`);
  const methods = [...new Set(rows.map(({ entry }) => results[entry.id].method))];
  if (flags.page) {
    const chartUrl = relative(dirname(flags.page), flags.chart);
    const page = fillPage(await Deno.readTextFile(flags.page), rows, methods, chartUrl);
    writeFormatted(flags.page, "md", page);
  }
  if (flags.readme) {
    writeFormatted(flags.readme, "md", fillReadme(await Deno.readTextFile(flags.readme), rows));
  }
  writeFormatted(flags.chart, "svg", renderChart(leadingRows(rows)));

  console.log(renderTargets(rows) + "\n");
  for (const method of methods) console.log(`Measured with ${method}.`);
  const missing = CASES.filter((entry) => !rows.some((row) => row.entry === entry));
  if (missing.length > 0) progress(`Not measured: ${missing.map(({ id }) => id).join()}`);
});
