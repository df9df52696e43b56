/** Writes a script's result in the client's version of RESP. */

import type { Slice } from "../../../memory/bytes.ts";
import type { ReplyWriter } from "../../../scripting/mod.ts";
import { Counter } from "../../../stats/counters.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Reply } from "../../values/reply.ts";

export class ResultWriter implements ReplyWriter {
  declare private reply: Reply;
  declare private call: CommandCall;

  begin(call: CommandCall): void {
    this.call = call;
    this.reply = call.reply;
  }

  integer(value: number | bigint): void {
    this.reply.integer(value);
  }

  bulk(value: Slice): void {
    this.reply.bulk(value);
  }

  status(text: string): void {
    this.reply.simple(text);
  }

  error(text: string): void {
    const { context, command } = this.call;
    context.counters.add(Counter.ClientErrors);
    context.serverStats.history.errors.add(text);
    context.timer.tally.addFailure(command.id);
    this.reply.error(text);
  }

  null(): void {
    this.reply.null();
  }

  boolean(value: boolean): void {
    const { reply } = this;
    if (reply.resp3) reply.output.latin1(value ? "#t\r\n" : "#f\r\n");
    else reply.boolean(value);
  }

  double(value: number): void {
    this.reply.double(value);
  }

  bigNumber(digits: string): void {
    const { reply } = this;
    if (reply.resp3) reply.output.latin1(`(${digits}\r\n`);
    else reply.latin1(digits);
  }

  verbatim(format: string, text: Slice): void {
    const { reply, reply: { output } } = this;
    if (!reply.resp3) return reply.bulk(text);
    output.latin1(`=${format.length + 1 + text.length}\r\n${format}:`);
    output.slice(text);
    output.crlf();
  }

  array(count: number): void {
    this.reply.array(count);
  }

  set(count: number): void {
    this.reply.set(count);
  }

  map(pairCount: number): void {
    this.reply.map(pairCount);
  }
}
