/** Reads Redis's directives as settings, and writes settings as directives. */
import { StartError } from "../../base/errors.ts";
import type { Dialect } from "../runtime/dialect.ts";
import { isPlainName, nearestName } from "../names.ts";
import { findParameter } from "../parameters.ts";
import { type Layer, quotedForError } from "../resolve.ts";
import { type Field, settingOf, SETTINGS, type Settings, spell } from "../settings.ts";
import { ACCESS_NAMES, type AccessLine } from "../sources/access_lines.ts";
import { quoteWord, splitWords } from "../sources/words.ts";
import {
  type Directive,
  expandIncludes,
  onlyValue,
  parseDirectives,
  refuse,
} from "./directives.ts";
import { REDIS_PARAMETERS } from "./names.ts";
import { UNSUPPORTED_NAMES } from "./unsupported.ts";

/** The settings whose directives take several values. */
const SEVERAL_WORDS: readonly Field[] = ["replicaOf", "outputLimits", "dumpSchedule"];

export const REDIS_DIALECT: Dialect = {
  parse: (text, path) => readParameters(expandIncludes(parseDirectives(text, path)), 0),
  accessLines: (text, path) => accessLinesOf(expandIncludes(parseDirectives(text, path))),
  fieldOf: (line) => findParameter(splitWords(line)?.[0] ?? "")?.setting.field,
  lineFor,
  directiveOf: (line) => splitWords(line)?.[0]?.toLowerCase(),
  isLeftOut: (field, settings) => field === "replicaOf" && settings.replicaOf === null,
};

export function accessLinesOf(directives: readonly Directive[]): AccessLine[] {
  return directives.filter(({ name }) => ACCESS_NAMES.includes(name));
}

/** What is set by those of the directives that name one setting, under Redis's name or ours. */
export function readParameters(directives: readonly Directive[], memoryLimitBytes: number): Layer {
  const layer: Layer = new Map();
  for (const directive of directives) {
    const parameter = findParameter(directive.name);
    if (!parameter) continue;
    const { setting, expected, read } = parameter;
    const text = SEVERAL_WORDS.includes(setting.field)
      ? directive.values.join(" ")
      : onlyValue(directive);
    const outputLimits = layer.get("outputLimits")?.value as Settings["outputLimits"] | undefined;
    const assignment = read(text, { memoryLimitBytes, outputLimits }) ??
      refuse(directive, `must be ${expected}${quotedForError(setting, text)}`);
    // Each `save` adds its points to those before it, and an empty one clears them.
    if (directive.name === "save" && assignment.value !== "") {
      assignment.value = `${layer.get("dumpSchedule")?.value ?? ""} ${assignment.value}`.trim();
    }
    layer.set(setting.field, { ...assignment, origin: directive.origin });
  }
  return layer;
}

/** `otherNames` are the directives that the caller reads itself. */
export function unknownDirective({ name, origin }: Directive, otherNames: string[]): StartError {
  const nearest = nearestName(name.split("=")[0], [
    ...otherNames,
    ...REDIS_PARAMETERS.flatMap(({ names }) => names),
    ...UNSUPPORTED_NAMES,
    ...SETTINGS.map(({ key }) => key),
  ]);
  // A lone word may be the password, on a line of its own or run together with its directive.
  const shown = isPlainName(name) && !/pass|auth/.test(name) && (nearest || /[_-]/.test(name));
  const advice = name.includes("=")
    ? '; a value follows its name after a space, with no "="'
    : nearest
    ? `; did you mean "${nearest}"?`
    : "";
  return new StartError(`${origin}: unknown directive${shown ? ` "${name}"` : ""}${advice}`);
}

/** Under Redis's name if that can say the value exactly, so that Redis can still read the file. */
function lineFor(field: Field, settings: Settings, oldLine: string): string {
  if (field === "replicaOf" && settings.replicaOf === null) return "replicaof no one";
  const setting = settingOf(field);
  const theirs = REDIS_PARAMETERS.find((parameter) => parameter.field === field);
  const text = theirs?.toTheirs(settings);
  if (theirs && text !== undefined) {
    const oldName = splitWords(oldLine)?.[0]?.toLowerCase();
    const name = theirs.names.find((one) => one === oldName) ?? theirs.names[0];
    const readBack = findParameter(name)!.read(text, settings)?.value;
    if (JSON.stringify(readBack) === JSON.stringify(settings[field])) {
      return `${name} ${SEVERAL_WORDS.includes(field) && text !== "" ? text : quoteWord(text)}`;
    }
  }
  return `${setting.key} ${quoteWord(spell(setting, settings))}`;
}
