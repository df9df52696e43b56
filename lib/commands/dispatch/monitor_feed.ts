/** The line that MONITOR shows for each command. */

import { findParameter } from "../../config/mod.ts";
import { EMPTY, Slice } from "../../memory/bytes.ts";
import { SubscriptionKind } from "../../messaging/mod.ts";
import type { RespClient } from "../client/resp_client.ts";
import { quote } from "../errors.ts";
import type { CommandCall } from "./command_call.ts";

/** A line stops after the argument that passes this, so that one request cannot drop every monitor. */
const MAX_SHOWN_BYTES = 2 ** 20;
export const REDACTED = "(redacted)";
const ESCAPES: Record<string, string | undefined> = {
  "\\": "\\\\",
  '"': '\\"',
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
  "\x07": "\\a",
  "\b": "\\b",
};

/** As in Redis, administrative commands are left out, and EXEC is shown after what it runs. */
export function showCommand(call: CommandCall): void {
  const { count, command } = call;
  if (command.flags.includes("admin") || command.traits.includes("runs_queue")) return;
  const words: string[] = [];
  for (let index = 0, leftBytes = MAX_SHOWN_BYTES; index < count && leftBytes > 0; index++) {
    const { region, start, length } = call.argAt(index);
    const shown = new Slice().point(region, start, Math.min(length, leftBytes));
    words.push(isSecret(call, index) ? REDACTED : shown.toLatin1());
    leftBytes -= length + 3;
    if (leftBytes <= 0 && (shown.length < length || index + 1 < count)) words.push("(cut short)");
  }
  showWords(call.client, words);
}

export function showWords(
  { context, database, label }: RespClient,
  words: readonly string[],
): void {
  const line = `${(context.store.clock() / 1000).toFixed(6)} [${database} ${label}] ${
    words.map(quoteWord).join(" ")
  }`;
  context.messaging.subscriptions.publish(SubscriptionKind.Monitor, EMPTY, Slice.ofLatin1(line));
}

/** Whether an argument may be a password. */
export function isSecret(call: CommandCall, index: number): boolean {
  const { name, fullName } = call.command;
  if (fullName === "config|set") return index > 1 && isSecretSetting(call, index);
  if (fullName === "acl|setuser") return index > 1;
  if (fullName === "acl|dryrun") return index > 3;
  if (name === "auth") return index > 0;
  if (name === "migrate") {
    return index > 6 &&
      (call.is(index - 1, "auth") || call.is(index - 1, "auth2") || call.is(index - 2, "auth2"));
  }
  return name === "hello" && index > 2 &&
    (call.is(index - 1, "auth") || call.is(index - 2, "auth"));
}

/** A name that is unknown may be a misspelt `requirepass`, or a password out of its place. */
function isSecretSetting({ args }: CommandCall, index: number): boolean {
  const parameter = findParameter(quote(args[index - index % 2]));
  return parameter === undefined || (index % 2 === 1 && parameter.setting.kind.secret === true);
}

function quoteWord(word: string): string {
  const escape = (byte: string): string =>
    ESCAPES[byte] ?? `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return `"${word.replace(/[^ !#-[\]-~]/g, escape)}"`;
}
