/** Frames the text protocol's requests, runs them and words their errors. */

import { formatAddress } from "../../config/mod.ts";
import type { Slice } from "../../memory/bytes.ts";
import { commandSlot, Counter, ProtocolId } from "../../stats/counters.ts";
import { type Refusal, StoreError } from "../../store/mod.ts";
import type { Input } from "../../buffers/input.ts";
import { CR, LF, Line, LineState } from "../../buffers/line.ts";
import { lookAhead } from "../text/look_ahead.ts";
import type { Output } from "../../buffers/output.ts";
import type { ClientConnection, Context } from "../../commands/context/context.ts";
import { AccessError } from "../../commands/admission/rule.ts";
import { CommandError } from "../../commands/errors.ts";
import { HELD } from "../../commands/dispatch/turn_hold.ts";
import { Access } from "../plain_caller.ts";
import { PlainSession } from "../plain_session.ts";
import { awaitBytes, Step } from "../protocol.ts";
import { type Command, COMMANDS, END, writeValue } from "./commands.ts";
import type { Exchange } from "./exchange.ts";
import { CASE_HINT, isInlineCommand, isRedisPipe, isRedisVerb, REDIS_HINT } from "./redis_hint.ts";
import { badCommand, checkKey, ClientError, quote, type Request } from "./request.ts";

const MAX_LINE_BYTES = 4096;
const MAX_LONG_LINE_BYTES = 2 ** 20;
const MEMCACHED_HINT = " (memcached clients connect to memcached-addr)";
const UPPER_CASE_S = 0x53;
const HINT_INTERVAL_MS = 60_000;

let hintedAtMs = -Infinity;

const REFUSALS: Partial<Record<Refusal, string>> = {
  "wrong-type": "CLIENT_ERROR wrong type",
  "value-too-large": "SERVER_ERROR value too large",
  "out-of-memory": "SERVER_ERROR memory limit exceeded",
};

/** What the next step does. */
const State = { Command: 0, NextKey: 1, SkippedValueEnding: 2 } as const;
type State = (typeof State)[keyof typeof State];

export class TextSession extends PlainSession implements Exchange {
  declare readonly output: Output;
  declare private readonly input: Input;
  declare private readonly line: Line;
  declare private readonly request: Request;
  #state: State = State.Command;
  #maxLineBytes = MAX_LINE_BYTES;
  /** Bytes after the line that belong to the request in hand. */
  #payloadBytes = 0;
  #withVersions = false;
  #isFirstRequest = true;

  constructor(context: Context, client: ClientConnection, request: Request) {
    super(context, client, request.key);
    this.output = client.output;
    this.input = client.input;
    this.line = new Line(client.input);
    this.request = request;
  }

  step(): Step {
    try {
      if (this.#state === State.Command) return this.#runCommand();
      return this.#state === State.NextKey ? this.#getNextKey() : this.#endSkippedValue();
    } catch (error) {
      if (error === HELD) return this.#state === State.Command ? this.putOff() : this.#putOffKey();
      if (
        !(error instanceof ClientError || error instanceof StoreError ||
          error instanceof CommandError)
      ) {
        throw this.context.store.abandon(error);
      }
      return this.#refuse(error);
    } finally {
      this.context.store.unlock();
    }
  }

  reply(reply: Slice): Step {
    this.output.slice(reply);
    return Step.Continue;
  }

  restOfLine(into: Slice): Slice {
    this.#rewindToArguments();
    return this.line.rest(into);
  }

  takeValue(lengthBytes: number): boolean {
    const line = this.line;
    // A first request gets here in upper case only if `startsInline` found a value after it.
    if (this.#isFirstRequest && this.#isUpperCaseSet()) throw badCommand(CASE_HINT);
    if (lengthBytes > this.context.store.limits.maxValueBytes) {
      this.#payloadBytes = lengthBytes;
      this.#state = State.SkippedValueEnding;
      this.context.counters.add(Counter.OversizedValues);
      throw new StoreError("value-too-large", "the value is over max-value-bytes");
    }
    const payloadBytes = lengthBytes + this.#endingBytes;
    if (this.input.length < line.size + payloadBytes) {
      this.input.need(line.size + payloadBytes);
      return false;
    }
    this.#checkEnding(line.size + lengthBytes);
    this.#payloadBytes = payloadBytes;
    this.input.slice(line.size, lengthBytes, this.request.value);
    if (this.#isUpperCaseSet() && isInlineCommand(this.request.value)) throw badCommand(CASE_HINT);
    return true;
  }

  getAll(withVersions: boolean): Step {
    const [name] = this.request.words;
    this.#rewindToArguments();
    while (this.line.word(name)) checkKey(name);
    this.#rewindToArguments();
    this.#withVersions = withVersions;
    this.#state = State.NextKey;
    return Step.Continue;
  }

  #runCommand(): Step {
    const line = this.line;
    const request = this.request;
    lookAhead(this.input, this.context);
    const found = line.find(this.#maxLineBytes);
    if (found === LineState.Incomplete) return Step.NeedInput;
    line.word(request.verb);
    const index = findCommand(request.verb);
    const command: Command | undefined = COMMANDS[index];
    if (!this.caller.isAuthenticated && command?.name !== "auth") {
      throw new ClientError("auth required", true);
    }
    if (found === LineState.TooLong) return this.#allowLongLine(command);
    if (command === undefined) {
      throw badCommand(
        request.verb.length === 0 ? "empty line" : `unknown verb ${quote(request.verb)}`,
      );
    }
    request.count = line.words(request.words);
    if (request.count < command.words[0] || request.count > command.words[1]) {
      throw wrongArguments(command, request.count);
    }

    const { counters } = this.context;
    counters.beginCommand(commandSlot(ProtocolId.minikv, index));
    const step = command.run(this, request);
    // A command that waits for its payload runs again, and is counted then.
    if (step === Step.NeedInput) counters.add(commandSlot(ProtocolId.minikv, index), -1);
    else if (this.#state === State.Command) this.#consumeRequest();
    return step;
  }

  #isUpperCaseSet(): boolean {
    return this.input.at(0) === UPPER_CASE_S && this.request.verb.toLatin1() === "SET";
  }

  #allowLongLine(command: Command | undefined): Step {
    if (!command?.long || this.#maxLineBytes === MAX_LONG_LINE_BYTES) {
      throw badCommand(`line is over ${this.#maxLineBytes} bytes`);
    }
    this.#maxLineBytes = MAX_LONG_LINE_BYTES;
    return Step.Continue;
  }

  #getNextKey(): Step {
    const [name] = this.request.words;
    if (this.line.word(name)) {
      writeValue(this.output, this.caller.lock(Access.Get, name), this.#withVersions);
      return Step.Continue;
    }
    this.#state = State.Command;
    this.#consumeRequest();
    return this.reply(END);
  }

  #putOffKey(): Step {
    this.line.rewindTo(this.request.words[0]);
    return Step.Wait;
  }

  #endSkippedValue(): Step {
    if (this.input.length < this.#endingBytes) return awaitBytes(this.input, this.#endingBytes);
    this.#checkEnding(0);
    this.input.consume(this.#endingBytes);
    this.#state = State.Command;
    return Step.Continue;
  }

  /** A value ends as its command line did. */
  get #endingBytes(): number {
    return this.line.size - this.line.length;
  }

  #checkEnding(position: number): void {
    const input = this.input;
    const bare = this.#endingBytes === 1;
    if (
      bare ? input.at(position) === LF : input.at(position) === CR && input.at(position + 1) === LF
    ) {
      return;
    }
    throw badCommand(`value does not end with ${bare ? "LF" : "CRLF"} after its byte count`);
  }

  #rewindToArguments(): void {
    this.line.position = 0;
    this.line.word(this.request.verb);
  }

  #consumeRequest(): void {
    this.line.consume(this.#payloadBytes);
    this.#payloadBytes = 0;
    this.#isFirstRequest = false;
    this.#maxLineBytes = MAX_LINE_BYTES;
  }

  #refuse(error: ClientError | StoreError | CommandError): Step {
    const reply = wordRefusal(error);
    this.context.counters.add(
      reply.startsWith("CLIENT") ? Counter.ClientErrors : Counter.ServerErrors,
    );
    const closes = error instanceof ClientError && error.closes;
    this.output.utf8(`${closes ? this.#pointRedisClientAway(reply) : reply}\r\n`);
    if (closes) return Step.Close;
    if (this.#state === State.NextKey) this.#state = State.Command;
    this.#consumeRequest();
    return Step.Continue;
  }

  /** Few Redis clients can show a reply of this protocol, so the log says it too. */
  #pointRedisClientAway(reply: string): string {
    const isPipe = isRedisPipe(this.input);
    if (!isPipe && (this.#state !== State.Command || !isRedisVerb(this.request.verb))) return reply;
    if (performance.now() - hintedAtMs > HINT_INTERVAL_MS) {
      hintedAtMs = performance.now();
      this.context.logger.warn(`closed what looks like a Redis client on addr: ${REDIS_HINT}`, {
        client: formatAddress(this.connection.remote),
      });
    }
    if (isPipe) return `-ERR this port took the input for MiniKV's text protocol: ${REDIS_HINT}`;
    // The other errors have fixed words.
    const hasCause = reply.startsWith("CLIENT_ERROR bad command");
    return hasCause ? `${reply.replace(MEMCACHED_HINT, "")} (${REDIS_HINT})` : reply;
  }
}

function wordRefusal(error: Error): string {
  const isClients = error instanceof ClientError || error instanceof AccessError;
  const fixed = error instanceof StoreError ? REFUSALS[error.refusal] : undefined;
  return fixed ?? `${isClients ? "CLIENT" : "SERVER"}_ERROR ${error.message}`;
}

/** The command's index, or the length of the table for an unknown verb. */
function findCommand(verb: Slice): number {
  let index = 0;
  while (index < COMMANDS.length && !verb.isWord(COMMANDS[index].name)) index++;
  return index;
}

function wrongArguments({ name, usage, words }: Command, count: number): ClientError {
  const looksLikeMemcached = (name === "set" || name === "cas" || name === "get") &&
    count > words[1];
  const hint = looksLikeMemcached ? MEMCACHED_HINT : "";
  return badCommand(`wrong number of arguments, expected "${usage}"${hint}`);
}
