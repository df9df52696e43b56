/** The engine over a mock host, with a clock that moves on each time it is read. */

import { Slice } from "../../lib/memory/bytes.ts";
import { SCRIPT_CACHE_BYTES } from "../../lib/scripting/cache.ts";
import { ReplyKind, ScriptError, Scripts } from "../../lib/scripting/mod.ts";
import { SCRIPT_STATUS_BYTES, ScriptStatus } from "../../lib/stats/script_status.ts";

export function createScripts(options = {}) {
  const cache = new SharedArrayBuffer(SCRIPT_CACHE_BYTES);
  const status = new ScriptStatus(new SharedArrayBuffer(SCRIPT_STATUS_BYTES));
  const logged = [];
  const log = (message) => logged.push(message);
  let readings = 0;
  const openThread = () =>
    new Scripts(cache, status, {
      logger: { trace: log, debug: log, info: log, warn: log, error: log },
      redisVersion: "7.0.15",
      spareBytes: () => 0,
      timeLimitMs: () => 0,
      nowMs: () => readings++,
      ...options,
    });
  const scripts = openThread();
  return {
    scripts,
    status,
    logged,
    openThread,
    /** Returns the result's values in a flat list, or the error after a "-". Every command writes. */
    run(body, ...args) {
      const values = [];
      const host = {
        hasWritten: false,
        setArgument() {},
        call() {
          options.onCall?.();
          host.hasWritten = true;
          return { next: () => ReplyKind.Integer, number: 1 };
        },
      };
      const result = {
        integer: (value) => values.push(value),
        bulk: (value) => values.push(value.toLatin1()),
        null: () => values.push(null),
        array() {},
        map() {},
      };
      const invocation = { host, result, firstKey: 0, keyCount: 0, count: args.length };
      try {
        const script = scripts.load(Slice.ofLatin1(body), false);
        scripts.run(script, { ...invocation, args: args.map((arg) => Slice.ofLatin1(arg)) });
      } catch (error) {
        if (error instanceof ScriptError) return `-${error.message}`;
        throw error;
      }
      return values;
    },
  };
}
