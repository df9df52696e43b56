/** Whether a user's rules allow a request. It knows a command only by its row. */

import type { DenialReason } from "../../access/denials.ts";
import { Right } from "../../access/users/rules.ts";
import type { Selector } from "../../access/users/selector.ts";
import type { User } from "../../access/users/user.ts";
import type { Command } from "../rows/command.ts";
import { type Arguments, needsRead, needsWrite } from "../rows/keys.ts";

/** Why a request is not allowed. */
export interface Objection {
  readonly reason: Exclude<DenialReason, "auth">;
  /** Of the key or the channel, and otherwise 0. */
  readonly position: number;
}

/** For a request whose database is not known yet, as in a transaction that may `SELECT` first. */
export const ANY_DATABASE = -1;

const TO_COMMAND: Objection = { reason: "command", position: 0 };
const TO_DATABASE: Objection = { reason: "database", position: 0 };
/** Of several selectors' objections, the one that is reported is that of the one that got furthest. */
const PROGRESS = { database: 0, command: 1, key: 2, channel: 3 };

/** Null if the request is allowed. A user who has been deleted may do no more than a stranger. */
export function objectionTo(
  user: User | undefined,
  command: Command,
  args: Arguments,
  database: number,
): Objection | null {
  let furthest: Objection | null = null;
  for (const selector of user?.selectors ?? []) {
    const objection = objectionOf(selector, command, args, database);
    if (objection === null) return null;
    if (furthest === null || isFurther(objection, furthest)) furthest = objection;
  }
  return command.flags.includes("no_auth") ? null : furthest ?? TO_COMMAND;
}

/** Whether a request that is allowed may also read keys that it does not name, as SORT's patterns do. */
export function mayReadAnyKey(
  user: User | undefined,
  command: Command,
  args: Arguments,
  database: number,
): boolean {
  const allows = (selector: Selector): boolean =>
    selector.readsEveryKey && objectionOf(selector, command, args, database) === null;
  return user?.selectors.some(allows) ?? false;
}

function isFurther(one: Objection, other: Objection): boolean {
  return (PROGRESS[one.reason] - PROGRESS[other.reason] || one.position - other.position) > 0;
}

function objectionOf(
  selector: Selector,
  command: Command,
  args: Arguments,
  database: number,
): Objection | null {
  const { keys, channels, databases } = selector.rules;
  if (databases !== null && !allowsDatabases(selector, command, args, database)) return TO_DATABASE;
  if (!selector.allowsCommand(command, args.count > 1 ? args.argAt(1) : null)) return TO_COMMAND;
  let objection: Objection | null = null;
  if (keys !== null) {
    command.forEachKey(args, (position, access) => {
      const needed = (needsRead(access) ? Right.Read : 0) | (needsWrite(access) ? Right.Write : 0);
      if (objection !== null || selector.allowsKey(args.argAt(position), needed)) return;
      objection = { reason: "key", position };
    });
  }
  if (channels !== null && command.channels !== null && command.channels.use !== "unsubscribe") {
    command.forEachChannel(args, (position, { kind }) => {
      if (objection !== null || selector.allowsChannel(args.argAt(position), kind === "pattern")) {
        return;
      }
      objection = { reason: "channel", position };
    });
  }
  return objection;
}

function allowsDatabases(
  selector: Selector,
  command: Command,
  args: Arguments,
  database: number,
): boolean {
  const { databases, keySpecs, categories } = command;
  if (databases === "all") return false;
  const named = databases?.(args) ?? [];
  // What is no number is refused by the command itself.
  if (!named.every((number) => Number.isNaN(number) || selector.allowsDatabase(number))) {
    return false;
  }
  const usesOwn = keySpecs.length > 0
    ? !command.flags.includes("no_mandatory_keys")
    : databases === null && categories.includes("keyspace");
  return !usesOwn || database === ANY_DATABASE || selector.allowsDatabase(database);
}
