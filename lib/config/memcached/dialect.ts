/** Reads those of memcached's flags that are one setting each, and writes settings as flags. */
import type { Dialect } from "../runtime/dialect.ts";
import { findSetting } from "../names.ts";
import { assign, type Layer, quotedForError } from "../resolve.ts";
import { type Field, settingOf, type Settings, spell } from "../settings.ts";
import { quoteWord } from "../sources/words.ts";
import {
  type Option,
  parseOptionFile,
  parseOptionLine,
  refuse,
  withoutComment,
} from "./options.ts";

const MIB = 2 ** 20;

interface Translation {
  field: Field;
  /** What `toOurs` accepts, worded to follow "must be". */
  expected: string;
  /** Gives undefined for a value that is not as expected. */
  toOurs(text: string): string | undefined;
  /** The whole flag, if it can say the present value exactly. */
  toTheirs?(settings: Settings): string | false;
}

function numberOf(unit: string): Translation["toOurs"] {
  return (text) => /^\d+$/.test(text) ? text + unit : undefined;
}

const TRANSLATIONS = new Map<string, Translation>(Object.entries(
  {
    "memory-limit": {
      field: "maxMemoryBytes",
      expected: "a whole number of megabytes, from 1",
      // memcached stops reading at the first letter, so "512m" is common, and "2g" means 2.
      toOurs: (text) => numberOf("mb")(text.replace(/mb?$/i, "")),
      toTheirs: ({ maxMemoryBytes }) => maxMemoryBytes % MIB === 0 && `-m ${maxMemoryBytes / MIB}`,
    },
    "max-item-size": {
      field: "maxValueBytes",
      expected: "a whole number of bytes, or of k or m, up to 512m",
      toOurs: (text) => /^\d+[km]?$/i.test(text) ? text : undefined,
    },
    "conn-limit": {
      field: "maxConnections",
      expected: "a whole number",
      toOurs: numberOf(""),
      toTheirs: ({ maxConnections }) => maxConnections > 0 && `-c ${maxConnections}`,
    },
    "disable-evictions": {
      field: "evictionPolicy",
      expected: "given no value",
      toOurs: () => "noeviction",
      toTheirs: ({ evictionPolicy }) => evictionPolicy === "noeviction" && "-M",
    },
    "unix-mask": { field: "unixSocketMode", expected: "a mode in octal", toOurs: numberOf("") },
    "-o idle_timeout": {
      field: "idleTimeoutMs",
      expected: "a whole number of seconds",
      toOurs: numberOf("s"),
      toTheirs: ({ idleTimeoutMs }) =>
        idleTimeoutMs % 1000 === 0 && `-o idle_timeout=${idleTimeoutMs / 1000}`,
    },
  } satisfies Record<string, Translation>,
));

export const MEMCACHED_DIALECT: Dialect = {
  parse: (text, path) => readSettings(parseOptionFile(text, path)),
  fieldOf(line) {
    const options = parseOptionLine(line, "the config file");
    return options.length === 1 ? fieldOf(options[0]) : undefined;
  },
  lineFor(field, settings, oldLine) {
    const setting = settingOf(field);
    const theirs = [...TRANSLATIONS.values()].find((translation) => translation.field === field);
    const flag = theirs?.toTheirs?.(settings) ||
      `--${setting.key}=${quoteWord(spell(setting, settings))}`;
    return flag + oldLine.slice(withoutComment(oldLine).length);
  },
};

/** The setting that a flag gives, under memcached's name or ours. */
export function fieldOf({ name }: Option): Field | undefined {
  return TRANSLATIONS.get(name)?.field ?? findSetting(name)?.field;
}

/** What is set by those of the flags that give one setting. */
export function readSettings(options: readonly Option[]): Layer {
  const layer: Layer = new Map();
  for (const option of options) {
    const field = fieldOf(option);
    if (field === undefined) continue;
    const [setting, translation] = [settingOf(field), TRANSLATIONS.get(option.name)];
    const text = translation ? translation.toOurs(option.value) : option.value;
    if (translation && (text === undefined || setting.kind.parse(text) === undefined)) {
      refuse(option, `must be ${translation.expected}${quotedForError(setting, option.value)}`);
    }
    assign(layer, setting, text!, option.origin);
  }
  return layer;
}
