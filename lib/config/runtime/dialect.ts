import type { Layer } from "../resolve.ts";
import type { Field, Settings } from "../settings.ts";
import type { AccessLine } from "../sources/access_lines.ts";

/** What CONFIG REWRITE needs to know of one syntax of config file. */
export interface Dialect {
  /** What a file sets. Throws a `StartError` if it is faulty. */
  parse(text: string, path: string): Layer;
  /** Its lines about users, with those of any file that it includes. Missing if it can have none. */
  accessLines?(text: string, path: string): AccessLine[];
  /** The setting that a line gives, if it gives just one. */
  fieldOf(line: string): Field | undefined;
  /** The line that gives a field its value, in place of `oldLine`, which may be empty. */
  lineFor(field: Field, settings: Settings, oldLine: string): string;
  /** In Redis's syntax alone: the name of a line's directive. */
  directiveOf?(line: string): string | undefined;
  /** Whether the usual way to write a field's value is to have no line for it. */
  isLeftOut?(field: Field, settings: Settings): boolean;
}
