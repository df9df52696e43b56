/**
 * The syntax of redis.conf and of redis-server's arguments. Errors give a line's number and never
 * its values, one of which may be the password.
 */
import { isAbsolute, join } from "node:path";
import { nodeFs } from "../../base/builtins.ts";
import { messageOf, StartError } from "../../base/errors.ts";
import { COMMAND_LINE } from "../drop_in.ts";
import { numberedLines, readTextFile } from "../sources/text_file.ts";
import { splitWords } from "../sources/words.ts";

/** One line of the file, or one flag with its values. */
export interface Directive {
  /** In lower case. */
  name: string;
  values: string[];
  /** The file and line, or the flag. */
  origin: string;
}

/** Enough for any real layout, and an end to a file that includes itself. */
const MAX_INCLUDED_FILES = 256;
const MAX_INCLUDE_DEPTH = 16;
const TYPOGRAPHIC_QUOTE = /^[\u00ab\u00bb\u2018-\u201f]/;

/** Stops the start, naming a directive and where it is. */
export function refuse({ name, origin }: Directive, cause: string): never {
  throw new StartError(`${origin}: ${name} ${cause}`);
}

/** The value of a directive that takes exactly one. */
export function onlyValue(directive: Directive): string {
  const { values } = directive;
  if (values.length === 1) return values[0];
  if (values.length === 0) refuse(directive, 'needs a value; write "" for an empty one');
  if (values[0] === "=") refuse(directive, 'takes its value after a space, with no "="');
  refuse(
    directive,
    values.slice(1).some((value) => value.startsWith("#"))
      ? "takes one value; put the comment on a line of its own"
      : "takes one value; put a value that holds a space in quotes",
  );
}

/** The value of a directive that is a switch. */
export function isYes(directive: Directive): boolean {
  const value = onlyValue(directive).toLowerCase();
  return value === "yes" || (value === "no" ? false : refuse(directive, "must be yes or no"));
}

/** A path as Redis would find it: it moves to `dir`, so other paths are relative to that. */
export function pathUnder(directory: string, path: string): string {
  return path === "" || isAbsolute(path) ? path : join(directory, path);
}

/** The directives in the text of a file. `fileName` is for errors. */
export function parseDirectives(text: string, fileName: string): Directive[] {
  return numberedLines(text, fileName).map(([line, origin]) => {
    const [name, ...values] = splitWords(line) ?? [];
    if (name === undefined) {
      throw new StartError(`${origin}: a quote is not closed, or has text right after it`);
    }
    const directive = { name: name.toLowerCase(), values, origin };
    if (TYPOGRAPHIC_QUOTE.test(line.slice(name.length).trim())) {
      throw new StartError(`${origin}: the value is in typographic quotes; use " or '`);
    }
    return directive;
  });
}

/** The directives in `--name value …` arguments. */
export function parseDirectiveFlags(args: readonly string[]): Directive[] {
  const directives: Directive[] = [];
  for (const arg of args) {
    const last = directives.at(-1);
    // As in Redis, the word after a name is its value even if it starts with dashes.
    const isValue = last?.values.length === 0 && last.name !== "save" && last.name !== "sentinel";
    const [, name, separator, rest] = !isValue && /^--([^\s=]+)([\s=]?)(.*)$/s.exec(arg) || [];
    if (name !== undefined) {
      const values = separator === "=" ? [rest] : splitWords(rest) ?? [rest];
      directives.push({ name: name.toLowerCase(), values, origin: COMMAND_LINE });
    } else if (last) last.values.push(arg);
    else {throw new StartError(
        "redis-server takes one file, and then --name value for each setting",
      );}
  }
  return directives;
}

/** Replaces each `include` with the directives of the files that it names. */
export function expandIncludes(directives: readonly Directive[]): Directive[] {
  let directory = ".";
  let fileCount = 0;
  const expand = (directive: Directive, depth: number): Directive[] => {
    if (directive.name === "dir") directory = pathUnder(directory, onlyValue(directive));
    if (directive.name !== "include") return [directive];
    const pattern = pathUnder(directory, onlyValue(directive));
    return (/[*?[]/.test(pattern) ? nodeFs().globSync(pattern).sort() : [pattern]).flatMap(
      (path) => {
        if (depth === MAX_INCLUDE_DEPTH) {
          refuse(directive, "is nested too deeply; is there a circle?");
        }
        if (++fileCount > MAX_INCLUDED_FILES) {
          refuse(directive, `brings in more than ${MAX_INCLUDED_FILES} files`);
        }
        return parseDirectives(readIncluded(path, directive), path)
          .flatMap((inner) => expand(inner, depth + 1));
      },
    );
  };
  return directives.flatMap((directive) => expand(directive, 0));
}

function readIncluded(path: string, { origin }: Directive): string {
  try {
    return readTextFile(path, "the included file");
  } catch (error) {
    throw new StartError(`${origin}: ${messageOf(error)}`);
  }
}
