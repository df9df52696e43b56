/** `deno task bench:report`: prints the saved results as Markdown, and draws their chart. */
import { parseFlags, runCommand } from "../cli.ts";
import { renderChart } from "./chart.ts";
import { readResults, toRows } from "./results.ts";
import { renderTable } from "./table.ts";

await runCommand(async () => {
  const flags = parseFlags({
    results: ["bench/results.json", "the file that bench:targets wrote"],
    chart: ["docs/performance.svg", "where to write the chart"],
  });
  const results = readResults(flags.results);
  const rows = toRows(results);
  if (rows.length === 0) throw new Error(`No results in "${flags.results}": run bench:targets`);
  await Deno.writeTextFile(flags.chart, renderChart(rows));
  // Cases with no goal are there to be looked up, and would bury the others.
  const judged = new Set(rows.filter((row) => row.verdict).map((row) => row.title));
  for (const hasGoal of [true, false]) {
    const part = rows.filter((row) => judged.has(row.title) === hasGoal);
    if (part.length > 0) console.log(renderTable(part) + "\n");
  }
  for (const method of new Set(Object.values(results).map((result) => result.method))) {
    console.log(`Measured with ${method}.`);
  }
});
