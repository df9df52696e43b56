/**
 * Frames one connection's requests. Arguments are found as ranges of the input. A request that comes
 * in pieces is checked as it comes, resuming each time, and read once more when it is whole: so time
 * is linear, and a waiting connection holds no list of arguments.
 */

import { Slice } from "../../memory/bytes.ts";
import { Counter } from "../../stats/counters.ts";
import { MAX_KEY_BYTES, StoreError } from "../../store/mod.ts";
import { BufferLimitError } from "../../buffers/pool.ts";
import type { Input } from "../../buffers/input.ts";
import { Line, LineState } from "../../buffers/line.ts";
import type { Context } from "../../commands/context/context.ts";
import { Step } from "../protocol.ts";
import type { CommandCall } from "../../commands/dispatch/command_call.ts";
import { MAX_ARGUMENTS } from "../../commands/rows/command.ts";
import type { CommandTable } from "../../commands/rows/lookup.ts";
import { ProtocolError } from "../../commands/errors.ts";
import { NOT_SHORT, readBulk } from "./bulk.ts";
import { looksLikeHttp, MAX_INLINE_BYTES, splitInline } from "./inline.ts";

/** A longer argument is taken for garbage, and is not even skipped. */
const MAX_DECLARED_BYTES = 512 * 2 ** 20;
const MAX_STRANGER_ARGUMENTS = 10;
const MAX_STRANGER_BYTES = 4096;

const [STAR, DOLLAR, MINUS, ZERO, CR, LF] = new TextEncoder().encode("*$-0\r\n");
const CRLF = 0x0d0a;
/** What must still fit in the input after an argument: its CRLF and the next `$` line. */
const FRAMING_BYTES = 16;
/** What `#readNumber` returns when it has no number. */
const UNFINISHED = -1;
const MALFORMED = -2;

export const Parsed = {
  /** The call holds a request. Consume it once it has run. */
  Request: 0,
  /** Bytes were consumed that ask for no reply. */
  Nothing: 1,
  Incomplete: 2,
  Http: 3,
} as const;
export type Parsed = (typeof Parsed)[keyof typeof Parsed];

export class Parser {
  declare private readonly input: Input;
  declare private readonly line: Line;
  declare private readonly context: Context;
  declare private readonly table: CommandTable;
  declare private readonly maxArgumentBytes: number;
  /** Arguments yet to come in the request under way. */
  #missing = 0;
  /**
   * Where the next argument starts, relative to the input. After the last, the size of the request.
   */
  #position = 0;
  /** Where the line that `#readNumber` last read ends, in the input's region. */
  #numberEnd = 0;
  /** Whether a refused request is being dropped, and the CRLF of a dropped argument comes next. */
  #dropping = false;

  constructor(input: Input, context: Context, table: CommandTable) {
    this.table = table;
    this.input = input;
    this.line = new Line(input);
    this.context = context;
    this.maxArgumentBytes = Math.max(context.settings.maxValueBytes, MAX_KEY_BYTES);
  }

  /** Whether the input starts with a request that this has not begun to read. */
  get isBetweenRequests(): boolean {
    return this.#missing === 0 && !this.#dropping;
  }

  /** Throws `ProtocolError`, or another refusal for a request that it will drop as it arrives. */
  parse(call: CommandCall, authenticated: boolean): Parsed {
    if (!this.isBetweenRequests) return this.#resume(call, authenticated);
    const { region: { bytes }, start, end } = this.input;
    if (bytes[start] !== STAR) return this.#parseInline(call, authenticated);
    // As in Redis, a negative count is an empty request.
    const negative = start + 1 < end && bytes[start + 1] === MINUS;
    const count = this.#readNumber(bytes, negative ? start + 2 : start + 1, end);
    if (count === UNFINISHED) return Parsed.Incomplete;
    if (count === MALFORMED || count > MAX_ARGUMENTS) {
      throw new ProtocolError("invalid multibulk length");
    }
    this.#position = this.#numberEnd - start;
    if (negative || count === 0) {
      this.consume();
      return Parsed.Nothing;
    }
    if (!authenticated && count > MAX_STRANGER_ARGUMENTS) {
      throw new ProtocolError("unauthenticated multibulk length");
    }
    this.#missing = call.count = count;
    return this.#readArguments(call, authenticated) ? Parsed.Request : Parsed.Incomplete;
  }

  /** Consumes the request that `parse` last found, if that has not been done. */
  consume(): void {
    this.input.consume(this.#position);
    this.#position = 0;
  }

  /** In place of `consume`: leaves the request in the input, to be parsed again. */
  keep(): typeof Step.Wait {
    this.#position = 0;
    return Step.Wait;
  }

  #resume(call: CommandCall, authenticated: boolean): Parsed {
    if (this.#dropping) return this.#dropNext();
    if (!this.#readArguments(null, authenticated)) return Parsed.Incomplete;
    return this.parse(call, authenticated);
  }

  /**
   * Checks the arguments that have arrived, and returns whether that is all of them. Given a call,
   * aims its arguments too.
   */
  #readArguments(call: CommandCall | null, authenticated: boolean): boolean {
    const { region, start, end } = this.input;
    const maxBytes = authenticated ? this.maxArgumentBytes : MAX_STRANGER_BYTES;
    const stop = start + this.context.limits.requestBytes - FRAMING_BYTES;
    let at = start + this.#position;
    let missing = this.#missing;
    for (let index = 0; missing > 0; index++, missing--) {
      const length = this.#readLength(region.bytes, at, end);
      if (length === UNFINISHED) break;
      const from = this.#numberEnd;
      if (
        from + length > stop ||
        (length > maxBytes && !(authenticated && this.#takesLargeArguments()))
      ) {
        this.#refuse(length, missing, authenticated);
      }
      if (from + length + 2 > end) {
        this.input.need(from + length + 2 - start);
        break;
      }
      if (region.view.getUint16(from + length) !== CRLF) throw missingEnding();
      if (call !== null) call.aimLazily(index, region, from, length);
      at = from + length + 2;
    }
    this.#position = at - start;
    this.#missing = missing;
    return missing === 0;
  }

  /** Whether the request's command may have arguments over `max-value-bytes`, as RESTORE does. */
  #takesLargeArguments(): boolean {
    const { region, start, end } = this.input;
    const nameLine = region.bytes.indexOf(LF, start) + 1;
    const bounds = new Int32Array(2);
    if (readBulk(region, nameLine, end, bounds, 0) === NOT_SHORT) return false;
    return this.table.find(new Slice().point(region, bounds[0], bounds[1]))?.takesLargeArguments ??
      false;
  }

  /** The length in the `$` line at `at`, or `UNFINISHED`. */
  #readLength(bytes: Uint8Array, at: number, end: number): number {
    if (at === end) return UNFINISHED;
    if (bytes[at] !== DOLLAR) {
      throw new ProtocolError(`expected '$', got '${String.fromCharCode(bytes[at])}'`);
    }
    const length = this.#readNumber(bytes, at + 1, end);
    if (length === MALFORMED || length > MAX_DECLARED_BYTES) {
      throw new ProtocolError("invalid bulk length");
    }
    return length;
  }

  /** Reads digits and their CRLF. */
  #readNumber(bytes: Uint8Array, start: number, end: number): number {
    let value = 0;
    let at = start;
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9) break;
      if (at > start && (value === 0 || value > MAX_DECLARED_BYTES / 8)) return MALFORMED;
      value = value * 10 + digit;
    }
    if (at === end) return UNFINISHED;
    if (at === start || bytes[at] !== CR) return MALFORMED;
    if (at + 1 === end) return UNFINISHED;
    this.#numberEnd = at + 2;
    return bytes[at + 1] === LF ? value : MALFORMED;
  }

  #refuse(length: number, missing: number, authenticated: boolean): never {
    if (!authenticated) throw new ProtocolError("unauthenticated bulk length");
    const { counters, limits, settings } = this.context;
    const isRequestTooLarge = length <= this.maxArgumentBytes || this.#takesLargeArguments();
    this.#missing = missing;
    this.#position = 0;
    this.#dropArgument(length);
    if (isRequestTooLarge) {
      throw new BufferLimitError(`request is over ${limits.requestBytes} bytes`);
    }
    counters.add(Counter.OversizedValues);
    throw new StoreError(
      "value-too-large",
      `value of ${length} bytes is over max-value-bytes (${settings.maxValueBytes})`,
    );
  }

  #dropNext(): Parsed {
    const { region, start, end } = this.input;
    if (end - start < 2) return Parsed.Incomplete;
    if (region.view.getUint16(start) !== CRLF) throw missingEnding();
    if (this.#missing === 0) {
      this.input.consume(2);
      this.#dropping = false;
      return Parsed.Nothing;
    }
    const length = this.#readLength(region.bytes, start + 2, end);
    if (length === UNFINISHED) return Parsed.Incomplete;
    this.#dropArgument(length);
    return Parsed.Nothing;
  }

  #dropArgument(length: number): void {
    this.input.skip(this.#numberEnd - this.input.start + length);
    this.#missing--;
    this.#dropping = true;
  }

  #parseInline(call: CommandCall, authenticated: boolean): Parsed {
    const line = this.line;
    const state = line.find(authenticated ? MAX_INLINE_BYTES : MAX_STRANGER_BYTES);
    if (state === LineState.Incomplete) return Parsed.Incomplete;
    const text = this.input.slice(0, line.length, new Slice());
    if (looksLikeHttp(text.toLatin1())) return Parsed.Http;
    if (state === LineState.TooLong) throw new ProtocolError("too big inline request");
    splitInline(text, call);
    this.#position = line.size;
    line.forget();
    if (call.count > 0) return Parsed.Request;
    this.consume();
    return Parsed.Nothing;
  }
}

function missingEnding(): ProtocolError {
  return new ProtocolError("expected CRLF after the bulk length's worth of bytes");
}
