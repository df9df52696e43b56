/** The reply to a meta command: a code, the flags that were asked for, and perhaps a value. */

import { Slice } from "../../../memory/bytes.ts";
import type { Output } from "../../../buffers/output.ts";
import { Flag } from "./meta_flags.ts";
import type { Request } from "./request.ts";

const SPACE = 0x20;
const VALUE = Slice.of("VA ");
const BASE64 = Slice.of(" b");

/** Two letters each, as the bytes of a big-endian u16. */
export const Code = {
  Done: 0x4844, // HD
  NotStored: 0x4e53, // NS
  Exists: 0x4558, // EX
  NotFound: 0x4e46, // NF
  Miss: 0x454e, // EN
} as const;

/** What a command has to say about its item, for the flags that ask. */
export class Facts {
  version = 0;
  clientFlags = 0;
  sizeBytes = 0;
  ttlSeconds = 0;
  idleSeconds = 0;
  fetched = 0;

  of(flag: number): number {
    if (flag === Flag.ReturnFlags) return this.clientFlags;
    if (flag === Flag.ReturnVersion) return this.version;
    if (flag === Flag.ReturnSize) return this.sizeBytes;
    if (flag === Flag.ReturnTtl) return this.ttlSeconds;
    return flag === Flag.ReturnIdleness ? this.idleSeconds : this.fetched;
  }
}

/** Filled in by a command just before it replies. */
export const facts: Facts = new Facts();

/**
 * Starts a reply. `known` has the flags that `facts` can answer; the key and the opaque token are
 * always echoed. A `value` takes the place of the code.
 */
export function beginReply(
  output: Output,
  { flags, words }: Request,
  code: number,
  known = 0,
  value: Slice | null = null,
): void {
  if (value === null) {
    output.byte(code >> 8);
    output.byte(code & 0xff);
  } else {
    output.slice(VALUE);
    output.integer(value.length);
  }
  for (let index = 0; index < flags.count; index++) {
    const flag = flags.at(index);
    if ((flag & (known | Flag.ReturnKey | Flag.Opaque)) === 0) continue;
    output.byte(SPACE);
    output.byte(flags.letters[index]);
    if (flag === Flag.Opaque) {
      output.slice(flags.opaque);
    } else if (flag === Flag.ReturnKey) {
      output.slice(words[0]);
      if (flags.has(Flag.Base64)) output.slice(BASE64);
    } else {
      output.integer(facts.of(flag));
    }
  }
}

/** Ends the line, and adds the value that `beginReply` announced. */
export function endReply(output: Output, value: Slice | null = null): void {
  output.crlf();
  if (value === null) return;
  output.slice(value);
  output.crlf();
}
