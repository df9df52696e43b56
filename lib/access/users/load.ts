/** Reads the users from `acl-file`, or from the `user` lines of a config file. No error quotes a password. */

import { Buffer } from "node:buffer";
import { StartError } from "../../base/errors.ts";
import { type AccessLine, COMMAND_LINE, readTextFile, type Settings } from "../../config/mod.ts";
import { applyRules, type Defaults, newUser, RuleError, UserError } from "./parse.ts";
import { hashPassword } from "./passwords.ts";
import { DEFAULT_USER_NAME, describeUser, type UserRules } from "./rules.ts";
import { checkSize, type Roster } from "./users.ts";

/** The settings that say who the users are. */
export type UserSources = Defaults & Pick<Settings, "aclFile" | "accessLines" | "authToken">;

/** A password with a character that cannot be seen, such as a no-break space before the next rule. */
const MISTYPED_PASSWORD = /^[<>].*(?! )[\p{Z}\p{Cf}]/su;

/** Throws a `StartError` that names the line at fault. */
export function loadUsers(sources: UserSources): Roster {
  const { aclFile, accessLines } = sources;
  const lines = accessLines.filter(({ name }) => name === "user");
  if (aclFile && lines.length > 0) {
    throw new StartError(`${lines[0].origin}: keep users either in user lines or in acl-file`);
  }
  const roster = readUserLines(
    aclFile ? splitAclFile(readTextFile(aclFile, "acl-file"), aclFile) : lines,
    sources,
  );
  roster.set(DEFAULT_USER_NAME, settleDefault(roster.get(DEFAULT_USER_NAME), sources));
  try {
    checkSize([...roster.values()].map(describeUser));
  } catch (error) {
    throw new StartError(`${aclFile || "user lines"}: ${(error as UserError).message}`);
  }
  return roster;
}

/** The default user, given its line if it has one. The token is its password unless the line has others. */
export function settleDefault(written: UserRules | undefined, sources: UserSources): UserRules {
  const user = written ??
    applyRules(newUser(DEFAULT_USER_NAME, sources), ["on", "nopass", "~*", "&*", "+@all"], sources);
  const hasOwn = (user.passwordHashes ?? []).length > 0;
  return hasOwn || !sources.authToken ? user : withToken(user, sources.authToken);
}

/** With the token as its only password, or with no need of one if the token is empty. */
export function withToken(user: UserRules, token: string): UserRules {
  return { ...user, passwordHashes: token ? [hashPassword(Buffer.from(token))] : null };
}

export const TOKEN_DISPLACED =
  "auth-token is not in force, since the default user's line gives other passwords: remove one of the two";

/** Whether the default user's own passwords have displaced the token. */
export function displacesToken(roster: Roster, token: string): boolean {
  const hashes = roster.get(DEFAULT_USER_NAME)!.passwordHashes;
  return token !== "" && !hashes?.includes(hashPassword(Buffer.from(token)));
}

/** Unlike a config file, an ACL file has no quotes. */
export function splitAclFile(text: string, path: string): AccessLine[] {
  return text.split(/\r\n|[\r\n]/).flatMap((line, index) => {
    const [name, ...values] = line.split(/[ \t]+/).filter((word) => word !== "");
    const origin = `${path}:${index + 1}`;
    if (line.trim() === "" || name.startsWith("#")) return [];
    if (name.toLowerCase() === "user") return [{ name: "user", values, origin }];
    throw new StartError(`${origin}: a line must start with "user" and a space, or with #`);
  });
}

/** A flag replaces a file's line for the same user. */
export function readUserLines(lines: readonly AccessLine[], defaults: Defaults): Roster {
  const roster: Roster = new Map();
  const origins = new Map<string, string>();
  for (const line of lines) {
    const user = readUserLine(line, defaults);
    const earlier = origins.get(user.name);
    if (earlier !== undefined && (line.origin !== COMMAND_LINE || earlier === COMMAND_LINE)) {
      throw new StartError(`${line.origin}: this user is also given at ${earlier}; keep one`);
    }
    origins.set(user.name, line.origin);
    roster.set(user.name, user);
  }
  return roster;
}

function readUserLine({ values, origin }: AccessLine, defaults: Defaults): UserRules {
  const refuse = (cause: string): never => {
    throw new StartError(`${origin}: ${cause}`);
  };
  if (values.length === 0 || values[0] === "=") refuse("write user NAME RULE RULE ...");
  if (values.some((word) => word.includes("\ufffd"))) refuse("the line is not UTF-8");
  if (values.some((word) => MISTYPED_PASSWORD.test(word))) {
    refuse("a password has an invisible character; if that is meant, give the password's hash");
  }
  const [name, ...words] = values.map((word) => Buffer.from(word).toString("latin1"));
  try {
    return applyRules(newUser(name, defaults), words, defaults);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return refuse(error instanceof RuleError ? blame(error, words) : error.message);
  }
}

/** The word after a password may be more of it, so only a command's name elsewhere is quoted. */
function blame({ rule, index, message }: RuleError, words: readonly string[]): string {
  const isSafe = /^[+-]@?[\w|.-]{1,40}$/.test(rule) && !/^[<>]/.test(words[index - 1] ?? "");
  const cause = rule === "#" ? "put the comment on a line of its own" : message;
  return `rule ${index + 1}${isSafe ? ` ("${rule}")` : ""} of this user: ${cause}`;
}
