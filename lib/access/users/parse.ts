/** Redis's language of ACL rules, with Valkey's rules for databases. The errors are worded as Redis's. */

import type { Settings } from "../../config/mod.ts";
import { MAX_PATTERN_BYTES } from "../../memory/glob.ts";
import { foldCase, hasSubcommands, isCategory, isCommandName } from "../command_names.ts";
import { hashPassword } from "./passwords.ts";
import { Right, type SelectorRules, type UserRules } from "./rules.ts";

export const MAX_NAME_BYTES = 256;
/** For each list: a user's passwords and selectors, and a selector's patterns and command rules. */
const MAX_LIST_LENGTH = 4096;
const MAX_DATABASE = 2 ** 31 - 1;
/** What C's `isspace` matches, and the zero byte. */
const SEPARATOR = /[ \t-\r\0]/;

const SYNTAX = "Syntax error";
const UNKNOWN = "Unknown command or category name in ACL";
export const UNMATCHED = "Unmatched parenthesis in acl selector";

/** What a new user or selector starts with. */
export type Defaults = Pick<Settings, "aclPubsubDefault">;

/** A change to the users that is refused. Nothing has been changed. */
export class UserError extends Error {}

/** A `UserError` that one rule is the cause of. The message does not quote it, since it may be a password. */
export class RuleError extends UserError {
  /** `index` is that of the rule's first word. */
  constructor(cause: string, readonly rule: string, readonly index: number) {
    super(cause);
  }
}

/** A user who is off, and may do nothing. */
export function newUser(name: string, defaults: Defaults): UserRules {
  if (SEPARATOR.test(name)) {
    throw new UserError("Usernames can't contain spaces or null characters");
  }
  if (name === "" || name.length > MAX_NAME_BYTES) {
    throw new UserError(`Usernames must have from 1 to ${MAX_NAME_BYTES} bytes`);
  }
  const selectors = [newSelector(defaults)];
  return { name, isOn: false, passwordHashes: [], sanitizesPayloads: true, selectors };
}

/** Gives what `before` becomes under the rules, and leaves it as it is. A selector may span words. */
export function applyRules(
  before: UserRules,
  words: readonly string[],
  defaults: Defaults,
): UserRules {
  const user = structuredClone(before);
  for (const [rule, index] of joinSelectors(words)) {
    try {
      applyToUser(user, rule, defaults);
    } catch (error) {
      throw error instanceof UserError ? new RuleError(error.message, rule, index) : error;
    }
  }
  return user;
}

function joinSelectors(words: readonly string[]): [rule: string, index: number][] {
  const rules: [string, number][] = [];
  for (let start = 0, end = 0; start < words.length; start = ++end) {
    while (words[start].startsWith("(") && !words[end].endsWith(")")) {
      if (++end === words.length) throw new RuleError(UNMATCHED, words[start], start);
    }
    rules.push([words.slice(start, end + 1).join(" "), start]);
  }
  return rules;
}

function newSelector({ aclPubsubDefault }: Defaults): SelectorRules {
  const channels = aclPubsubDefault === "allchannels" ? null : [];
  return { commands: ["-@all"], keys: [], channels, databases: null };
}

function applyToUser(user: UserRules, rule: string, defaults: Defaults): void {
  const word = foldCase(rule);
  if (word === "") return;
  if (word === "on" || word === "off") user.isOn = word === "on";
  else if (word === "nopass") user.passwordHashes = null;
  else if (word === "resetpass") user.passwordHashes = [];
  else if (word === "sanitize-payload") user.sanitizesPayloads = true;
  else if (word === "skip-sanitize-payload") user.sanitizesPayloads = false;
  else if (word === "clearselectors") user.selectors.length = 1;
  else if (word === "reset") Object.assign(user, newUser(user.name, defaults));
  else if ("><#!".includes(rule[0])) changePasswords(user, rule[0], rule.slice(1));
  else if (rule[0] === "(") append(user.selectors, readSelector(rule.slice(1, -1), defaults));
  else applyToSelector(user.selectors[0], rule);
}

function changePasswords(user: UserRules, sign: string, text: string): void {
  const hash = "><".includes(sign) ? hashPassword(text) : text;
  if (!/^[0-9a-f]{64}$/.test(hash)) {
    throw new UserError(
      "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters",
    );
  }
  const hashes = user.passwordHashes ??= [];
  const at = hashes.indexOf(hash);
  if (">#".includes(sign)) {
    if (at < 0) append(hashes, hash);
  } else if (at >= 0) hashes.splice(at, 1);
  else throw new UserError("The password you are trying to remove from the user does not exist");
}

function readSelector(text: string, defaults: Defaults): SelectorRules {
  const selector = newSelector(defaults);
  for (const rule of text.split(" ")) if (rule !== "") applyToSelector(selector, rule);
  return selector;
}

function applyToSelector(selector: SelectorRules, rule: string): void {
  const word = foldCase(rule);
  if (word === "allkeys" || word === "~*") selector.keys = null;
  else if (word === "resetkeys") selector.keys = [];
  else if (word === "allchannels" || word === "&*") selector.channels = null;
  else if (word === "resetchannels") selector.channels = [];
  else if (word === "allcommands" || word === "+@all") selector.commands = ["+@all"];
  else if (word === "nocommands" || word === "-@all") selector.commands = ["-@all"];
  else if (word === "alldbs") selector.databases = null;
  else if (word === "resetdbs") selector.databases = [];
  else if (word.startsWith("db=")) selector.databases = readDatabases(word.slice("db=".length));
  else if ("~%".includes(rule[0])) addKeyPattern(selector, rule);
  else if (rule[0] === "&") addChannelPattern(selector, rule.slice(1));
  else if ("+-".includes(rule[0])) addCommandRule(selector, word);
  else throw new UserError(SYNTAX);
}

function readDatabases(list: string): number[] {
  const numbers = list.split(",").map((text) => /^-?\d+$/.test(text) ? Number(text) : NaN);
  if (numbers.some(Number.isNaN)) throw new UserError(SYNTAX);
  if (numbers.some((number) => number < 0 || number > MAX_DATABASE)) {
    throw new UserError("The provided database ID is out of range");
  }
  return [...new Set(numbers)].sort((left, right) => left - right);
}

function addKeyPattern({ keys }: SelectorRules, rule: string): void {
  if (keys === null) throw afterAll("keys", "patterns");
  const [head, letters = "rw"] = /^(?:~|%([rw]+)(?:~|$))/i.exec(rule) ?? [];
  if (head === undefined) throw new UserError(SYNTAX);
  const pattern = checkPattern(rule.slice(head.length));
  const rights = (/r/i.test(letters) ? Right.Read : 0) | (/w/i.test(letters) ? Right.Write : 0);
  const same = keys.find(([other]) => other === pattern);
  if (same) same[1] |= rights;
  else append(keys, [pattern, rights]);
}

function addChannelPattern({ channels }: SelectorRules, pattern: string): void {
  if (channels === null) throw afterAll("channels", "channels");
  if (!channels.includes(checkPattern(pattern))) append(channels, pattern);
}

function afterAll(kind: string, items: string): UserError {
  return new UserError(
    `Adding a pattern after the * pattern (or the 'all${kind}' flag) is not valid and does not have` +
      ` any effect. Try 'reset${kind}' to start with an empty list of ${items}`,
  );
}

function checkPattern(pattern: string): string {
  if (SEPARATOR.test(pattern)) throw new UserError(SYNTAX);
  if (pattern.length <= MAX_PATTERN_BYTES) return pattern;
  throw new UserError(`The pattern is over ${MAX_PATTERN_BYTES} bytes`);
}

/** Drops the earlier rules that this one makes void: those for the same name, or for a part of it. */
function addCommandRule(selector: SelectorRules, rule: string): void {
  const name = rule.slice(1);
  const isKnown = name.startsWith("@") ? isCategory(name.slice(1)) : isCommandName(name);
  if (!isKnown) checkFirstArgument(rule);
  const part = `${name}|`;
  selector.commands = selector.commands
    .filter((other) => other.slice(1) !== name && !other.startsWith(part, 1));
  append(selector.commands, rule);
}

/** A rule such as `+select|0` allows a command that has no subcommands, with that first argument alone. */
function checkFirstArgument(rule: string): void {
  const bar = rule.lastIndexOf("|");
  const [command, argument] = [rule.slice(1, bar), rule.slice(bar + 1)];
  if (bar < 0 || rule[0] === "-" || !isCommandName(command)) throw new UserError(UNKNOWN);
  if (command.includes("|")) {
    throw new UserError("Allowing first-arg of a subcommand is not supported");
  }
  if (argument === "" || SEPARATOR.test(argument)) throw new UserError(SYNTAX);
  if (hasSubcommands(command)) throw new UserError(UNKNOWN);
}

function append<Item>(list: Item[], item: Item): void {
  if (list.length === MAX_LIST_LENGTH) {
    throw new UserError(`There are over ${MAX_LIST_LENGTH} rules of this kind`);
  }
  list.push(item);
}
