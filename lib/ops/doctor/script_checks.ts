/** The check of Lua scripts. */

import { type EndCause, RUNAWAY_FACTOR } from "../../stats/script_status.ts";
import { counted, type Facts, fail, formatSeconds, ok, type Verdict, warn } from "./finding.ts";

const SLOW_MS = 1000;
const RECENT_MS = 60_000;

const ENDINGS: Record<EndCause, readonly [what: string, advice: string]> = {
  time: ["ran past lua-time-limit", "mend the script, or raise lua-time-limit"],
  memory: ["ran out of memory", "have the script work on less data at a time"],
  kill: ["was ended by SCRIPT KILL", "mend the script"],
  fault: ["met a fault in the interpreter", "see the server's log"],
};

export function scripts({ settings, scripts: { running, lastEnded, cached } }: Facts): Verdict {
  if (running !== null && (running.isOverdue || running.runningMs > SLOW_MS)) {
    const figures = `script ${running.sha} has run for ${formatSeconds(running.runningMs)}`;
    if (!running.isOverdue) return warn("slow", figures, "every other command waits for it");
    const fatalMs = settings.luaTimeLimitMs * RUNAWAY_FACTOR;
    return fail(
      "runaway",
      `${figures} and has written`,
      `the server exits when it reaches ${formatSeconds(fatalMs)}, keeping none of its writes; ` +
        "restart the server to end it sooner",
    );
  }
  if (lastEnded === null || lastEnded.agoMs > RECENT_MS) return ok(counted(cached, "script"));
  const [what, advice] = ENDINGS[lastEnded.cause];
  return warn("ended", `script ${lastEnded.sha} ${what} in the last minute`, advice);
}
