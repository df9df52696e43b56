/** What one client may do to the others, on whichever thread they are. */

import { elapsedMs } from "../../../base/clock.ts";
import { WaitOutcome } from "../../../messaging/mod.ts";
import { Field, Text } from "../../client/client_table.ts";
import { killClient } from "../../client/kill.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";
import { findUser } from "../acl/report.ts";
import { readTimeoutMs } from "../shared/timeout.ts";
import { type ClientFilter, readClientType } from "./listing.ts";

export function kill(call: CommandCall): void {
  const { args, count, client, reply } = call;
  const isOldForm = count === 3;
  const filters = isOldForm ? [hasText(Text.Remote, args[2].toLatin1())] : readFilters(call);
  client.updateRecord(call.command);
  const victims = client.table!.list().filter((record) =>
    filters.every((filter) => filter(record))
  );
  if (isOldForm && victims.length === 0) throw new CommandError("ERR No such client");
  for (const victim of victims) {
    if (victim.id === client.id) client.isLeaving = true;
    else killClient(call.context.messaging, victim);
  }
  const namesLink = count === 4 && call.is(2, "type") && call.is(3, "master");
  if (isOldForm) reply.ok();
  else if (namesLink) reply.boolean(call.context.replication.dropLink());
  else reply.integer(victims.length);
}

export function pause(call: CommandCall): void {
  if (call.count > 4) throw new CommandError(SYNTAX_ERROR);
  if (call.count === 4 && !call.is(3, "write") && !call.is(3, "all")) {
    throw new CommandError("ERR CLIENT PAUSE mode must be WRITE or ALL");
  }
  const durationMs = readTimeoutMs(call, 2);
  call.context.availability.startPause(
    call.is(3, "write") ? "write" : "all",
    durationMs,
  );
  call.reply.ok();
}

export function unpause({ context, reply }: CommandCall): void {
  context.availability.endPause();
  reply.ok();
}

export function unblock(call: CommandCall): void {
  if (call.count > 4) throw new CommandError(SYNTAX_ERROR);
  if (call.count === 4 && !call.is(3, "timeout") && !call.is(3, "error")) {
    throw new CommandError("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
  }
  const waiter = call.client.table!.find(call.integer(2))?.waiter ?? null;
  const outcome = call.is(3, "error") ? WaitOutcome.Unblocked : WaitOutcome.TimedOut;
  call.reply.boolean(waiter !== null && call.context.messaging.waiters.end(waiter, outcome));
}

function readFilters(call: CommandCall): ClientFilter[] {
  const filters: ClientFilter[] = [];
  let skipsSelf = true;
  for (let index = 2; index < call.count; index += 2) {
    if (index + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    if (!call.is(index, "skipme")) filters.push(readFilter(call, index));
    else if (call.is(index + 1, "yes") || call.is(index + 1, "no")) {
      skipsSelf = call.is(index + 1, "yes");
    } else throw new CommandError(SYNTAX_ERROR);
  }
  return skipsSelf ? [...filters, ({ id }) => id !== call.client.id] : filters;
}

function readFilter(call: CommandCall, index: number): ClientFilter {
  const value = call.args[index + 1];
  if (call.is(index, "type")) return readClientType(value);
  if (call.is(index, "addr")) return hasText(Text.Remote, value.toLatin1());
  if (call.is(index, "laddr")) return hasText(Text.Local, value.toLatin1());
  if (call.is(index, "id")) {
    const id = call.integerIn(index + 1, 1, undefined, "ERR client-id should be greater than 0");
    return (record) => record.id === id;
  }
  if (call.is(index, "maxage")) {
    const seconds = call.integer(index + 1, "ERR maxage is not an integer or out of range");
    if (seconds <= 0) throw new CommandError("ERR maxage should be greater than 0");
    return ({ fields }) => elapsedMs(fields[Field.OpenedAt]) >= seconds * 1000;
  }
  if (!call.is(index, "user")) throw new CommandError(SYNTAX_ERROR);
  const user = findUser(call, value);
  if (user === undefined) throw new CommandError(`ERR No such user '${quote(value)}'`);
  return ({ fields }) => call.context.users.withId(fields[Field.User])?.id === user.id;
}

function hasText(text: Text, value: string): ClientFilter {
  return (record) => record.text(text) === value;
}
