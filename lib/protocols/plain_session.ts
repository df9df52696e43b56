/** The session of a protocol that only answers requests: it never blocks, and sends nothing unasked. */

import type { ClientConnection, Context } from "../commands/context/context.ts";
import { formatAddress } from "../config/mod.ts";
import { namedRequest } from "../stats/commands/slow_log.ts";
import { Counter, NO_COMMAND } from "../stats/counters.ts";
import type { Key } from "../store/mod.ts";
import { PlainCaller } from "./plain_caller.ts";
import { type Session, Step } from "./protocol.ts";

export abstract class PlainSession implements Session {
  readonly isBusy = false;
  readonly isBlocked = false;
  readonly awaitsEvents = false;
  readonly mayBeWoken = false;
  declare readonly context: Context;
  declare readonly caller: PlainCaller;
  declare protected readonly connection: ClientConnection;

  /** `key` is shared by the thread's sessions, and is pointed at each request's key. */
  constructor(context: Context, connection: ClientConnection, key: Key) {
    this.context = context;
    this.caller = new PlainCaller(context, connection, key);
    this.connection = connection;
  }

  get isAuthenticated(): boolean {
    return this.caller.isAuthenticated;
  }

  resume(): Step {
    return Step.Continue;
  }

  isHeld(): boolean {
    return this.caller.isHeld();
  }

  abstract step(): Step;

  /** Ends a step whose command met `HELD`. It runs again from the start, and is counted then. */
  protected putOff(): Step {
    const { counters } = this.context;
    counters.add(counters.values[Counter.RunningCommand], -1);
    return Step.Wait;
  }

  /** Its requests are not timed one by one, so a slow batch is put down to its last command. */
  endBatch(steps: number): number {
    const { counters, serverStats, timer } = this.context;
    const durationMs = timer.takeUntimedMs();
    const slot = counters.values[Counter.RunningCommand];
    if (durationMs > 0 && timer.isNotable(durationMs) && slot !== NO_COMMAND) {
      const last = serverStats.commandName(slot);
      const name = steps > 1 ? `${steps} pipelined commands, up to ${last}` : last;
      timer.report(namedRequest(name, formatAddress(this.connection.remote)), durationMs);
    }
    return steps;
  }

  showBuffers(): void {}

  stopWaiting(): void {}

  close(): void {
    this.caller.close();
  }
}
