/**
 * What is known of one user, as plain data, and how Redis writes that. All text here has one character
 * for each byte. `parse.ts` makes and changes it.
 */

export const DEFAULT_USER_NAME = "default";

/** What may be done with a key, as bits. A request that reveals only a key's size or type needs neither. */
export const Right = { Read: 1, Write: 2, Both: 3 } as const;

/** A request is allowed if any one of a user's selectors allows all of it. */
export interface SelectorRules {
  /** `+@all` or `-@all`, then rules such as `-@admin`, `+config|get` and `+select|0`. The last to apply wins. */
  commands: string[];
  /** Null stands for all, here and in the next two. */
  keys: [pattern: string, rights: number][] | null;
  channels: string[] | null;
  /** Only Valkey has a syntax for these. */
  databases: number[] | null;
}

export interface UserRules {
  name: string;
  isOn: boolean;
  /** SHA-256, in hexadecimal. Null when any password will do. */
  passwordHashes: string[] | null;
  /** Only shown. The payload of a RESTORE is always checked. */
  sanitizesPayloads: boolean;
  /** The first is made of the rules outside any parentheses. */
  selectors: SelectorRules[];
}

/** The rules that make this user from nothing, as `ACL LIST` gives them after the name. */
export function ruleWords(user: UserRules): string[] {
  const [root, ...others] = user.selectors.map(selectorWords);
  return [
    ...flagWords(user),
    ...(user.passwordHashes ?? []).map((hash) => `#${hash}`),
    ...root,
    ...others.map((words) => `(${words.join(" ")})`),
  ];
}

/** The user's line in `ACL LIST`, and in an ACL file. */
export function describeUser(user: UserRules): string {
  return ["user", user.name, ...ruleWords(user)].join(" ");
}

export function flagWords({ isOn, passwordHashes, sanitizesPayloads }: UserRules): string[] {
  return [
    isOn ? "on" : "off",
    ...passwordHashes === null ? ["nopass"] : [],
    sanitizesPayloads ? "sanitize-payload" : "skip-sanitize-payload",
  ];
}

export function keyWords({ keys }: SelectorRules): string[] {
  return keys?.map(([pattern, rights]) => {
    if (rights !== Right.Both) return `${rights === Right.Read ? "%R" : "%W"}~${pattern}`;
    // No pattern may follow `~*`, so a line that had it in a list would not load.
    return pattern === "*" ? "%RW~*" : `~${pattern}`;
  }) ?? ["~*"];
}

export function channelWords({ channels }: SelectorRules): string[] {
  return channels?.map((pattern) => `&${pattern}`) ?? ["&*"];
}

/** None for all databases, so that Redis can read the line. */
export function databaseWords({ databases }: SelectorRules): string[] {
  if (databases === null) return [];
  return [databases.length === 0 ? "resetdbs" : `db=${databases.join(",")}`];
}

function selectorWords(selector: SelectorRules): string[] {
  return [
    ...keyWords(selector),
    ...selector.channels === null ? [] : ["resetchannels"],
    ...channelWords(selector),
    ...databaseWords(selector),
    ...selector.commands,
  ];
}
