/** The first line that a script may have, such as `#!lua flags=no-writes,allow-stale`. */

import { Slice } from "../memory/bytes.ts";
import { ScriptError } from "./errors.ts";

export const FLAGS = [
  "no-writes",
  "allow-oom",
  "allow-stale",
  "no-cluster",
  "allow-cross-slot-keys",
] as const;
export type ScriptFlag = (typeof FLAGS)[number];

export interface Source {
  /** Null when the script has no such line. */
  readonly flags: readonly ScriptFlag[] | null;
  /** Starts with that line's newline, so that errors count lines as the author does. */
  readonly code: Slice;
}

export function readShebang(body: Slice): Source {
  const { region, start, length } = body;
  const prefix = (count: number) => new Slice().point(region, start, Math.min(count, length));
  if (prefix(2).toLatin1() !== "#!") return { flags: null, code: body };
  const lineLength = region.bytes.subarray(start, start + length).indexOf("\n".charCodeAt(0));
  if (lineLength < 0) throw new ScriptError("ERR Invalid script shebang");
  const [engine, ...options] = prefix(lineLength).toLatin1().trim().split(/\s+/);
  if (engine !== "#!lua") {
    throw new ScriptError(`ERR Unexpected engine in script shebang: ${engine}`);
  }
  return {
    flags: [...new Set(options.flatMap(readOption))],
    code: new Slice().point(region, start + lineLength, length - lineLength),
  };
}

function readOption(option: string): ScriptFlag[] {
  const names = /^flags=(.*)/s.exec(option)?.[1];
  if (names === undefined) throw new ScriptError(`ERR Unknown lua shebang option: ${option}`);
  if (names === "") return [];
  return names.split(",").map((name) => {
    const flag = FLAGS.find((known) => known === name);
    if (flag === undefined) throw new ScriptError(`ERR Unexpected flag in script shebang: ${name}`);
    return flag;
  });
}
