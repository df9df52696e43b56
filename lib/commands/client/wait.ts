/** A client's wait for the answer to its last request. Its next request is not run until that is written. */

import type { Slice } from "../../memory/bytes.ts";
import {
  type AwaitedKeys,
  type Waiter,
  WAITER_TABLE_BYTES,
  WaitOutcome,
} from "../../messaging/mod.ts";
import { Counter } from "../../stats/counters.ts";
import { StoreError } from "../../store/mod.ts";
import { MAX_TIMER_MS } from "../../base/timers.ts";
import { Output } from "../../buffers/output.ts";
import { CommandError } from "../errors.ts";
import type { Reply } from "../values/reply.ts";
import { ClientFlag, Field } from "./client_table.ts";
import type { ClientCore } from "./client_core.ts";

/** Writes a reply, or throws a refusal. */
export type Answer = (reply: Reply) => void;

export interface KeyWait extends AwaitedKeys {
  /** 0 is for ever. */
  readonly timeoutMs: number;
  /** How often to run the request again, where the mere passing of time can give it an answer. */
  readonly pollMs?: number;
}

export const UNBLOCKED = {
  [WaitOutcome.Unblocked]: "UNBLOCKED client unblocked via CLIENT UNBLOCK",
  [WaitOutcome.RoleChanged]:
    "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)",
};

export class ClientWait {
  isWaiting = false;
  readonly #client: ClientCore;
  /** The reply that was made for it, until that is written. */
  readonly #served: Output;
  #answer: Answer | null = null;
  #waiter: Waiter | null = null;
  #isWrite = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #pollTimer: ReturnType<typeof setInterval> | undefined;
  #cancellation: AbortController | null = null;

  constructor(client: ClientCore) {
    this.#client = client;
    this.#served = new Output(client.connection.buffers);
    this.#served.isOwed = true;
  }

  /** Has `request` run when one of the keys is ready, by whichever thread makes it so. */
  forKeys(wait: KeyWait, request: Slice, isWrite: boolean): void {
    const { id, context, record: { fields } } = this.#client;
    const waiter = context.messaging.waiters.add(id, wait, request);
    if (waiter === null) {
      throw new CommandError(
        `ERR the requests of blocked clients are over ${WAITER_TABLE_BYTES} bytes`,
      );
    }
    this.#waiter = waiter;
    this.#isWrite = isWrite;
    fields[Field.WaiterRecord] = waiter.record;
    fields[Field.WaiterTicket] = waiter.ticket;
    if (wait.timeoutMs > 0) {
      context.counters.add(Counter.ClientsWithTimeout);
      this.#timeOutAfter(waiter, wait.timeoutMs);
    }
    if (wait.pollMs !== undefined) {
      this.#pollTimer = setInterval(() => {
        if (context.availability.pause === null) context.messaging.waiters.poll(waiter);
      }, wait.pollMs);
    }
    this.#begin();
  }

  /** `signal` aborts if the client goes first. A rejection must be a refusal. */
  forAnswer(start: (signal: AbortSignal) => Promise<Answer>): void {
    const cancellation = new AbortController();
    const settle = (answer: Answer): void => {
      if (!cancellation.signal.aborted) this.#settle(answer);
    };
    start(cancellation.signal).then(settle, (error) => settle(refusing(error)));
    this.#cancellation = cancellation;
    this.#begin();
  }

  /** Records how the wait ended, once the client has been taken off the list of waiters. */
  end(outcome: WaitOutcome, reply: Slice): void {
    if (this.#waiter === null) return;
    if (outcome === WaitOutcome.Served) this.#keep(reply);
    else if (outcome === WaitOutcome.TimedOut) this.#settle((reply) => reply.nullArray());
    else this.#settle(refusing(new CommandError(UNBLOCKED[outcome])));
  }

  /** Ends the wait if its answer has come. */
  writeAnswer(): void {
    const { reply } = this.#client;
    const answer = this.#answer;
    if (answer === null) return;
    const replyStart = reply.output.length;
    this.#finish();
    try {
      answer(reply);
    } catch (error) {
      this.#served.clear();
      this.#client.refuse(error, replyStart);
    }
  }

  /** Ends the wait with no reply, and has the client leave, unless the answer is here or on its way. */
  giveUp(): void {
    const { waiters } = this.#client.context.messaging;
    if (!this.isWaiting || this.#answer !== null) return;
    if (this.#waiter !== null && !waiters.cancel(this.#waiter)) return;
    this.#finish();
    this.#client.isLeaving = true;
    this.#client.connection.wake();
  }

  close(): void {
    if (this.#waiter !== null) this.#client.context.messaging.waiters.cancel(this.#waiter);
    if (this.isWaiting) this.#finish();
    this.#served.clear();
  }

  #timeOutAfter(waiter: Waiter, timeoutMs: number): void {
    this.#timer = setTimeout(() => {
      if (timeoutMs > MAX_TIMER_MS) this.#timeOutAfter(waiter, timeoutMs - MAX_TIMER_MS);
      else this.#client.context.messaging.waiters.end(waiter, WaitOutcome.TimedOut);
    }, Math.min(timeoutMs, MAX_TIMER_MS));
  }

  #keep(reply: Slice): void {
    try {
      this.#served.slice(reply);
      this.#settle(this.#writeServed);
    } catch (error) {
      this.#settle(refusing(error));
    }
  }

  /**
   * Writes the reply that another client's command made for this one. A pop counts as this client's
   * write, so the reply is an error if the log is failing.
   */
  readonly #writeServed: Answer = ({ output }) => {
    const refusal = this.#isWrite ? this.#client.context.store.journal?.refusal() : null;
    if (refusal) throw new StoreError("log-failing", refusal);
    output.isOwed = true;
    output.takeFrom(this.#served);
    output.isOwed = false;
  };

  #begin(): void {
    this.isWaiting = true;
    this.#client.context.counters.add(Counter.BlockedClients);
  }

  #settle(answer: Answer): void {
    this.#answer = answer;
    this.#client.connection.wake();
  }

  #finish(): void {
    if (this.#timer !== undefined) {
      this.#client.context.counters.add(Counter.ClientsWithTimeout, -1);
      clearTimeout(this.#timer);
    }
    clearInterval(this.#pollTimer);
    this.#cancellation?.abort();
    this.isWaiting = false;
    this.#answer = this.#waiter = this.#cancellation = null;
    this.#timer = this.#pollTimer = undefined;
    const { fields } = this.#client.record;
    fields[Field.Flags] &= ~ClientFlag.Blocked;
    fields[Field.WaiterTicket] = 0;
    this.#client.context.counters.add(Counter.BlockedClients, -1);
  }
}

function refusing(error: unknown): Answer {
  return () => {
    throw error;
  };
}
