/** The lines about users and renamed commands. Every config file has them in Redis's syntax. */
import { StartError } from "../../base/errors.ts";
import { numberedLines } from "./text_file.ts";
import { splitWords } from "./words.ts";

/** One such line, which `access/` makes sense of. */
export interface AccessLine {
  /** One of `ACCESS_NAMES`. */
  name: string;
  values: string[];
  /** The file and line, or the flag. */
  origin: string;
}

export const ACCESS_NAMES: readonly string[] = ["user", "rename-command"];

export function isAccessLine(line: string): boolean {
  return ACCESS_NAMES.includes(line.split(/\s/, 1)[0].toLowerCase());
}

/** Those in the text of a file of our own. `fileName` is for errors. */
export function readAccessLines(text: string, fileName: string): AccessLine[] {
  return numberedLines(text, fileName).filter(([line]) => isAccessLine(line)).map(
    ([line, origin]) => {
      const [name, ...values] = splitWords(line) ?? [];
      if (name === undefined) {
        throw new StartError(`${origin}: a quote is not closed, or has text right after it`);
      }
      if (values[0] === "=") throw new StartError(`${origin}: write this line with no "="`);
      return { name: name.toLowerCase(), values, origin };
    },
  );
}
