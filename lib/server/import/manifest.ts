/**
 * Finds the files of an append-only log. Before Redis 7 there is one. Since then a folder holds a
 * base, increments, and a manifest with a line for each:
 *
 *   file appendonly.aof.2.base.rdb seq 2 type b
 *   file appendonly.aof.2.incr.aof seq 2 type i startoffset 20
 */

import { basename, dirname, join } from "node:path";
import { StartError } from "../../base/errors.ts";
import { numberedLines, readTextFile } from "../../config/sources/text_file.ts";
import { splitWords } from "../../config/sources/words.ts";

const MANIFEST_SUFFIX = ".manifest";
const PART_NAME = /\.\d+\.(?:base\.(?:rdb|aof)|incr\.aof)$/;
/** A part of the history has been replaced by a rewrite, and is waiting to be deleted. */
const PartType = { Base: "b", Increment: "i", History: "h" } as const;

interface Part {
  name: string;
  sequence: number;
  type: string;
}

/** The files to replay, in order. `path` is a folder, a manifest, or the one file of Redis 6. */
export function findParts(path: string): string[] {
  if (Deno.statSync(path).isDirectory) return findParts(findManifest(path));
  if (path.endsWith(MANIFEST_SUFFIX)) {
    const names = parseManifest(readTextFile(path, "the manifest"));
    return names.map((name) => join(dirname(path), name));
  }
  if (PART_NAME.test(path)) {
    throw new StartError("it is only a part of the data: name its folder or its manifest");
  }
  return [path];
}

function findManifest(folder: string): string {
  // Redis writes a new manifest under a name that starts with "temp-", and then renames it.
  const names = [...Deno.readDirSync(folder)].map(({ name }) => name)
    .filter((name) => name.endsWith(MANIFEST_SUFFIX) && !name.startsWith("temp-"));
  if (names.length === 1) return join(folder, names[0]);
  throw new StartError(
    names.length === 0 ? "it holds no manifest" : `it holds ${names.length} manifests: name one`,
  );
}

/** The names of the base, if there is one, and of the increments. */
export function parseManifest(text: string): string[] {
  const bases: Part[] = [];
  const increments: Part[] = [];
  for (const [line, origin] of numberedLines(text, "manifest")) {
    const part = parseLine(line, origin);
    if (part.type === PartType.History) continue;
    if (part.type === PartType.Base) {
      if (bases.push(part) > 1) throw new StartError(`${origin}: there is a second base`);
    } else if (part.sequence <= (increments.at(-1)?.sequence ?? 0)) {
      throw new StartError(`${origin}: the increments are out of order`);
    } else increments.push(part);
  }
  const names = [...bases, ...increments].map(({ name }) => name);
  if (names.length === 0) throw new StartError("the manifest lists no file");
  if (new Set(names).size < names.length) throw new StartError("the manifest lists a file twice");
  return names;
}

/** A line is names and values in turn. Redis passes over names that it does not know. */
function parseLine(line: string, origin: string): Part {
  const words = splitWords(line) ?? [];
  const valueOf = (wanted: string): string =>
    words.find((_, index) => index % 2 === 1 && words[index - 1].toLowerCase() === wanted) ?? "";
  const [name, sequence, type] = ["file", "seq", "type"].map(valueOf);
  const isKnownType = Object.values<string>(PartType).includes(type);
  if (words.length % 2 === 1 || name === "" || !/^\d{1,15}$/.test(sequence) || !isKnownType) {
    throw new StartError(`${origin}: the line is not "file NAME seq NUMBER type b|i|h"`);
  }
  if (name !== basename(name)) {
    throw new StartError(`${origin}: the file must be a name, not a path`);
  }
  return { name, sequence: Number(sequence), type };
}
