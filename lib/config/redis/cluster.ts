/** Redis's record of its cluster, which MiniKV reads only to see whether it may take that node's place. */
import { nodeFs } from "../../base/builtins.ts";
import { quotePath, StartError } from "../../base/errors.ts";
import { numberedLines, readTextFile } from "../sources/text_file.ts";
import { type Directive, onlyValue, pathUnder } from "./directives.ts";

/** In place of one node of several, MiniKV would claim every slot, and its clients would see others' keys as missing. */
export function refuseOtherNodes(fileName: Directive | undefined, directory: string): void {
  const path = pathUnder(directory, fileName ? onlyValue(fileName) : "nodes.conf");
  if (!nodeFs().existsSync(path)) return;
  const others = numberedLines(readTextFile(path, "Redis's cluster file"), path)
    .filter(([line]) => !/^(vars\s|\S+\s+\S+\s+(\S*,)?myself\b)/.test(line));
  if (others.length === 0) return;
  throw new StartError(
    `${quotePath(path)} names other nodes, and MiniKV cannot join a Redis Cluster: see ` +
      "docs/cluster.md, or remove the file to serve every slot here",
  );
}
