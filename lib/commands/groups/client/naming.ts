/** What a client says about itself. */

import type { Slice } from "../../../memory/bytes.ts";
import { MAX_TEXT_BYTES, Text } from "../../client/client_table.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote } from "../../errors.ts";

/** Text for CLIENT LIST, which has to stay one printable word. */
export function readLabel(text: Slice, what = "Client names"): string {
  if (text.length > MAX_TEXT_BYTES) {
    throw new CommandError(`ERR ${what} cannot be over ${MAX_TEXT_BYTES} bytes`);
  }
  const label = text.toLatin1();
  if (/^[!-~]*$/.test(label)) return label;
  throw new CommandError(`ERR ${what} cannot contain spaces, newlines or special characters.`);
}

export function setName({ args, client, reply }: CommandCall): void {
  client.record.setText(Text.Name, readLabel(args[2]));
  reply.ok();
}

export function getName({ client, reply }: CommandCall): void {
  reply.value(client.record.text(Text.Name) || null);
}

export function setInfo({ args: [, , option, value], client, reply }: CommandCall): void {
  const isName = option.isWord("lib-name");
  if (!isName && !option.isWord("lib-ver")) {
    throw new CommandError(`ERR Unrecognized option '${quote(option)}'`);
  }
  client.record.setText(
    isName ? Text.Library : Text.LibraryVersion,
    readLabel(value, quote(option)),
  );
  reply.ok();
}
