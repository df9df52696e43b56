/** The check of Lua scripts. */

import { type EndCause, LEAST_RUN_MS, type RunningScript } from "../../stats/script_status.ts";
import { counted, type Facts, fail, formatSeconds, ok, type Verdict, warn } from "./finding.ts";

const SLOW_MS = 1000;
const RECENT_MS = 60_000;

const ENDINGS: Record<EndCause, readonly [what: string, advice: string]> = {
  time: ["ran past lua-time-limit", "mend the script, or raise lua-time-limit"],
  memory: ["ran out of memory", "have the script work on less data at a time"],
  kill: ["was ended by SCRIPT KILL", "mend the script"],
  fault: ["met a fault in the interpreter", "see the server's log"],
};

export function scripts(facts: Facts): Verdict {
  const { running, lastEnded, cached } = facts.scripts;
  if (running !== null && (running.isOverdue || running.runningMs > SLOW_MS)) {
    const figures = `script ${running.name} has run for ${formatSeconds(running.runningMs)}` +
      (running.hasWritten ? " and has written" : "");
    const advice = `every other command waits for it: ${waysOut(facts, running)}`;
    return running.isOverdue ? fail("busy", figures, advice) : warn("slow", figures, advice);
  }
  if (lastEnded === null || lastEnded.agoMs > RECENT_MS) return ok(counted(cached, "script"));
  const [what, advice] = ENDINGS[lastEnded.cause];
  return warn("ended", `script ${lastEnded.name} ${what} in the last minute`, advice);
}

/** The script's own thread answers no command, and one that is alone gets a standby only at the limit. */
function waysOut(facts: Facts, { hasWritten, isOverdue }: RunningScript): string {
  const { settings, threadCount } = facts;
  const takesCommands = threadCount > 1 || isOverdue;
  if (!hasWritten && takesCommands) return "send SCRIPT KILL on a new connection";
  if (!hasWritten && settings.luaTimeLimitMs > 0) {
    const allowedMs = Math.max(settings.luaTimeLimitMs, LEAST_RUN_MS);
    return `it is ended at ${formatSeconds(allowedMs)} unless it writes first`;
  }
  const stop = takesCommands ? "SIGTERM, or SHUTDOWN NOSAVE on a new connection" : "SIGTERM";
  const outcome = settings.walPath === ""
    ? "which loses all the data, since there is no log"
    : "and the log brings back the data as it was before the script";
  return `let it finish, or stop the server with ${stop}, ${outcome}`;
}
