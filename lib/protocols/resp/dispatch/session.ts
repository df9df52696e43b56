/** Takes one connection's requests from the parser, and runs, queues or refuses each. */

import { Counter, firstCommandSlot } from "../../../stats/counters.ts";
import type { Input } from "../../input.ts";
import type { Output } from "../../output.ts";
import { type Session, Step } from "../../protocol.ts";
import { hashSecondBulk } from "../wire/bulk.ts";
import type { CommandCall } from "./command_call.ts";
import { type Command, SMALL_REPLY_BYTES } from "./command.ts";
import { CommandError, describeError, NO_AUTH, ProtocolError } from "../errors.ts";
import { Parsed, Parser } from "../wire/parser.ts";
import type { Job, RespClient } from "../client/resp_client.ts";
import type { Pipeline } from "../wire/pipeline.ts";
import type { StringRun } from "./string_run.ts";

const { Close, Continue, NeedInput, Slow } = Step;

const FIRST_SLOT = firstCommandSlot("resp");

export class RespSession implements Session {
  declare private readonly call: CommandCall;
  declare private readonly client: RespClient;
  declare private readonly parser: Parser;
  declare private readonly strings: StringRun;
  declare private readonly pipeline: Pipeline;
  declare private readonly input: Input;
  declare private readonly output: Output;
  #command: Command | null = null;
  #extraRequests = 0;

  constructor(call: CommandCall, strings: StringRun, pipeline: Pipeline, client: RespClient) {
    this.call = call;
    this.client = client;
    this.parser = new Parser(client.connection.input, call.context);
    this.strings = strings;
    this.pipeline = pipeline;
    this.input = client.connection.input;
    this.output = client.connection.output;
  }

  get authenticated(): boolean {
    return this.client.authenticated;
  }

  get busy(): boolean {
    return this.client.transaction.isOpen;
  }

  step(): Step {
    const { input, client } = this;
    const isPlain = client.job === null && client.authenticated && !client.transaction.isOpen &&
      this.parser.isBetweenRequests;
    const hasRun = isPlain && !this.pipeline.covers(input) &&
      this.strings.find(input, client.database);
    const step = hasRun ? this.#runStrings() : this.#runOne(isPlain);
    // Only the last request of a pipeline is worth showing.
    if (input.length === 0) client.publish(this.#command);
    return step;
  }

  guessKeyHash(): number {
    return hashSecondBulk(this.input, this.call.store.hasher, this.client.database);
  }

  takeExtraRequests(): number {
    const count = this.#extraRequests;
    this.#extraRequests = 0;
    return count;
  }

  close(): void {
    this.client.close();
  }

  #runStrings(): Step {
    const { strings } = this;
    this.#takeCall();
    this.#extraRequests += strings.run(this.input) - 1;
    this.#command = strings.lastCommand;
    return strings.hasRefused ? Slow : Continue;
  }

  /** `isPlain` says that nothing is under way that a simple request would have to mind. */
  #runOne(isPlain: boolean): Step {
    const call = this.call;
    const client = this.client;
    const replyStart = this.output.length;
    let isRefused = false;
    try {
      if (client.job !== null) this.#resume(client.job);
      else if (!(isPlain && this.#runSimple())) {
        const parsed = this.parser.parse(call, client.authenticated);
        if (parsed !== Parsed.Request) return this.#stepWithout(parsed);
        this.#dispatch();
      }
    } catch (error) {
      this.#refuse(error, replyStart);
      isRefused = true;
    } finally {
      call.store.unlock();
      call.release();
    }
    if (client.job === null) this.parser.consume();
    if (client.isLeaving) return Close;
    // A refusal may have built a huge reply and taken it back.
    return isRefused || this.#command?.slow ? Slow : Continue;
  }

  /** The short way for most requests. Returns false, having done nothing, for the others. */
  #runSimple(): boolean {
    const call = this.call;
    const pipeline = this.pipeline;
    const command = pipeline.take(call, this.input, this.client.database);
    if (command === null) return false;
    this.parser.adopt(pipeline.requestBytes);
    this.#begin(command);
    this.output.reserve(SMALL_REPLY_BYTES);
    call.locateSimple(command, pipeline.keyHash);
    call.store.lock(call.key);
    call.run();
    return true;
  }

  #dispatch(): void {
    const call = this.call;
    const command = this.#admit();
    this.#begin(command);
    if (this.client.transaction.isOpen && !command.immediate) return this.#queue();
    this.output.reserve(SMALL_REPLY_BYTES);
    call.locate(command);
    if (call.locksAll) call.store.lockAll();
    else if (call.keyCount > 0) call.store.lockKeys(call.keys, call.keyCount);
    call.run();
  }

  #begin(command: Command): void {
    this.#command = command;
    this.call.context.counters.increment(FIRST_SLOT + command.index);
    this.#takeCall();
  }

  #takeCall(): void {
    const call = this.call;
    if (call.client === this.client) return;
    call.client = this.client;
    call.reply = this.client.reply;
  }

  /** The command that the request names, if this client may send it. */
  #admit(): Command {
    const { table, args, count } = this.call;
    try {
      const command = table.resolve(args, count);
      if (this.client.authenticated || command.flags.includes("no_auth")) return command;
      throw new CommandError(NO_AUTH);
    } catch (error) {
      if (!args[0].isWord("exec")) throw this.#dooming(error);
      this.client.endTransaction();
      const cause = describeError(error).replace(/^ERR /, "");
      throw new CommandError(`EXECABORT Transaction discarded because of: ${cause}`);
    }
  }

  #queue(): void {
    try {
      this.client.transaction.add(this.call);
    } catch (error) {
      throw this.#dooming(error);
    }
    this.output.latin1("+QUEUED\r\n");
  }

  /** A request that is refused before it is queued spoils its transaction. */
  #dooming(error: unknown): unknown {
    if (this.client.transaction.isOpen) this.client.transaction.doom();
    return error;
  }

  #resume(job: Job): void {
    if (job.step()) this.client.endJob();
  }

  #stepWithout(parsed: Parsed): Step {
    if (parsed === Parsed.Incomplete) return NeedInput;
    if (parsed === Parsed.Nothing) return Continue;
    const { counters, logger } = this.call.context;
    counters.add(Counter.ClientErrors);
    logger.debug("closed a RESP connection that sent HTTP");
    return Close;
  }

  #refuse(error: unknown, replyStart: number): void {
    this.client.endJob();
    this.client.refuse(this.parser.isDropping ? this.#dooming(error) : error, replyStart);
    if (error instanceof ProtocolError) this.client.isLeaving = true;
  }
}
