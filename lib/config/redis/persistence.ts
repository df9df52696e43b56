/** What becomes of Redis's `dir`, `save` and `appendonly`, and of the data that Redis left there. */
import { existsSync, globSync, statSync } from "node:fs";
import { basename, extname, join } from "node:path";
import { StartError } from "../../errors.ts";
import { assign, type Layer } from "../resolve.ts";
import { settingOf, type Settings } from "../settings.ts";
import { type Directive, isYes, onlyValue, pathUnder, refuse } from "./directives.ts";

export const PERSISTENCE_NAMES: readonly string[] = [
  ...["dir", "save", "dbfilename"],
  ...["appendonly", "appendfilename", "appenddirname"],
];

/** The directory that the last `dir` leads to. */
export function readDirectory(directives: readonly Directive[]): string {
  const moves = directives.filter(({ name }) => name === "dir");
  const directory = moves.map(onlyValue).reduce(pathUnder, ".");
  if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory()) {
    refuse(moves.at(-1)!, `"${directory}" is not a directory`);
  }
  return directory;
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

  /** Turns the log on if Redis would have kept anything on disk. */
  chooseLog(): Layer {
    const layer: Layer = new Map();
    const [appendOnly, save] = [this.#given.get("appendonly")!, this.#given.get("save")!];
    const saves = hasSavePoints(save);
    const reason = isYes(appendOnly) ? appendOnly : saves ? save : null;
    if (reason) assign(layer, settingOf("walPath"), this.#logPath, reason.origin);
    return layer;
  }

  /** Imports the dump unless the log has taken over from it, and speaks of what is not read. */
  adopt(settings: Settings): void {
    const { walPath, notices } = settings;
    const hasLog = walPath !== "" && existsSync(walPath);
    const appendFile = this.#findAppendFile();
    if (appendFile !== undefined) {
      // Redis would have loaded it in place of the dump, which may be older or missing.
      if (!hasLog && isYes(this.#given.get("appendonly")!)) {
        throw new StartError(
          `Cannot load Redis's append-only file "${appendFile}": run SAVE in Redis, stop it and move` +
            ` that file away, and "${this.#dumpPath}" will be imported`,
        );
      }
      notices.push(`Redis's append-only file "${appendFile}" is not read`);
    }
    if (walPath === "" && existsSync(this.#logPath)) {
      notices.push(`the log "${this.#logPath}" is not read, since save and appendonly are off`);
    }
    if (settings.importRdb !== "" || !existsSync(this.#dumpPath)) return;
    if (!hasLog) settings.importRdb = this.#dumpPath;
    else if (statSync(this.#dumpPath).mtimeMs > statSync(walPath).mtimeMs) {
      notices.push(
        `"${this.#dumpPath}" is newer than the log, and is not read; to import it, remove "${walPath}"`,
      );
    }
  }

  /** The one file of Redis 6, or the directory of Redis 7. */
  #findAppendFile(): string | undefined {
    const name = this.#fileName("appendfilename");
    const folder = join(this.#directory, this.#fileName("appenddirname"));
    const hasParts = existsSync(folder) &&
      globSync("*", { cwd: folder }).some((part) => part.startsWith(name));
    return hasParts ? folder : [join(this.#directory, name)].find((path) => existsSync(path));
  }

  #fileName(name: string): string {
    const directive = this.#given.get(name)!;
    const value = onlyValue(directive);
    return value !== "" && value === basename(value)
      ? value
      : refuse(directive, "must be a name, not a path; dir says where it is");
  }
}

function hasSavePoints(save: Directive): boolean {
  const points = save.values.join(" ").trim();
  // A shell leaves these quotes in when they are written inside another pair.
  if (["", '""', "''"].includes(points)) return false;
  return /^\d+ +\d+( +\d+ +\d+)*$/.test(points) ||
    refuse(save, 'must be pairs of seconds and changes, or ""');
}
