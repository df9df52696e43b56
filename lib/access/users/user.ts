/** One user, as a thread holds it. A change to its rules makes a new one with the same id. */

import type { Slice } from "../../memory/bytes.ts";
import type { UserId } from "../identity.ts";
import { isAmong } from "./passwords.ts";
import { describeUser, type UserRules } from "./rules.ts";
import { type CommandFacts, Selector } from "./selector.ts";

const GET: CommandFacts = { fullName: "get", categories: ["read", "string", "fast"] };

export class User {
  readonly name: string;
  readonly selectors: readonly Selector[];
  readonly isUnrestricted: boolean;
  /** Its line in `ACL LIST`. */
  readonly description: string;

  constructor(readonly id: UserId, readonly rules: UserRules) {
    this.name = rules.name;
    this.selectors = rules.selectors.map((selector) => new Selector(selector));
    this.isUnrestricted = this.selectors.some(({ isUnrestricted }) => isUnrestricted);
    this.description = describeUser(rules);
  }

  /** Whether it may `GET` any key of any database. */
  get readsEveryKey(): boolean {
    return this.selectors.some((selector) =>
      selector.readsEveryKey && selector.rules.databases === null &&
      selector.allowsCommand(GET, null)
    );
  }

  acceptsPassword(attempt: Slice): boolean {
    const { passwordHashes, isOn } = this.rules;
    return (passwordHashes === null || isAmong(attempt.toBytes(), passwordHashes)) && isOn;
  }

  /** Whether a subscription that it has may go on. */
  mayHear(channel: Slice, isPattern: boolean): boolean {
    return this.selectors.some((selector) => selector.allowsChannel(channel, isPattern));
  }
}
