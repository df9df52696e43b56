/** Redis's `rename-command`: a command under another name, or under none. */

import { Buffer } from "node:buffer";
import { StartError } from "../base/errors.ts";
import type { Settings } from "../config/mod.ts";
import { foldCase, isCommandName } from "./command_names.ts";

/**
 * The new name of each command that has one, in lower case with one character for each byte. It is
 * empty for a command that is disabled.
 */
export type Renames = ReadonlyMap<string, string>;

/** Follows the lines in order. Throws a `StartError`, which quotes no new name: that may be a secret. */
export function readRenames({ accessLines }: Pick<Settings, "accessLines">): Renames {
  const renames = new Map<string, string>();
  const commandCalled = (name: string): string | undefined =>
    [...renames].find(([, newName]) => newName === name && name !== "")?.[0] ??
      (isCommandName(name) && !name.includes("|") && !renames.has(name) ? name : undefined);
  for (const { name, values, origin } of accessLines) {
    if (name !== "rename-command") continue;
    const refuse = (cause: string): never => {
      throw new StartError(`${origin}: rename-command ${cause}`);
    };
    if (values.length !== 2) refuse('takes a command and its new name, or "" to disable it');
    if (/[\ufffd\u00ab\u00bb\u2018-\u201f]/.test(values[1])) {
      refuse('has typographic quotes, or bytes that are not UTF-8; use "" to disable a command');
    }
    const [from, to] = values.map((word) => foldCase(Buffer.from(word).toString("latin1")));
    const command = commandCalled(from) ??
      refuse("names no command, or one that an earlier line has renamed");
    if (to !== from && commandCalled(to) !== undefined) refuse("gives a name that is in use");
    if (to === command) renames.delete(command);
    else renames.set(command, to);
  }
  return renames;
}
