/** Frames the binary protocol's requests, runs them and words their errors. */

import { Counter } from "../../../stats/counters.ts";
import { StoreError } from "../../../store/mod.ts";
import type { BufferAccount } from "../../../buffers/pool.ts";
import type { Input } from "../../../buffers/input.ts";
import type { ClientConnection, Context } from "../../../commands/context/context.ts";
import { AccessError } from "../../../commands/admission/rule.ts";
import { CommandError } from "../../../commands/errors.ts";
import { HELD } from "../../../commands/dispatch/turn_hold.ts";
import { PlainSession } from "../../plain_session.ts";
import { awaitBytes, Step } from "../../protocol.ts";
import { type Items, MAX_KEY_BYTES } from "../items.ts";
import { faultOf } from "../refusal.ts";
import { type Command, COMMANDS, OPEN_COMMANDS } from "./commands.ts";
import type { Exchange } from "./exchange.ts";
import { lookAhead } from "./look_ahead.ts";
import { HEADER_BYTES, Packet, REQUEST_MAGIC } from "./packet.ts";
import { Reply } from "./reply.ts";
import { authFailure, malformed, StatusError, unknownCommand, wordRefusal } from "./status.ts";

export class BinarySession extends PlainSession implements Exchange {
  isQuiet = false;
  declare readonly packet: Packet;
  declare readonly reply: Reply;
  declare readonly items: Items;
  declare readonly buffers: BufferAccount;
  declare private readonly input: Input;

  constructor(context: Context, client: ClientConnection, items: Items) {
    super(context, client, items.key);
    this.packet = new Packet(client.input);
    this.reply = new Reply(client.output, this.packet);
    this.items = items;
    this.buffers = client.buffers;
    this.input = client.input;
  }

  /** A command that waits for its value runs again from the start. */
  step(): Step {
    const { input, packet, context: { store } } = this;
    if (input.length < HEADER_BYTES) return awaitBytes(input, HEADER_BYTES);
    packet.readHeader();
    try {
      const command = this.#admit();
      if (input.length < packet.valueAt) return awaitBytes(input, packet.valueAt);
      lookAhead(input, this.context);
      const step = this.#run(command);
      if (step !== Step.NeedInput) input.consume(packet.sizeBytes);
      return step;
    } catch (error) {
      return error === HELD ? this.putOff() : this.#refuse(error);
    } finally {
      store.unlock();
    }
  }

  /** Judges a request by its header, so that nothing is buffered for one that will be refused. */
  #admit(): Command {
    const { opcode, extrasBytes, keyBytes, valueBytes } = this.packet;
    if (this.input.at(0) !== REQUEST_MAGIC) throw malformed("a request starts with byte 0x80");
    if (valueBytes < 0) throw malformed("the body is shorter than its extras and key");
    const command = COMMANDS[opcode];
    if (!this.caller.isAuthenticated && !(command && OPEN_COMMANDS.includes(command.name))) {
      throw authFailure();
    }
    if (keyBytes > MAX_KEY_BYTES) throw malformed(`the key is over ${MAX_KEY_BYTES} bytes`);
    if (command === null) throw unknownCommand();
    const { name, body: { extras, key, takesValue } } = command;
    if (extrasBytes !== extras[0] && !extras.includes(extrasBytes)) {
      throw malformed(`${name} takes ${extras.join(" or ")} bytes of extras`);
    }
    if (key === (keyBytes === 0 ? "needed" : "none")) {
      throw malformed(`${name} takes ${keyBytes === 0 ? "a" : "no"} key`);
    }
    if (valueBytes > 0 && !takesValue) throw malformed(`${name} takes no value`);
    return command;
  }

  #run({ slot, isQuiet, run }: Command): Step {
    const { counters } = this.context;
    this.isQuiet = isQuiet;
    counters.beginCommand(slot);
    const step = run(this);
    if (step === Step.NeedInput) counters.add(slot, -1);
    return step;
  }

  /** Even a quiet command hears of its errors. What has yet to come of its body is dropped. */
  #refuse(error: unknown): Step {
    const { counters, store } = this.context;
    if (
      !(error instanceof StatusError || error instanceof StoreError ||
        error instanceof CommandError)
    ) throw faultOf(error, store);
    const isOurs = error instanceof StoreError
      ? error.refusal !== "wrong-type"
      : !(error instanceof StatusError || error instanceof AccessError);
    counters.add(isOurs ? Counter.ServerErrors : Counter.ClientErrors);
    this.reply.fail(error instanceof StatusError ? error.failure : wordRefusal(error));
    if (error instanceof StatusError && error.closes) return Step.Close;
    this.input.skip(this.packet.sizeBytes);
    return Step.Continue;
  }
}
