/** Writes the users into `acl-file`, or into a config file. The text is read back before it is saved. */

import { Buffer } from "node:buffer";
import { messageOf } from "../../base/errors.ts";
import {
  type AccessLine,
  EditedFile,
  quoteWord,
  type Settings,
  splitWords,
} from "../../config/mod.ts";
import { readUserLines, settleDefault, splitAclFile, withToken } from "./load.ts";
import { DEFAULT_USER_NAME, describeUser, ruleWords, type UserRules } from "./rules.ts";
import type { Roster } from "./users.ts";

/** Keeps the file's comments. `isTokenSaved` is whether the next start will have the present token. */
export function saveAclFile(roster: Roster, settings: Settings, isTokenSaved: boolean): void {
  const path = settings.aclFile;
  Deno.openSync(path, { append: true, create: true, mode: 0o600 }).close();
  const file = new EditedFile(path, "acl-file");
  const users = [...roster.values()].map((user) =>
    isTokenSaved ? withoutToken(user, settings) : user
  );
  for (const number of file.find((line) => !/^\s*(#|$)/.test(line)).reverse()) file.remove(number);
  for (const user of users) file.append(decode(describeUser(user)));
  verify(users, () => readUserLines(splitAclFile(file.text, path), settings));
  file.save();
}

/**
 * Changes the `user` lines of those users who differ from what the file gives. `readLines` gives the
 * lines that a start would find in the file as it then stands, and in any that it includes.
 */
export function editUserLines(
  file: EditedFile,
  readLines: (() => AccessLine[]) | null,
  roster: Roster,
  settings: Settings,
): void {
  const read = (): Roster =>
    readUserLines((readLines?.() ?? []).filter(({ name }) => name === "user"), settings);
  const written = read();
  const ownLine = written.get(DEFAULT_USER_NAME);
  // A line that says `nopass` is judged as it stands, since Redis would let it undo the token.
  if (ownLine?.passwordHashes !== null) {
    written.set(DEFAULT_USER_NAME, settleDefault(ownLine, settings));
  }
  const stale = new Set(
    [...written.keys(), ...roster.keys()].filter((name) =>
      !isSame(written.get(name), roster.get(name))
    ),
  );
  if (stale.size > 0 && readLines === null) {
    throw new Error("this file's syntax has no place for users; keep them in acl-file");
  }
  const isStale = (line: string): boolean => {
    const [directive = "", name = ""] = splitWords(line) ?? [];
    return directive.toLowerCase() === "user" && stale.has(Buffer.from(name).toString("latin1"));
  };
  for (const number of file.find(isStale).reverse()) file.remove(number);
  const users = [...stale].flatMap((name) => roster.get(name) ?? [])
    .filter((user) => !isSame(user, settleDefault(undefined, settings)))
    .map((user) => withoutToken(user, settings));
  for (const user of users) {
    const words = [user.name, ...ruleWords(user)].map(decode);
    file.append(
      `user ${words.map((word) => /["'\s]/.test(word) ? quoteWord(word) : word).join(" ")}`,
    );
  }
  const found = verify(users, read);
  const left = [...stale].find((name) =>
    found.has(name) && !users.some((user) => user.name === name)
  );
  if (left !== undefined) {
    throw new Error(`user "${decode(left)}" is in an included file; change it there`);
  }
}

/** A line that restated the token would keep it in force after `auth-token` has been changed. */
function withoutToken(user: UserRules, { authToken }: Settings): UserRules {
  const restates = user.name === DEFAULT_USER_NAME && authToken !== "" &&
    isSame(user, withToken(user, authToken));
  return restates ? { ...user, passwordHashes: [] } : user;
}

/** Throws unless `read` gives each of `users` back. Returns all that it gave. */
function verify(users: readonly UserRules[], read: () => Roster): Roster {
  let found: Roster;
  try {
    found = read();
  } catch (cause) {
    throw new Error(`the result would not load: ${messageOf(cause)}`, { cause });
  }
  const lost = users.find((user) => !isSame(user, found.get(user.name)));
  if (lost === undefined) return found;
  throw new Error(`the rules of user "${decode(lost.name)}" cannot be written in this syntax`);
}

function isSame(left: UserRules | undefined, right: UserRules | undefined): boolean {
  return JSON.stringify(left) === JSON.stringify(right);
}

function decode(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString();
}
