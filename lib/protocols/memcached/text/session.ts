/** Frames the text protocol's requests, runs them and words their errors. */

import { Slice } from "../../../memory/bytes.ts";
import { Counter } from "../../../stats/counters.ts";
import { StoreError } from "../../../store/mod.ts";
import type { BufferAccount } from "../../../buffers/pool.ts";
import type { Input } from "../../../buffers/input.ts";
import { CR, LF, Line, LineState } from "../../../buffers/line.ts";
import { lookAhead } from "../../text/look_ahead.ts";
import type { Output } from "../../../buffers/output.ts";
import type { ClientConnection, Context } from "../../../commands/context/context.ts";
import { CommandError } from "../../../commands/errors.ts";
import { HELD } from "../../../commands/dispatch/turn_hold.ts";
import { PlainSession } from "../../plain_session.ts";
import { Step } from "../../protocol.ts";
import { faultOf } from "../refusal.ts";
import { slotOf } from "../tally.ts";
import { authenticate } from "./auth.ts";
import { type Command, findCommand, Tail } from "./commands.ts";
import type { Exchange, Listing } from "./exchange.ts";
import { clientError, ReplyError, unknownCommand, wordRefusal } from "./errors.ts";
import type { Request } from "./request.ts";
import { Retrieval } from "./retrieval.ts";

const MAX_LINE_BYTES = 4096;
/** Room for over 16,000 of the longest keys. */
const MAX_KEYS_LINE_BYTES = 4 * 2 ** 20;
const CRLF_BYTES = 2;
const NO_REPLY = Slice.of("noreply");
const AUTH_SLOT = slotOf("auth");

export class TextSession extends PlainSession implements Exchange {
  noReply = false;
  listing: Listing | null = null;
  declare readonly output: Output;
  declare readonly buffers: BufferAccount;
  declare readonly line: Line;
  declare readonly retrieval: Retrieval;
  declare private readonly input: Input;
  declare private readonly request: Request;
  #maxLineBytes = MAX_LINE_BYTES;
  /** The data block of the request in hand, with its ending. */
  #blockBytes = 0;

  constructor(
    context: Context,
    client: ClientConnection,
    request: Request,
  ) {
    super(context, client, request.items.key);
    this.output = client.output;
    this.buffers = client.buffers;
    this.line = new Line(client.input);
    this.retrieval = new Retrieval(client, this.line);
    this.input = client.input;
    this.request = request;
  }

  step(): Step {
    const { retrieval, context: { store } } = this;
    try {
      const step = this.#isAnswering ? Step.Continue : this.#runCommand();
      if (step !== Step.Continue) return step;
      if (retrieval.isActive) retrieval.answerPiece(this.caller, store, this.request.items);
      else if (this.listing?.answerPiece(this.caller, store, this.output)) this.listing = null;
      if (!this.#isAnswering) this.#consumeRequest();
      return Step.Continue;
    } catch (error) {
      if (error !== HELD) return this.#refuse(error);
      return this.#isAnswering ? Step.Wait : this.putOff();
    } finally {
      store.unlock();
    }
  }

  reply(reply: Slice): Step {
    if (!this.noReply) this.output.slice(reply);
    return Step.Continue;
  }

  expectData(lengthBytes: number): void {
    this.#blockBytes = lengthBytes + CRLF_BYTES;
  }

  takeValue(name: Slice): boolean {
    const { items } = this.request;
    items.admitLength(this.caller, name, this.#blockBytes - CRLF_BYTES);
    return this.takeData(items.write.value);
  }

  takeData(into: Slice): boolean {
    const input = this.input;
    const end = this.line.size + this.#blockBytes;
    if (input.length < end) {
      input.need(end);
      return false;
    }
    if (input.at(end - 2) !== CR || input.at(end - 1) !== LF) throw clientError("bad data chunk");
    input.slice(this.line.size, this.#blockBytes - CRLF_BYTES, into);
    return true;
  }

  get #isAnswering(): boolean {
    return this.retrieval.isActive || this.listing !== null;
  }

  /** A command that waits for its data block runs again from the start. */
  #runCommand(): Step {
    const { line, context: { counters } } = this;
    const request = this.request;
    lookAhead(this.input, this.context);
    const found = line.find(this.#maxLineBytes);
    if (found === LineState.Incomplete) return Step.NeedInput;
    line.word(request.verb);
    const command = findCommand(request.verb);
    if (found === LineState.TooLong) return this.#allowLongLine(command);
    if (command === null) throw this.#refuseVerb();
    if (!this.caller.isAuthenticated && command.name !== "set") {
      throw clientError("unauthenticated");
    }
    this.#readWords(command);

    const slot = this.caller.isAuthenticated ? command.slot : AUTH_SLOT;
    counters.beginCommand(slot);
    const step = this.caller.isAuthenticated
      ? command.run(this, request)
      : authenticate(this, request);
    if (step === Step.NeedInput) counters.add(slot, -1);
    return step;
  }

  #readWords({ minWords, maxWords, tail }: Command): void {
    const { words } = this.request;
    const limit = tail === Tail.Keys || tail === Tail.Flags ? maxWords : maxWords + 1;
    let count = 0;
    while (count < limit && this.line.word(words[count])) count++;
    if (count < minWords || count > maxWords) throw unknownCommand();
    this.request.count = count;
    const mayEndInNoReply = tail === Tail.NoReply ? count > 1 : tail === Tail.Keyless && count > 0;
    this.noReply = mayEndInNoReply && words[count - 1].equals(NO_REPLY);
  }

  #allowLongLine(command: Command | null): Step {
    if (
      !this.caller.isAuthenticated || command?.tail !== Tail.Keys ||
      this.#maxLineBytes > MAX_LINE_BYTES
    ) {
      throw clientError(`line is over ${this.#maxLineBytes} bytes`, true);
    }
    this.#maxLineBytes = MAX_KEYS_LINE_BYTES;
    return this.#runCommand();
  }

  /** A web page can make a browser post commands here, in the body of an HTTP request. */
  #refuseVerb(): ReplyError {
    if (/ HTTP\/\d\.\d$/.test(this.line.rest(this.request.verb).toLatin1())) {
      return clientError("this port speaks memcached's protocol, not HTTP", true);
    }
    return this.caller.isAuthenticated ? unknownCommand() : clientError("unauthenticated");
  }

  #consumeRequest(): void {
    this.line.consume(this.#blockBytes);
    this.#blockBytes = 0;
    this.#maxLineBytes = MAX_LINE_BYTES;
    this.noReply = false;
  }

  #refuse(error: unknown): Step {
    if (
      !(error instanceof ReplyError || error instanceof StoreError || error instanceof CommandError)
    ) {
      throw faultOf(error, this.context.store);
    }
    const reply = error instanceof ReplyError ? error.message : wordRefusal(error);
    this.context.counters.add(
      reply.startsWith("SERVER_ERROR") ? Counter.ServerErrors : Counter.ClientErrors,
    );
    if (!this.noReply) this.output.utf8(`${reply}\r\n`);
    if (error instanceof ReplyError && error.closes) return Step.Close;
    this.retrieval.isActive = false;
    this.listing = null;
    this.#consumeRequest();
    return Step.Continue;
  }
}
