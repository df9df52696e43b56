/** The flags of a meta command: one letter each, some with a token after it. */

import { Slice } from "../../../memory/bytes.ts";
import type { Line } from "../../../buffers/line.ts";
import { dropFirstByte, readExptime, readUint32, readUnsigned } from "./arguments.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";

/** A flag's letter is the one at its bit's position. */
const LETTERS = "bcfhklqstuvxCDFIJLMNOPRT";

export const Flag = {
  /** b */ Base64: 1 << 0,
  /** c */ ReturnVersion: 1 << 1,
  /** f */ ReturnFlags: 1 << 2,
  /** h */ ReturnFetched: 1 << 3,
  /** k */ ReturnKey: 1 << 4,
  /** l */ ReturnIdleness: 1 << 5,
  /** q */ Quiet: 1 << 6,
  /** s */ ReturnSize: 1 << 7,
  /** t */ ReturnTtl: 1 << 8,
  /** u */ NoBump: 1 << 9,
  /** v */ ReturnValue: 1 << 10,
  /** x */ DropValue: 1 << 11,
  /** C */ Compare: 1 << 12,
  /** D */ Delta: 1 << 13,
  /** F */ ClientFlags: 1 << 14,
  /** I */ Invalidate: 1 << 15,
  /** J */ Initial: 1 << 16,
  /** L */ ProxyPath: 1 << 17,
  /** M */ Mode: 1 << 18,
  /** N */ Create: 1 << 19,
  /** O */ Opaque: 1 << 20,
  /** P */ ProxyHint: 1 << 21,
  /** R */ Recache: 1 << 22,
  /** T */ Ttl: 1 << 23,
} as const;

const FLAG_OF_BYTE = Int32Array.from({ length: 256 }, (_, byte) => {
  const position = LETTERS.indexOf(String.fromCharCode(byte));
  return position < 0 ? 0 : 1 << position;
});

const MAX_OPAQUE_BYTES = 32;
const BAD_TOKEN = "bad token in command line format";
export const INVALID_FLAG = "invalid flag";

/** A token's field is meaningful only while its flag is given. */
export class MetaFlags {
  /** The letters in the order given, which is the order of their effects and of the reply. */
  readonly letters = new Uint8Array(LETTERS.length);
  count = 0;
  version = 0;
  clientFlags = 0;
  mode = "";
  exptime = 0;
  creationExptime = 0;
  recacheExptime = 0;
  readonly delta = new Slice();
  readonly initial = new Slice();
  readonly opaque = new Slice();
  #given = 0;
  readonly #word = new Slice();

  /** Whether any of these flags was given. */
  has(flags: number): boolean {
    return (this.#given & flags) !== 0;
  }

  at(index: number): number {
    return FLAG_OF_BYTE[this.letters[index]];
  }

  /** Reads the rest of the line. With `vagueCause`, a bad flag gets that in place of its own. */
  read(line: Line, vagueCause?: string): void {
    const word = this.#word;
    this.#given = this.count = this.clientFlags = 0;
    while (line.word(word)) {
      const flag = FLAG_OF_BYTE[word.at(0)];
      if (flag === 0) throw clientError(vagueCause ?? INVALID_FLAG);
      if (this.has(flag)) throw clientError(vagueCause ?? "duplicate flag");
      this.#given |= flag;
      this.letters[this.count++] = word.at(0);
      if (flag >= Flag.Compare) this.#readToken(flag, dropFirstByte(word), vagueCause);
    }
  }

  #readToken(flag: number, token: Slice, vagueCause?: string): void {
    const cause = vagueCause ?? BAD_TOKEN;
    switch (flag) {
      case Flag.Ttl:
        this.exptime = readExptime(token, cause);
        break;
      case Flag.Create:
        this.creationExptime = readExptime(token, cause);
        break;
      case Flag.Recache:
        this.recacheExptime = readExptime(token, cause);
        break;
      case Flag.Compare:
        this.version = readUnsigned(token, cause);
        break;
      case Flag.ClientFlags:
        this.clientFlags = readUint32(token, vagueCause ?? BAD_FORMAT);
        break;
      case Flag.Delta:
        readUnsigned(keep(token, this.delta), vagueCause ?? "invalid numeric delta value");
        break;
      case Flag.Initial:
        readUnsigned(keep(token, this.initial), vagueCause ?? "invalid numeric initial value");
        break;
      case Flag.Mode:
        if (token.length !== 1) throw clientError(vagueCause ?? "incorrect length for M token");
        this.mode = String.fromCharCode(token.at(0));
        break;
      case Flag.Opaque:
        if (token.length > MAX_OPAQUE_BYTES) throw clientError("opaque token too long");
        keep(token, this.opaque);
    }
  }
}

function keep(token: Slice, into: Slice): Slice {
  return into.point(token.region, token.start, token.length);
}
