/** What the forms `minikv redis-server …` and `minikv memcached …` have in common. */
import type { Layer } from "./resolve.ts";
import type { ConfigFile, Settings } from "./settings.ts";

/** Another server's file and flags, as settings. Each layer wins over those before it. */
export interface DropIn {
  /** Defaults that yield to a file of our own, which an image or a wrapper may name. */
  preferences: Layer;
  /** That server's defaults, with its file over them. */
  file: Layer;
  flags: Layer;
  configFile: Omit<ConfigFile, "overridden"> | null;
  /** Has the last word, once the settings from every source are known. */
  finish(settings: Settings): void;
}

/** The origin of what that server's flags set. */
export const COMMAND_LINE = "the command line";

/** Parts what a file gave from what flags gave, since variables rank between the two. */
export function splitByOrigin(layer: Layer): Pick<DropIn, "file" | "flags"> {
  const part = (isFlag: boolean): Layer =>
    new Map([...layer].filter(([, { origin }]) => (origin === COMMAND_LINE) === isFlag));
  return { file: part(false), flags: part(true) };
}

/** The log line for everything that was given and is not followed. */
export function leftOutNotice(names: Iterable<string>): string[] {
  const list = [...new Set(names)].join(", ");
  return list ? [`these have no meaning here, and are left out: ${list}`] : [];
}

/** The log line for a request to become a daemon. */
export function foregroundNotice(request: string): string {
  return `${request} is not followed: MiniKV stays in the foreground and logs to stderr`;
}
