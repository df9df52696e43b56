/** The syntax of memcached's flags, and of Debian's memcached.conf, which holds flags by the line. */
import { nodeUtil } from "../../base/builtins.ts";
import { StartError } from "../../base/errors.ts";
import { findSetting, isPlainName, nearestName } from "../names.ts";
import { SETTINGS } from "../settings.ts";
import { numberedLines } from "../sources/text_file.ts";
import { splitWords } from "../sources/words.ts";

/** One flag. */
export interface Option {
  /** Its long name, one of our keys, or for a part of `-o`, "-o " and the part's name. */
  name: string;
  /** As it was typed, for messages. */
  typed: string;
  value: string;
  /** The file and line, or the command line. */
  origin: string;
}

/** Each letter with its long name. A colon marks one that takes a value. */
const FLAGS = `
  p:port U:udp-port s:unix-socket a:unix-mask A=enable-shutdown l:listen d=daemon
  r=enable-coredumps u:user m:memory-limit M=disable-evictions c:conn-limit k=lock-memory v=verbose
  P:pidfile f:slab-growth-factor n:slab-min-size L=enable-largepages D:prefix-delimiter t:threads
  R:max-reqs-per-event C=disable-cas b:listen-backlog B:protocol I:max-item-size S=enable-sasl
  F=disable-flush-all X=disable-dumping W=disable-watch Y:auth-file e:memory-file Z=enable-ssl
  o:extended N:napi_ids
`.trim().split(/\s+/);

const OPTIONS: Record<string, { type: "string" | "boolean"; short?: string }> = Object.fromEntries([
  ...SETTINGS.map(({ key }) => [key, { type: "string" }]),
  ...FLAGS.map((
    flag,
  ) => [flag.slice(2), { short: flag[0], type: flag[1] === ":" ? "string" : "boolean" }]),
]);

/** A comment, unless its `#` is escaped or in quotes. */
const COMMENT = /^((?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^#])*?)\s*(?:#.*)?$/s;

/** Reads arguments as getopt does: `-m 64`, `-m64`, `-vv` and `--memory-limit=64`. */
export function parseOptions(args: readonly string[], origin: string): Option[] {
  const { tokens } = nodeUtil().parseArgs({
    args: [...args],
    options: OPTIONS,
    strict: false,
    tokens: true,
  });
  return tokens.flatMap((token) => {
    if (token.kind === "option-terminator") return [];
    // The word is not repeated: it may be part of a token that lacks its quotes.
    if (token.kind === "positional") {
      throw new StartError(
        `${origin}: word ${token.index + 1} is neither a flag nor a flag's value`,
      );
    }
    const { name, rawName: typed } = token;
    // Helm charts pass "-m 1024" as one argument.
    const value = token.inlineValue && !typed.startsWith("--")
      ? token.value.trimStart()
      : token.value;
    if (!Object.hasOwn(OPTIONS, name)) throw unknownFlag(typed, name, origin);
    const takesValue = OPTIONS[name].type === "string";
    if (takesValue !== (value !== undefined)) {
      throw new StartError(`${origin}: ${typed} ${takesValue ? "needs a" : "takes no"} value`);
    }
    if (name !== "extended") return [{ name, typed, value: value ?? "", origin }];
    return value!.split(",").filter(Boolean).map((part) => {
      const [, key, setTo = ""] = /^(\w{1,40})(?:=(.*))?$/s.exec(part) ?? [];
      if (!key) throw new StartError(`${origin}: ${typed} takes name=value, with commas between`);
      return { name: `-o ${key}`, typed: `-o ${key}`, value: setTo, origin };
    });
  });
}

/** The flags in the text of a file. `fileName` is for errors. */
export function parseOptionFile(text: string, fileName: string): Option[] {
  return numberedLines(text, fileName).flatMap(([line, origin]) => parseOptionLine(line, origin));
}

/** The flags on one line of a file. */
export function parseOptionLine(line: string, origin: string): Option[] {
  const words = splitWords(withoutComment(line))?.map((word) => word.replaceAll("\\#", "#"));
  if (!words) throw new StartError(`${origin}: a quote is not closed, or has text right after it`);
  if (words[0] === "logfile") return [{ name: "logfile", typed: "logfile", value: "", origin }];
  if (words.length > 0 && !words[0].startsWith("-")) {
    throw new StartError(
      `${origin}: malformed line; expected a flag such as "-m 64", or a comment`,
    );
  }
  return parseOptions(words, origin);
}

export function withoutComment(line: string): string {
  return COMMENT.exec(line)![1];
}

/** Stops the start, naming a flag and where it is. */
export function refuse({ typed, origin }: Option, cause: string): never {
  throw new StartError(`${origin}: ${typed} ${cause}`);
}

function unknownFlag(typed: string, name: string, origin: string): StartError {
  const nearest = name.length > 1 && !findSetting(name) && nearestName(name, Object.keys(OPTIONS));
  const advice = nearest ? `; did you mean --${nearest}?` : "";
  return new StartError(`${origin}: unknown flag${isPlainName(typed) ? ` ${typed}` : ""}${advice}`);
}
