/** Key names are any bytes; this is how the ops plane shows them. */

import { isUtf8 } from "node:buffer";

export interface KeyName {
  /** UTF-8 as it is, a backslash doubled, and `\xNN` for each byte that is invalid or invisible. */
  readonly key: string;
  readonly key_bytes: number;
  /** Whether `key` is only the start of the name. */
  readonly truncated: boolean;
  readonly database: number;
}

const INVISIBLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u;
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function describeName(start: Uint8Array, length: number, database: number): KeyName {
  return { key: escapeName(start), key_bytes: length, truncated: start.length < length, database };
}

export function escapeName(bytes: Uint8Array): string {
  let text = "";
  for (let index = 0; index < bytes.length;) {
    const lead = bytes[index];
    const sequence = bytes.slice(index, index + Math.max(Math.clz32(~(lead << 24)), 1));
    const character = isUtf8(sequence) ? decoder.decode(sequence) : null;
    if (character === null || INVISIBLE.test(character)) {
      text += `\\x${lead.toString(16).padStart(2, "0")}`;
      index++;
    } else {
      text += character === "\\" ? "\\\\" : character;
      index += sequence.length;
    }
  }
  return text;
}
