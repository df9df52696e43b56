/** The command line. */
import { nodeUtil } from "../../base/builtins.ts";
import { StartError } from "../../base/errors.ts";
import type { ClusterWords } from "../cluster_command.ts";
import { findSetting, isPlainName, NAMED_SETTINGS, nearestName, normalizeName } from "../names.ts";
import { findRedisParameter } from "../redis/names.ts";
import { assign, type Layer } from "../resolve.ts";
import { SETTINGS } from "../settings.ts";

const SWITCHES = [
  "help",
  "version",
  "check-config",
  "repair-wal",
  "evict-to-fit",
  "restore-dump",
  "in-container",
] as const;
const VALUE_FLAGS = [
  "config",
  ...NAMED_SETTINGS.flatMap(({ key, alias, flag }) => [key, alias, flag]),
]
  .filter((name) => name !== undefined);

/** What the command line asks for. */
export interface Flags {
  switches: Set<typeof SWITCHES[number]>;
  configPath?: string;
  layer: Layer;
  /** The server whose name ends our own flags, and the arguments after it. */
  dropIn?: { server: "redis-server" | "memcached"; args: string[] };
  /** What follows the word `cluster`, among which our own flags may stand. */
  cluster?: ClusterWords;
}

/** Reads the arguments. A flag that is given twice keeps its last value. */
export function parseFlags(args: readonly string[]): Flags {
  const flags: Flags = { switches: new Set(), layer: new Map() };
  const { tokens } = nodeUtil().parseArgs({
    args: args.map(toLongForm),
    options: Object.fromEntries(
      [...VALUE_FLAGS, "replicas"].map((name) => [name, { type: "string" }]),
    ),
    strict: false,
    tokens: true,
  });
  for (const token of tokens) {
    if (token.kind === "option-terminator") continue;
    // The argument is not repeated: it may be the second word of a token that lacks its quotes.
    const place = `argument ${token.index + 1}`;
    if (flags.cluster && takeClusterWord(flags.cluster, token)) continue;
    if (token.kind === "positional" && token.value === "cluster") {
      flags.cluster = { words: [] };
      continue;
    }
    if (token.kind === "positional") {
      const server = token.value;
      if (server === "redis-server" || server === "memcached") {
        return {
          ...flags,
          dropIn: { server, args: takeSwitches(server, args.slice(token.index + 1), flags) },
        };
      }
      throw new StartError(`${place} is not a flag; a config file is named with --config PATH`);
    }
    const typed = args[token.index].split("=", 1)[0];
    const known = SWITCHES.find((name) => name === token.name);
    if (known) {
      if (token.value !== undefined) throw new StartError(`${typed}: takes no value`);
      flags.switches.add(known);
    } else if (!VALUE_FLAGS.includes(token.name)) {
      throw unknownFlag(isPlainName(typed) ? typed : place, token.name);
    } else if (token.value === undefined || (!token.inlineValue && /^-\D/.test(token.value))) {
      throw new StartError(`${typed}: needs a value; write ${typed}=VALUE if it starts with "-"`);
    } else {
      setValue(flags, token.name, token.value, typed);
    }
  }
  return flags;
}

/** Returns false for a flag that is not the command's own. */
function takeClusterWord(cluster: ClusterWords, token: { name?: string; value?: string }): boolean {
  const { name, value } = token;
  if (name === undefined) cluster.words.push(value!);
  else if (name === "replicas") cluster.replicas = value ?? "";
  else if (name !== "force") return false;
  else if (value === undefined) cluster.force = true;
  else throw new StartError("--force: takes no value");
  return true;
}

/** Records our own switches, which may follow the other server's name too, and gives the rest. */
function takeSwitches(server: string, args: string[], { switches }: Flags): string[] {
  const versionFlag = server === "memcached" ? "-V" : "-v";
  return args.filter((arg) => {
    const long = arg === versionFlag ? "--version" : arg === "-h" ? "--help" : arg;
    const known = SWITCHES.find((name) => long === `--${name}`);
    if (known) switches.add(known);
    return !known;
  });
}

/** parseArgs would read `-addr` as four one-letter flags. */
function toLongForm(arg: string): string {
  if (arg === "-h") return "--help";
  return arg.replace(/^--?([a-z][^=]*)/i, (_, name) => `--${normalizeName(name)}`);
}

function setValue(flags: Flags, name: string, value: string, typed: string): void {
  const setting = findSetting(name) ?? SETTINGS.find(({ flag }) => flag === name);
  if (setting) assign(flags.layer, setting, value, typed);
  else flags.configPath = value;
}

function unknownFlag(origin: string, name: string): StartError {
  const nearest = nearestName(name, [...VALUE_FLAGS, ...SWITCHES]);
  const isRedisFlag = findRedisParameter(name) ||
    /^(port|bind|dir|save|appendonly|daemonize|unixsocket)$/.test(name);
  const advice = isRedisFlag
    ? "Redis's flags go after minikv redis-server"
    : /^[mplcdu](\d|$)/.test(name)
    ? "memcached's flags go after minikv memcached"
    : nearest
    ? `did you mean --${nearest}?`
    : "--help lists the flags";
  return new StartError(`${origin}: unknown flag; ${advice}`);
}
