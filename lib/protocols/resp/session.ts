/** One RESP connection: finds its requests in the input, and has `execute` answer each. */

import type { CommandTimer } from "../../stats/commands/command_timer.ts";
import { Counter } from "../../stats/counters.ts";
import type { Input } from "../../buffers/input.ts";
import type { Output } from "../../buffers/output.ts";
import { type Session, Step } from "../protocol.ts";
import { isTimeSliceOver } from "../../commands/context/time_slice.ts";
import type { Job, RespClient } from "../../commands/client/resp_client.ts";
import { dismissIfDisallowed } from "../../commands/client/dismissal.ts";
import { ProtocolError } from "../../commands/errors.ts";
import type { FastFramer } from "./fast_framer.ts";
import { Parsed, Parser } from "./parser.ts";
import * as replies from "../../commands/values/reply.ts";
import type { Command } from "../../commands/rows/command.ts";
import type { CommandCall } from "../../commands/dispatch/command_call.ts";
import { review } from "../../commands/admission/mod.ts";
import { execute, NOT_HASHED, Outcome, reject } from "../../commands/dispatch/execute.ts";
import { blameFramed, blameIfLong, JobTiming } from "../../commands/dispatch/timing.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { Close, Continue, NeedInput, Slow, Wait } = Step;
const { SMALL_REPLY_BYTES } = replies;
const { Held, Queued, Ran, Refused } = Outcome;

export class RespSession implements Session {
  declare private readonly call: CommandCall;
  declare private readonly client: RespClient;
  declare private readonly parser: Parser;
  declare private readonly framer: FastFramer;
  declare private readonly timer: CommandTimer;
  declare private readonly input: Input;
  declare private readonly output: Output;
  /** The last command that was run, queued or refused, for CLIENT LIST. */
  #command: Command | null = null;
  /** How many of the batch's requests have shared a step with an earlier one. */
  #extraRequests = 0;
  #jobTiming: JobTiming | null = null;
  readonly #stopFollowingUsers: () => void;

  constructor(call: CommandCall, framer: FastFramer, client: RespClient) {
    this.call = call;
    this.client = client;
    this.parser = new Parser(client.connection.input, call.context, call.table);
    this.framer = framer;
    this.timer = call.context.timer;
    this.input = client.connection.input;
    this.output = client.connection.output;
    this.#stopFollowingUsers = call.context.users.onChange((authorId) =>
      dismissIfDisallowed(client, authorId)
    );
    // Give the call all its fields now, so that it has the shape that the warm-up compiled code
    // for.
    call.use(client);
  }

  get isAuthenticated(): boolean {
    return this.client.caller.isAuthenticated;
  }

  get isBusy(): boolean {
    return this.client.transaction.isOpen || this.client.wait.isWaiting;
  }

  get isBlocked(): boolean {
    return this.client.wait.isWaiting;
  }

  get awaitsEvents(): boolean {
    return this.isBlocked || this.client.subscriptions.isListening;
  }

  /** In RESP3, another client can have its invalidations sent here at any time. */
  get mayBeWoken(): boolean {
    return this.client.reply.resp3 || this.awaitsEvents;
  }

  /** A RESP batch is never held as a whole: `execute` holds single requests. */
  isHeld(): boolean {
    return false;
  }

  step(): Step {
    const { call, client } = this;
    if (client.wait.isWaiting) return Wait;
    call.use(client);
    // Once for the step: a simple request changes nothing that a rule looks at.
    review(client.caller);
    let step: Step;
    if (client.job !== null) step = this.#continueJob(client.job);
    else step = this.#frameAhead() ? this.#runFramed() : this.#runParsed();
    call.release();
    // CLIENT LIST is updated only for the last request of a pipeline.
    if (this.input.length === 0 || step === Wait) client.updateRecord(this.#command);
    return step;
  }

  resume(): Step {
    const { client } = this;
    client.inbox.flush();
    const { isWaiting } = client.wait;
    const replyStart = this.output.length;
    client.wait.writeAnswer();
    if (isWaiting && client.silence.isOn) this.#dropReply(replyStart);
    client.updateRecord(this.#command);
    return client.isLeaving ? Close : Continue;
  }

  stopWaiting(): void {
    this.client.wait.giveUp();
  }

  showBuffers(): void {
    this.client.recordBuffers();
  }

  endBatch(steps: number): number {
    const requests = steps + this.#extraRequests;
    this.#extraRequests = 0;
    return requests;
  }

  close(): void {
    this.#stopFollowingUsers();
    this.client.close();
  }

  /**
   * Tries the fast path. A client that has not logged in is left to the parser, which limits its
   * requests.
   */
  #frameAhead(): boolean {
    const { client } = this;
    return client.context.settings.fastPath && client.caller.isAuthenticated &&
      this.parser.isBetweenRequests && this.framer.frame(this.input, client.database);
  }

  /** Runs the framed requests, until one is held, the output is full or the time slice ends. */
  #runFramed(): Step {
    const { call, framer, input, output } = this;
    const { store, context: { messaging: { waiters } } } = call;
    const { region } = input;
    let outcome: Step = Continue;
    let index = 0;
    for (;; this.#extraRequests++) {
      const step = this.#dispatch(framer.aim(index, call, region), framer.keyHash(index));
      if (step !== Continue) outcome = step;
      if (step === Wait) break;
      input.consume(framer.end(index) - input.start);
      if (++index === framer.count || (step === Slow && isTimeSliceOver(store))) break;
      // Without room for a refusal the step could throw, and drop the replies to earlier writes.
      if (output.isFull || !output.hasRoom(SMALL_REPLY_BYTES)) break;
      if (waiters.hasReadyKeys) waiters.serve();
    }
    const untimedMs = this.timer.takeUntimedMs();
    if (untimedMs > 0 && index > 0) blameFramed(call, framer, region, index, untimedMs);
    return outcome;
  }

  #runParsed(): Step {
    const { call, client, parser } = this;
    let command: Command;
    let isWhole = false;
    try {
      const parsed = parser.parse(call, this.isAuthenticated || call.context.users.isOpen);
      if (parsed !== Parsed.Request) return this.#stepWithout(parsed);
      isWhole = true;
      command = call.resolve();
      if (!command.streamsKeys || client.transaction.isOpen) call.aimAll();
    } catch (error) {
      const named = isWhole ? call.table.findRow(call.args, call.count) : null;
      parser.consume();
      const replyStart = this.output.length;
      reject(call, named, error);
      if (client.silence.isOn) this.#dropReply(replyStart);
      return error instanceof ProtocolError ? Close : Slow;
    }
    const step = this.#dispatch(command, NOT_HASHED);
    if (step === Wait) return parser.keep();
    if (!client.transaction.isOpen) blameIfLong(call, command);
    if (client.job !== null) this.#jobTiming = new JobTiming(call, command);
    return this.#endRequest(step);
  }

  /** A job's request stays in the input, where its arguments are, until the job has ended. */
  #endRequest(step: Step): Step {
    const { client } = this;
    if (client.job === null) this.parser.consume();
    return client.isLeaving ? Close : client.wait.isWaiting ? Wait : step;
  }

  /** Runs, queues or refuses the call's request. Returns `Wait`, having done nothing, if it is held. */
  #dispatch(command: Command, keyHash: number): Step {
    const { call, call: { store }, client, output } = this;
    if (client.inbox.hasPushes) client.inbox.flush();
    const replyStart = output.length;
    store.readsAreUses = client.readsAreUses;
    const outcome = execute(call, command, keyHash);
    store.readsAreUses = true;
    client.notePaused(outcome === Held && call.context.availability.pause !== null);
    if (outcome === Held) return Wait;
    if (client.silence.isOn) {
      // As in Redis, what confirms a subscription counts as a message.
      const isMessage = outcome === Ran && (command.channels?.use ?? "publish") !== "publish";
      this.#dropReply(isMessage ? output.length : replyStart);
    }
    this.#command = command;
    if (outcome === Queued) return Continue;
    client.tracker?.endRequest(command);
    // A refusal counts as slow, since it may have built a huge reply and taken it back.
    return command.slow || outcome === Refused ? Slow : Continue;
  }

  #continueJob(job: Job): Step {
    const { client } = this;
    const replyStart = this.output.length;
    const timing = this.#jobTiming!;
    timing.beginStep();
    try {
      if (job.step()) client.endJob();
    } catch (error) {
      client.refuse(error, replyStart);
    }
    this.call.store.unlock();
    timing.endStep(client.job === null);
    if (client.silence.isOn) this.#dropReply(replyStart);
    return this.#endRequest(Slow);
  }

  #dropReply(replyStart: number): void {
    const { job, silence, wait } = this.client;
    silence.drop(this.output, replyStart, job === null && !wait.isWaiting);
  }

  #stepWithout(parsed: Parsed): Step {
    if (parsed === Parsed.Incomplete) return NeedInput;
    if (parsed === Parsed.Nothing) return Continue;
    const { counters, logger } = this.call.context;
    counters.add(Counter.ClientErrors);
    logger.debug("closed a RESP connection that sent HTTP");
    return Close;
  }
}
