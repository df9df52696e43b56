/** Gathers the settings of a command-line start: defaults, file, environment, flags. */
import { resolve } from "node:path";
import { StartError } from "../base/errors.ts";
import { VERSION } from "../base/version.ts";
import { type ClusterCommand, parseClusterCommand } from "./cluster_command.ts";
import type { DropIn } from "./drop_in.ts";
import { helpText } from "./help.ts";
import { readMemcached } from "./memcached/mod.ts";
import { readRedisServer } from "./redis/mod.ts";
import { type Layer, LISTENER_FIELDS, mergeLayers } from "./resolve.ts";
import { describeSettings, type Field, type Settings } from "./settings.ts";
import { type AccessLine, readAccessLines } from "./sources/access_lines.ts";
import { checkEnvironment, type Environment, parseEnvironment } from "./sources/environment.ts";
import { formatLine, parseConfig } from "./sources/file.ts";
import { type Flags, parseFlags } from "./sources/flags.ts";
import { readTextFile } from "./sources/text_file.ts";

const DEFAULT_PATH = "minikv.conf";

/** What the command line asks the program to do. */
export type Invocation =
  | { action: "print"; text: string; warnings: string[]; settings?: Settings }
  | { action: "cluster"; command: ClusterCommand; settings: Settings; warnings: string[] }
  | { action: "serve"; settings: Settings; warnings: string[] };

interface OwnFile {
  file: Layer;
  accessLines: AccessLine[];
}

/** Reads every source of settings. Any fault in them is a `StartError`. */
export function loadInvocation(args: readonly string[], environment: Environment): Invocation {
  const flags = parseFlags(args);
  const { switches } = flags;
  if (switches.has("help")) return { action: "print", text: helpText(), warnings: [] };
  if (switches.has("version")) return { action: "print", text: `minikv ${VERSION}`, warnings: [] };
  const settings = flags.dropIn ? loadDropIn(flags, environment) : loadOwn(flags, environment);
  if (switches.has("in-container") && settings.trustedNetworks === "auto") {
    settings.trustedNetworks = "private";
  }
  const warnings = checkEnvironment(environment, settings);
  if (!switches.has("check-config")) {
    if (flags.cluster === undefined) return { action: "serve", settings, warnings };
    const command = parseClusterCommand(flags.cluster);
    if (settings.clusterEtcd.length > 0) return { action: "cluster", command, settings, warnings };
    throw new StartError(`cluster ${command.verb} needs --cluster-etcd URL, as the nodes have it`);
  }
  const lines = describeSettings(settings).map(([key, value]) => formatLine(key, value));
  const text = lines.join("\n");
  return { action: "print", text, warnings: [...warnings, ...settings.notices], settings };
}

function loadOwn({ configPath, layer, switches }: Flags, environment: Environment): Settings {
  const path = configPath ?? DEFAULT_PATH;
  const found = configPath === undefined ? readConfigIfPresent(path) : readConfig(path);
  const { file, accessLines } = found ?? noFile();
  const overrides = [parseEnvironment(environment, file), layer];
  const settings = mergeLayers([file, ...overrides], switches);
  settings.accessLines = accessLines;
  // Servers that start in one directory, on ports of their own, all find the same default file.
  // One of them must not write its role into it.
  const mayBeShared = configPath === undefined &&
    overrides.some((override) => LISTENER_FIELDS.some((field) => override.has(field)));
  if (found && !mayBeShared) {
    settings.configFile = {
      path: resolve(path),
      dialect: "minikv",
      overridden: fieldsOf(overrides),
    };
  }
  return settings;
}

/** A file of our own is read only if it is named, and the other server's defaults win over it. */
function loadDropIn(flags: Flags, environment: Environment): Settings {
  const { configPath, layer, switches } = flags;
  const { server, args } = flags.dropIn!;
  const { file: ownFile, accessLines } = configPath === undefined
    ? noFile()
    : readConfig(configPath);
  const ours = new Map([...ownFile, ...parseEnvironment(environment, ownFile), ...layer]);
  const theirs: DropIn = server === "memcached"
    ? readMemcached(args)
    : readRedisServer(args, Number(ours.get("memoryLimitBytes")?.value ?? 0));
  const below = new Map([...theirs.preferences, ...ownFile, ...theirs.file]);
  const overrides = [parseEnvironment(environment, below), layer, theirs.flags];
  const settings = mergeLayers([below, ...overrides], switches, { capsValueLimit: true });
  settings.configFile = theirs.configFile &&
    { ...theirs.configFile, overridden: fieldsOf(overrides) };
  settings.accessLines = accessLines;
  theirs.finish(settings);
  return settings;
}

function fieldsOf(layers: Layer[]): Field[] {
  return layers.flatMap((layer) => [...layer.keys()]);
}

function noFile(): OwnFile {
  return { file: new Map(), accessLines: [] };
}

function readConfig(path: string): OwnFile {
  const text = readTextFile(path, "the config file");
  return { file: parseConfig(text, path), accessLines: readAccessLines(text, path) };
}

function readConfigIfPresent(path: string): OwnFile | undefined {
  try {
    return readConfig(path);
  } catch (error) {
    if (error instanceof StartError && error.cause instanceof Deno.errors.NotFound) {
      return undefined;
    }
    throw error;
  }
}
