/**
 * Whether a caller may run a command now. Every caller, in every protocol, meets this one list.
 *
 * `review` notes which rules are in force for a caller, once for a run of commands that cannot change
 * that. Usually none is, and each request of the run then costs one comparison.
 */

import type { Command } from "../rows/command.ts";
import type { Arguments } from "../rows/keys.ts";
import type { Caller, Origin } from "./caller.ts";
import { monitor, subscription, transaction } from "./conversation.ts";
import { handover, loading, pause } from "./holds.ts";
import { wholeCopy, writable } from "./role.ts";
import type { Rule } from "./rule.ts";
import { busyScript, inScript } from "./script.ts";
import { moveHold, routing, scriptRouting } from "./slot.ts";
import { authentication, permission, renamed } from "./user.ts";

/** The first that refuses or holds a request decides. `Caller.rulesInForce` has room for 31. */
const RULES: readonly Rule[] = [
  inScript,
  authentication,
  renamed,
  transaction,
  permission,
  monitor,
  subscription,
  loading,
  handover,
  moveHold,
  routing,
  scriptRouting,
  writable,
  wholeCopy,
  pause,
  busyScript,
];

/** Gives a bit for each rule that is in force for a caller. */
type Survey = (caller: Caller) => number;

const SURVEYS: Readonly<Record<Origin, Survey>> = {
  client: surveyFor("client"),
  plain: surveyFor("plain"),
  transaction: surveyFor("transaction"),
  script: surveyFor("script"),
  retry: surveyFor("retry"),
  primary: surveyFor("primary"),
};

export function review(caller: Caller): void {
  caller.usersVersion = caller.context.users.version;
  caller.rulesInForce = SURVEYS[caller.origin](caller);
}

/** Throws the reply to a request that is refused. Returns false if it has to wait. */
export function admit(caller: Caller, command: Command, args: Arguments): boolean {
  for (let rules = caller.rulesInForce; rules !== 0; rules &= rules - 1) {
    const rule = firstOf(rules);
    rule.check?.(caller, command, args);
    if (rule.holds?.(caller, command, args)) return false;
  }
  return true;
}

/** Whether any rule would make the command wait whatever its keys, and whatever the others would say. */
export function isHeld(caller: Caller, command: Command): boolean {
  for (let rules = caller.rulesInForce; rules !== 0; rules &= rules - 1) {
    if (firstOf(rules).holds?.(caller, command, null)) return true;
  }
  return false;
}

/** For a request that has been admitted, once its shards are locked. Throws as `admit` does. */
export function confirm(caller: Caller, command: Command, args: Arguments): void {
  for (let rules = caller.rulesInForce; rules !== 0; rules &= rules - 1) {
    firstOf(rules).confirm?.(caller, command, args);
  }
}

/**
 * Writes out the loop over the rules that judge an origin, so that each has a call site of its own
 * and V8 inlines it. As a loop it added a third to the cost of a short command. The rules are asked
 * afresh each time, so no change of state has to remember to announce itself.
 */
function surveyFor(origin: Origin): Survey {
  const terms = RULES.flatMap(({ origins }, at) =>
    origins.includes(origin) ? [`(rules[${at}].isInForce(caller) ? ${1 << at} : 0)`] : []
  );
  return new Function("rules", `return (caller) => ${[0, ...terms].join(" | ")};`)(RULES);
}

/** The rule of the lowest bit. */
function firstOf(rules: number): Rule {
  return RULES[31 - Math.clz32(rules & -rules)];
}
