/** What becomes of Redis's `dir`, `save` and `appendonly`, and of the data that Redis left there. */
import { basename, extname, join } from "node:path";
import { nodeFs } from "../../base/builtins.ts";
import { messageOf, quotePath, StartError } from "../../base/errors.ts";
import { assign, type Assignment, type Layer } from "../resolve.ts";
import { settingOf, type Settings } from "../settings.ts";
import { path } from "../kinds/values.ts";
import { type Directive, isYes, onlyValue, pathUnder, refuse } from "./directives.ts";

export const PERSISTENCE_NAMES: readonly string[] = [
  ...["dir", "dbfilename"],
  ...["appendonly", "appendfilename", "appenddirname", "aof-load-truncated"],
];

/** A log of no more than this is only a header. */
const EMPTY_LOG_BYTES = 24;

/** The directory that the last `dir` leads to. */
export function readDirectory(directives: readonly Directive[]): string {
  const moves = directives.filter(({ name }) => name === "dir");
  const directory = moves.map(onlyValue).reduce(pathUnder, ".");
  const last = moves.at(-1);
  if (!last) return directory;
  if (path.parse(directory) === undefined) refuse(last, `must be ${path.expected}`);
  // In a directory that cannot be read, Redis's files would only seem to be missing.
  inspect(last, directory, () => nodeFs().readdirSync(directory));
  return directory;
}

/** Looks at a path. If the system refuses, that is blamed on the directive that named it. */
function inspect<Result>(directive: Directive, path: string, look: () => Result): Result {
  try {
    return look();
  } catch (error) {
    refuse(directive, `${quotePath(path)} cannot be used: ${causeOf(error)}`);
  }
}

/** A file error's message, less the path that follows it. */
function causeOf(error: unknown): string {
  return messageOf(error).split(",")[0];
}

/** Redis's files in one directory, and the log that takes their place. */
export class DataFiles {
  readonly #given: ReadonlyMap<string, Directive>;
  readonly #directory: string;
  readonly #dumpPath: string;
  /** Named after the dump, so that servers that shared a directory still can. */
  readonly #logPath: string;

  /** `given` has the last directive of each name, the defaults included. */
  constructor(given: ReadonlyMap<string, Directive>, directory: string) {
    this.#given = given;
    this.#directory = directory;
    const dumpName = this.#fileName("dbfilename");
    const stem = extname(dumpName) === ".rdb" ? basename(dumpName, ".rdb") : dumpName;
    this.#dumpPath = join(directory, dumpName);
    this.#logPath = join(directory, `${stem}.wal`);
  }

  /**
   * Turns the log on if Redis would have kept anything on disk. A log that has data stays on regardless,
   * or the start would go back to the dump, which may be far older.
   */
  choosePaths(schedule: Assignment): Layer {
    const layer: Layer = new Map();
    const appendOnly = this.#given.get("appendonly")!;
    assign(layer, settingOf("dumpPath"), this.#dumpPath, this.#given.get("dbfilename")!.origin);
    if (isYes(appendOnly) || schedule.value !== "" || hasServed(this.#logPath)) {
      const { origin } = isYes(appendOnly) ? appendOnly : schedule;
      assign(layer, settingOf("walPath"), this.#logPath, origin);
    }
    return layer;
  }

  /** Imports the append-only files if Redis would, unless the log has taken over, and speaks of what is not read. */
  adopt(settings: Settings): void {
    const { walPath, notices } = settings;
    const hasLog = walPath !== "" && hasServed(walPath);
    const appendFile = this.#findAppendFile();
    const truncated = this.#given.get("aof-load-truncated");
    settings.refusesCutOffAof = truncated !== undefined && !isYes(truncated);
    if (appendFile !== undefined && settings.importAof === "") {
      // Redis would have loaded it in place of the dump, which may be older or missing.
      if (!hasLog && settings.importRdb === "" && isYes(this.#given.get("appendonly")!)) {
        settings.importAof = appendFile;
      } else notices.push(`Redis's append-only file "${appendFile}" is not read`);
    }
    const appends = isYes(this.#given.get("appendonly")!);
    if (hasLog && walPath === this.#logPath && !appends && settings.dumpSchedule === "") {
      notices.push(
        `save and appendonly are off, but the log "${walPath}" has the latest data, and stays on; ` +
          "to keep nothing on disk, stop the server and remove the log and the dump",
      );
    }
  }

  /** The one file of Redis 6, or the manifest that later versions keep beside their files. */
  #findAppendFile(): string | undefined {
    const name = this.#fileName("appendfilename");
    const folder = join(this.#directory, this.#fileName("appenddirname"));
    const hasParts = nodeFs().existsSync(folder) &&
      inspect(this.#given.get("appenddirname")!, folder, () => nodeFs().readdirSync(folder))
        .some((part) => part.startsWith(name));
    return hasParts
      ? join(folder, `${name}.manifest`)
      : [join(this.#directory, name)].find((file) => nodeFs().existsSync(file));
  }

  #fileName(name: string): string {
    const directive = this.#given.get(name)!;
    const value = onlyValue(directive);
    return path.parse(value) && value === basename(value)
      ? value
      : refuse(directive, "must be a name, not a path; dir says where it is");
  }
}

/** A start that fails or is killed while it imports leaves a header. One that serves adds to it. */
function hasServed(logPath: string): boolean {
  try {
    return (nodeFs().statSync(logPath, { throwIfNoEntry: false })?.size ?? 0) > EMPTY_LOG_BYTES;
  } catch (error) {
    throw new StartError(`The log ${quotePath(logPath)} cannot be used: ${causeOf(error)}`);
  }
}
