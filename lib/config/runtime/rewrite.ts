/**
 * CONFIG REWRITE: writes changed settings into the file that the server was started with. Only the
 * lines of those settings are touched, and the result is read back before it replaces the file.
 */
import { messageOf } from "../../base/errors.ts";
import type { Dialect } from "./dialect.ts";
import { MEMCACHED_DIALECT } from "../memcached/dialect.ts";
import { REDIS_DIALECT } from "../redis/dialect.ts";
import { currentName, TUNING_DEFAULTS } from "../redis/tuning.ts";
import { isTuning } from "../redis/unsupported.ts";
import { readTokenFile } from "../resolve.ts";
import { type Field, settingOf, type Settings } from "../settings.ts";
import type { AccessLine } from "../sources/access_lines.ts";
import { EditedFile } from "../sources/edited_file.ts";
import { MINIKV_DIALECT } from "../sources/file.ts";
import { quoteWord } from "../sources/words.ts";

const DIALECTS = { minikv: MINIKV_DIALECT, redis: REDIS_DIALECT, memcached: MEMCACHED_DIALECT };

/** Edits the `user` lines. `readLines` gives those of the file as it then stands, or is null if it can have none. */
export type UserEditor = (file: EditedFile, readLines: (() => AccessLine[]) | null) => void;

/** Saves the present values of `changed`. If it throws, the file is as it was. */
export function rewriteConfig(
  current: Settings,
  changed: readonly Field[],
  directives: Settings["directives"] = {},
  editUsers?: UserEditor,
): void {
  const { path, dialect: dialectName } = current.configFile!;
  const dialect = DIALECTS[dialectName];
  const [settings, fields] = whatToSave(current, changed);
  // A line may be overridden by a later one that is not ours to edit, as in an included file.
  for (const placement of ["in place", "at the end"] as const) {
    const file = new EditedFile(path);
    for (const field of fields) writeSetting(file, dialect, field, settings, placement);
    for (const [name, value] of Object.entries(directives)) {
      writeDirective(file, dialect, name, value);
    }
    const lost = fields.find(isLostIn(file.text, path, dialect, settings));
    if (lost === undefined) {
      const { accessLines } = dialect;
      editUsers?.(file, accessLines ? () => accessLines(file.text, path) : null);
      return file.save();
    }
    if (placement === "at the end") {
      throw new Error(
        `the value of ${settingOf(lost).key} cannot be written in this file's syntax`,
      );
    }
  }
}

/** Keeps the file one that a start accepts. */
function whatToSave(current: Settings, changed: readonly Field[]): [Settings, Field[]] {
  const settings = { ...current };
  const fields = new Set(changed);
  // A cluster's map gives a node its role at each start.
  if (settings.clusterEnabled) fields.delete("replicaOf");
  if (settings.authTokenFile && fields.delete("authToken")) {
    if (readTokenFile(settings.authTokenFile) !== settings.authToken) {
      throw new Error("the token comes from auth-token-file; put the new one in that file first");
    }
  }
  // In the other dialects, the limit follows the budget down by itself.
  if (
    settings.maxValueBytes > settings.maxMemoryBytes && current.configFile!.dialect === "minikv"
  ) {
    settings.maxValueBytes = settings.maxMemoryBytes;
    fields.add("maxValueBytes");
  }
  return [settings, [...fields]];
}

function writeSetting(
  file: EditedFile,
  dialect: Dialect,
  field: Field,
  settings: Settings,
  placement: "in place" | "at the end",
): void {
  const numbers = file.find((line) => dialect.fieldOf(line) === field);
  const isInPlace = placement === "in place";
  const isUnwritten = isInPlace && dialect.isLeftOut?.(field, settings);
  const kept = isInPlace && !isUnwritten ? numbers.pop() : undefined;
  if (kept !== undefined) file.replace(kept, (old) => dialect.lineFor(field, settings, old));
  for (const number of numbers.reverse()) file.remove(number);
  if (kept === undefined && !isUnwritten) file.append(dialect.lineFor(field, settings, ""));
}

/**
 * For a directive of Redis's that is no setting. Tuning at its default gets no new line: tools set
 * every name to the value in force, and Redis could not read a file with Valkey's names.
 */
function writeDirective(file: EditedFile, dialect: Dialect, name: string, value: string): void {
  const { directiveOf } = dialect;
  if (directiveOf === undefined || !(name === "appendonly" || isTuning(name))) return;
  const text = `${name} ${quoteWord(value)}`;
  const last = file.find((line) => currentName(directiveOf(line) ?? "") === name).at(-1);
  if (last !== undefined) file.replace(last, () => text);
  else if (value !== TUNING_DEFAULTS.get(name)) file.append(text);
}

/** Gives a test of whether a start with this text would not give a field its present value. */
function isLostIn(
  text: string,
  path: string,
  dialect: Dialect,
  settings: Settings,
): (field: Field) => boolean {
  try {
    const layer = dialect.parse(text, path);
    return (field) =>
      layer.has(field)
        ? JSON.stringify(layer.get(field)!.value) !== JSON.stringify(settings[field])
        : !dialect.isLeftOut?.(field, settings);
  } catch (cause) {
    throw new Error(`the result would not load: ${messageOf(cause)}`, { cause });
  }
}
