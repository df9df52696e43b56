/** `minikv redis-server [FILE] [--directive value …]`. */
import { resolve } from "node:path";
import { type DropIn, foregroundNotice, leftOutNotice, splitByOrigin } from "../drop_in.ts";
import { findParameter } from "../parameters.ts";
import { type Layer, layerOf } from "../resolve.ts";
import { ACCESS_NAMES } from "../sources/access_lines.ts";
import { readStandardInput, readTextFile } from "../sources/text_file.ts";
import { refuseOtherNodes } from "./cluster.ts";
import { accessLinesOf, readParameters, unknownDirective } from "./dialect.ts";
import {
  type Directive,
  expandIncludes,
  isYes,
  onlyValue,
  parseDirectiveFlags,
  parseDirectives,
  pathUnder,
} from "./directives.ts";
import { LISTENER_NAMES, readListeners } from "./listeners.ts";
import { DataFiles, PERSISTENCE_NAMES, readDirectory } from "./persistence.ts";
import { currentName, normalizeValue, TUNING_DEFAULTS } from "./tuning.ts";
import { checkCanBeLeftOut, isTuning, isUnsupported } from "./unsupported.ts";

const DEFAULTS_ORIGIN = "redis-server's defaults";
/** Those of Redis 7.0's defaults that are not ours too. */
const DEFAULTS = `
  bind * -::*
  port 6379
  tls-port 0
  tls-auth-clients yes
  maxmemory 0
  maxmemory-policy noeviction
  proto-max-bulk-len 512mb
  save 3600 1 300 100 60 10000
  dbfilename dump.rdb
  appendonly no
  appendfilename appendonly.aof
  appenddirname appendonlydir
  daemonize no
  supervised no
  addr ""
`;

const READ_HERE = [
  ...LISTENER_NAMES,
  ...PERSISTENCE_NAMES,
  "daemonize",
  "supervised",
  "include",
  ...ACCESS_NAMES,
];

/** Reads the arguments after `redis-server`, and the files that they name. */
export function readRedisServer(args: readonly string[], memoryLimitBytes: number): DropIn {
  const { path, directives: written } = gather(args);
  for (const directive of written) {
    const { name } = directive;
    if (READ_HERE.includes(name) || findParameter(name) || isUnsupported(name)) continue;
    throw unknownDirective(directive, READ_HERE);
  }
  const defaults = parseDirectives(DEFAULTS, "").map((one) => ({
    ...one,
    origin: DEFAULTS_ORIGIN,
  }));
  // The first `save` that is written replaces the default points, where later ones add to it.
  const hasSave = written.some(({ name }) => name === "save");
  const directives = [...defaults.filter(({ name }) => !hasSave || name !== "save"), ...written];
  const given = lastOfEachName(directives);

  const parameters = readParameters(directives, lowestMemoryLimit(written, memoryLimitBytes));
  const leftOut = written.filter(({ name }) =>
    isUnsupported(name) && !READ_HERE.includes(name) && !findParameter(name)
  );
  for (const directive of leftOut) {
    if (given.get(directive.name) === directive) checkCanBeLeftOut(directive);
  }
  const notices = leftOutNotice(leftOut.map(({ name }) => name).filter(isTuning));
  if (isYes(given.get("daemonize")!)) notices.unshift(foregroundNotice("daemonize yes"));

  const directory = readDirectory(directives);
  const aclFile = parameters.get("aclFile");
  if (aclFile) aclFile.value = pathUnder(directory, String(aclFile.value));
  const files = new DataFiles(given, directory);
  const layer: Layer = new Map([
    ...readListeners(given, directory),
    ...files.choosePaths(parameters.get("dumpSchedule")!),
    ...trustedNetworks(given),
    ...parameters,
  ]);
  return {
    // Redis opens no second port, and several servers on one host would all want the same one.
    preferences: layerOf({ "ops-addr": "" }, DEFAULTS_ORIGIN),
    ...splitByOrigin(layer),
    configFile: path === undefined ? null : { path: resolve(path), dialect: "redis" },
    finish(settings) {
      settings.notices.push(...notices);
      settings.accessLines.push(...accessLinesOf(written));
      settings.duties.notifiesSupervisor = /^(systemd|auto)$/i.test(
        onlyValue(given.get("supervised")!),
      );
      settings.directives = {
        ...tuningIn(written),
        appendonly: isYes(given.get("appendonly")!) ? "yes" : "no",
      };
      files.adopt(settings);
      if (settings.clusterEnabled) refuseOtherNodes(given.get("cluster-config-file"), directory);
    },
  };
}

/** The default `maxmemory` follows `memory-limit-bytes`, which may be a directive too. 0 is none. */
function lowestMemoryLimit(directives: readonly Directive[], otherBytes: number): number {
  const ownBytes = Number(readParameters(directives, 0).get("memoryLimitBytes")?.value ?? 0);
  return Math.min(ownBytes || otherBytes, otherBytes || ownBytes);
}

/** What CONFIG GET reads back. A value has no effect, so a faulty one does not stop the start. */
function tuningIn(directives: readonly Directive[]): Record<string, string> {
  return Object.fromEntries(
    directives.filter(({ name }) => isTuning(name)).map((directive) => {
      const [name, text] = [currentName(directive.name), directive.values.join(" ")];
      return [name, normalizeValue(name, TUNING_DEFAULTS.get(name) ?? "", text) ?? text];
    }),
  );
}

/** In Redis's order: the file, standard input if the first or last argument is a dash, the flags. */
function gather(args: readonly string[]): { path?: string; directives: Directive[] } {
  const rest = [...args];
  const path = rest.length > 0 && !rest[0].startsWith("-") ? rest.shift() : undefined;
  const readsInput = (rest[0] === "-" ? rest.shift() : rest.at(-1) === "-" && rest.pop()) === "-";
  const directives = expandIncludes([
    ...path === undefined ? [] : parseDirectives(readTextFile(path, "the config file"), path),
    ...readsInput ? parseDirectives(readStandardInput(), "standard input") : [],
    ...parseDirectiveFlags(rest),
  ]);
  return { path, directives };
}

/** In the order of those last ones. */
function lastOfEachName(directives: readonly Directive[]): Map<string, Directive> {
  const last = new Map<string, Directive>();
  for (const directive of directives) {
    last.delete(directive.name);
    last.set(directive.name, directive);
  }
  return last;
}

/** Whoever writes Redis's `protected-mode` means loopback alone, in a container too. */
function trustedNetworks(given: ReadonlyMap<string, Directive>): Layer {
  const directive = given.get("protected-mode");
  return directive ? layerOf({ "trusted-networks": "none" }, directive.origin) : new Map();
}
