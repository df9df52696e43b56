/** `/doctor`'s check for a user who keeps being refused. */

import { Buffer } from "node:buffer";
import { type DenialEntry, GROUPING_MS } from "../../access/denials.ts";
import type { OpsSource } from "../source.ts";
import { counted, type Facts, ok, type UserFacts, type Verdict, warn } from "./finding.ts";

/** Fewer may be a client that only tries what it is allowed. */
const MANY_REFUSALS = 10;

/** A name that no user has may be a password typed in the wrong place, so it is not shown. */
export function gatherUserFacts({ users, denials }: OpsSource): UserFacts {
  users.refresh();
  const recent = denials.entries().filter((entry) => Date.now() - entry.updatedAtMs <= GROUPING_MS);
  const byUser = Map.groupBy(recent, ({ userName }) => users.named(userName)?.name ?? null);
  const refused = [...byUser].map(([name, entries]) => {
    const { reason, object } = entries.toSorted((left, right) => right.count - left.count)[0];
    const userName = name && Buffer.from(name, "latin1").toString();
    return { userName, count: total(entries), reason, command: reason === "command" ? object : "" };
  });
  const mostRefused = refused.sort((left, right) => right.count - left.count).at(0);
  return { count: users.count, isOpen: users.isOpen, mostRefused };
}

export function users({ users: { count, mostRefused } }: Facts): Verdict {
  if (mostRefused === undefined || mostRefused.count < MANY_REFUSALS) {
    return ok(counted(count, "user"));
  }
  const { userName, reason, command } = mostRefused;
  const grant = `if it should be allowed, ACL SETUSER ${userName}`;
  const [what, cure] = {
    auth: [
      "its login",
      "give its clients the right name and password, and see that the user is on",
    ],
    command: [`the command ${command}`, `${grant} +${command}`],
    key: ["a key", `${grant} ~PATTERN`],
    channel: ["a channel", `${grant} &PATTERN`],
    database: ["a database", `${grant} db=LIST`],
  }[reason];
  return warn(
    `${userName === null ? "an unknown user" : `user ${userName}`} keeps being refused`,
    `${counted(mostRefused.count, "time")}, most often ${what}`,
    `ACL LOG says what, and to which client: ${cure}`,
  );
}

function total(entries: readonly DenialEntry[]): number {
  return entries.reduce((sum, { count }) => sum + count, 0);
}
