/** One selector's rules, made ready to judge the parts of a request. */

import { Slice } from "../../memory/bytes.ts";
import { Glob } from "../../memory/glob.ts";
import { Right, type SelectorRules } from "./rules.ts";

/** What the rules need to know of a command or a subcommand. */
export interface CommandFacts {
  /** Such as `get` or `config|get`, whatever it has been renamed to. */
  readonly fullName: string;
  readonly categories: readonly string[];
}

export class Selector {
  /** Whether it allows every request. */
  readonly isUnrestricted: boolean;
  readonly #verdicts = new Map<CommandFacts, true | string[]>();
  /** Compiled at their first use, since most users never connect to most threads. */
  #keys: { glob: Glob; rights: number }[] | undefined;
  #channels: Glob[] | undefined;

  constructor(readonly rules: SelectorRules) {
    const { commands, keys, channels, databases } = rules;
    this.isUnrestricted = commands.join() === "+@all" && (keys ?? channels ?? databases) === null;
  }

  get readsEveryKey(): boolean {
    const { keys } = this.rules;
    return keys?.some(([pattern, rights]) => pattern === "*" && (rights & Right.Read) !== 0) ??
      true;
  }

  allowsCommand(command: CommandFacts, firstArgument: Slice | null): boolean {
    let verdict = this.#verdicts.get(command);
    if (verdict === undefined) this.#verdicts.set(command, verdict = this.#verdictOn(command));
    return verdict === true || verdict.some((word) => firstArgument?.isWord(word));
  }

  /** One pattern must give all of the `needed` bits of `Right`. */
  allowsKey(name: Slice, needed: number): boolean {
    if (this.rules.keys === null) return true;
    this.#keys ??= this.rules.keys.map(([pattern, rights]) => ({ glob: compile(pattern), rights }));
    return this.#keys.some(({ glob, rights }) =>
      (rights & needed) === needed && glob.matches(name)
    );
  }

  /** A subscription to a pattern is allowed only by a rule with that very pattern. */
  allowsChannel(name: Slice, isPattern: boolean): boolean {
    const { channels } = this.rules;
    if (channels === null) return true;
    if (isPattern) return channels.includes(name.toLatin1());
    return (this.#channels ??= channels.map(compile)).some((glob) => glob.matches(name));
  }

  allowsDatabase(database: number): boolean {
    return this.rules.databases?.includes(database) ?? true;
  }

  /** True if the command is allowed, and otherwise the first arguments with which it is. */
  #verdictOn({ fullName, categories }: CommandFacts): true | string[] {
    const names = ["@all", fullName, fullName.split("|")[0], ...categories.map((it) => `@${it}`)];
    const firstArguments: string[] = [];
    for (const rule of this.rules.commands.toReversed()) {
      if (names.includes(rule.slice(1))) return rule[0] === "+" || firstArguments;
      if (rule.startsWith(`+${fullName}|`)) firstArguments.push(rule.slice(fullName.length + 2));
    }
    return firstArguments;
  }
}

function compile(pattern: string): Glob {
  return new Glob(Slice.ofLatin1(pattern));
}
