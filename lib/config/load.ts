/** Gathers the settings of a command-line start: defaults, file, environment, flags. */
import { StartError } from "../errors.ts";
import { VERSION } from "../version.ts";
import { type Environment, environmentWarnings, parseEnvironment } from "./environment.ts";
import { formatLine, parseConfig } from "./file.ts";
import { parseFlags } from "./flags.ts";
import { helpText } from "./help.ts";
import { type Layer, mergeLayers } from "./resolve.ts";
import { describeSettings, type Settings } from "./settings.ts";
import { readTextFile } from "./text_file.ts";

const DEFAULT_PATH = "minikv.conf";

/** What the command line asks the program to do. */
export type Invocation =
  | { action: "print"; text: string; warnings: string[] }
  | { action: "serve"; settings: Settings; warnings: string[] };

/** Reads every source of settings. Any fault in them is a `StartError`. */
export function loadInvocation(args: readonly string[], environment: Environment): Invocation {
  const { switches, configPath, layer } = parseFlags(args);
  if (switches.has("help")) return { action: "print", text: helpText(), warnings: [] };
  if (switches.has("version")) return { action: "print", text: `minikv ${VERSION}`, warnings: [] };
  const file = readConfig(configPath);
  const layers = [file, parseEnvironment(environment, file), layer];
  const settings = mergeLayers(layers, switches.has("repair-wal"));
  const warnings = environmentWarnings(environment);
  if (!switches.has("check-config")) return { action: "serve", settings, warnings };
  const lines = describeSettings(settings).map(([key, value]) => formatLine(key, value));
  return { action: "print", text: lines.join("\n"), warnings };
}

function readConfig(namedPath: string | undefined): Layer {
  const path = namedPath ?? DEFAULT_PATH;
  try {
    return parseConfig(readTextFile(path, "the config file"), path);
  } catch (error) {
    const isMissing = error instanceof StartError && error.cause instanceof Deno.errors.NotFound;
    if (isMissing && namedPath === undefined) return new Map();
    throw error;
  }
}
