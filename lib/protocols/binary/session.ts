/** Frames the binary protocol's requests and replies. */

import { Slice } from "../../memory/bytes.ts";
import { commandSlot, Counter, ProtocolId } from "../../stats/counters.ts";
import { type Key, NEVER, StoreError } from "../../store/mod.ts";
import type { Input } from "../../buffers/input.ts";
import type { Output } from "../../buffers/output.ts";
import { AccessError } from "../../commands/admission/rule.ts";
import { RoutingError } from "../../commands/admission/slot.ts";
import type { ClientConnection, Context } from "../../commands/context/context.ts";
import { CommandError } from "../../commands/errors.ts";
import { HELD } from "../../commands/dispatch/turn_hold.ts";
import { PlainSession } from "../plain_session.ts";
import { awaitBytes, Step } from "../protocol.ts";
import {
  AUTH_OPCODE,
  type Command,
  COMMANDS,
  FULL_HEADER_BYTES,
  KEY_LENGTH_AT,
  Status,
  TTL_AT,
  VALUE_LENGTH_AT,
} from "./commands.ts";
import type { Exchange } from "./exchange.ts";

const LENGTH_BYTES = 4;
/** A SET with the longest key and the longest value. */
const MAX_PAYLOAD_BYTES = FULL_HEADER_BYTES + 2 * 0xffff;
/** Above any token, and all that is buffered for a stranger. */
const MAX_AUTH_PAYLOAD_BYTES = 4096;

export class BinarySession extends PlainSession implements Exchange {
  readonly name = new Slice();
  readonly value = new Slice();
  #ttlSeconds = 0;
  readonly #input: Input;
  readonly #output: Output;

  constructor(context: Context, client: ClientConnection, key: Key) {
    super(context, client, key);
    this.#input = client.input;
    this.#output = client.output;
  }

  step(): Step {
    const input = this.#input;
    if (input.length < LENGTH_BYTES) return awaitBytes(input, LENGTH_BYTES);
    const payloadBytes = input.region.view.getUint32(input.start, true);
    if (payloadBytes > MAX_PAYLOAD_BYTES) {
      this.context.counters.add(Counter.ClientErrors);
      return Step.Close;
    }
    if (!this.caller.isAuthenticated) {
      if (payloadBytes === 0 || payloadBytes > MAX_AUTH_PAYLOAD_BYTES) {
        return this.refuse(Step.Close);
      }
      if (input.length === LENGTH_BYTES) return awaitBytes(input, LENGTH_BYTES + 1);
      if (input.at(LENGTH_BYTES) !== AUTH_OPCODE) return this.refuse(Step.Close);
    }
    const frameBytes = LENGTH_BYTES + payloadBytes;
    if (input.length < frameBytes) return awaitBytes(input, frameBytes);
    const step = this.#run(payloadBytes);
    if (step !== Step.Wait) input.consume(frameBytes);
    return step;
  }

  get deadline(): number {
    return this.#ttlSeconds === 0 ? NEVER : this.context.store.now + this.#ttlSeconds * 1000;
  }

  reply(succeeded: boolean): Step {
    this.#writeLength(1);
    this.#output.byte(succeeded ? Status.Success : Status.Failure);
    return Step.Continue;
  }

  replyValue(value: Slice): Step {
    this.#writeLength(1 + LENGTH_BYTES + value.length);
    this.#output.byte(Status.Success);
    this.#writeLength(value.length);
    this.#output.slice(value);
    return Step.Continue;
  }

  refuse(next: Step): Step {
    this.context.counters.add(Counter.ClientErrors);
    this.reply(false);
    return next;
  }

  #run(payloadBytes: number): Step {
    const { counters, logger, store } = this.context;
    const index = payloadBytes === 0 ? -1 : this.#input.at(LENGTH_BYTES) - 1;
    if (index < 0 || index >= COMMANDS.length || !this.#readFields(COMMANDS[index], payloadBytes)) {
      return this.refuse(this.caller.isAuthenticated ? Step.Continue : Step.Close);
    }
    counters.beginCommand(commandSlot(ProtocolId.binary, index));
    try {
      return COMMANDS[index].run(this);
    } catch (error) {
      if (error === HELD) return this.putOff();
      if (!(error instanceof StoreError || error instanceof CommandError)) {
        throw store.abandon(error);
      }
      counters.add(error instanceof AccessError ? Counter.ClientErrors : Counter.ServerErrors);
      logger.debug("refused a binary request", { cause: error.message });
      // The format has one status for failure, which in answer to GET would pass for a miss.
      // So it would in answer to DEL or EXPIRE, for a key that another node has.
      const { name } = COMMANDS[index];
      const wouldMislead = error instanceof RoutingError
        ? name !== "set"
        : error instanceof CommandError && name === "get";
      return wouldMislead ? Step.Close : this.reply(false);
    } finally {
      store.unlock();
    }
  }

  /** Returns false when the lengths disagree with the frame. */
  #readFields({ headerBytes }: Command, payloadBytes: number): boolean {
    if (payloadBytes < headerBytes) return false;
    const { region } = this.#input;
    const { view } = region;
    const start = this.#input.start + LENGTH_BYTES;
    const keyBytes = view.getUint16(start + KEY_LENGTH_AT, true);
    const valueBytes = headerBytes > VALUE_LENGTH_AT
      ? view.getUint16(start + VALUE_LENGTH_AT, true)
      : 0;
    this.#ttlSeconds = headerBytes > TTL_AT ? view.getUint32(start + TTL_AT, true) : 0;
    this.name.point(region, start + headerBytes, keyBytes);
    this.value.point(region, start + headerBytes + keyBytes, valueBytes);
    return headerBytes + keyBytes + valueBytes === payloadBytes;
  }

  #writeLength(lengthBytes: number): void {
    const output = this.#output;
    output.reserve(LENGTH_BYTES);
    output.region.view.setUint32(output.length, lengthBytes, true);
    output.length += LENGTH_BYTES;
  }
}
