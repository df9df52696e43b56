/** What a script needs of the server, and the replies that pass between them in each direction. */

import type { Slice } from "../memory/bytes.ts";

export const ReplyKind = {
  Integer: 0,
  Bulk: 1,
  Status: 2,
  Error: 3,
  /** RESP3's null. RESP2's nulls are a false `Boolean`, which is how scripts see them. */
  Null: 4,
  Boolean: 5,
  Double: 6,
  BigNumber: 7,
  /** Its text starts with a format of three bytes and a colon. */
  Verbatim: 8,
  Array: 9,
  Set: 10,
  Map: 11,
} as const;
export type ReplyKind = (typeof ReplyKind)[keyof typeof ReplyKind];

/** A command's reply, one value at a time. An aggregate is followed by its elements. */
export interface ReplyReader {
  next(): ReplyKind;
  /** The last value if it was a number or a boolean, or how many elements or pairs follow. */
  readonly number: number;
  /** The last value if it was any kind of text. */
  readonly text: Slice;
}

/** Takes a script's result. Text has one character for each byte. */
export interface ReplyWriter {
  integer(value: number | bigint): void;
  bulk(value: Slice): void;
  status(text: string): void;
  error(text: string): void;
  null(): void;
  /** RESP3's boolean. */
  boolean(value: boolean): void;
  double(value: number): void;
  bigNumber(digits: string): void;
  verbatim(format: string, text: Slice): void;
  array(count: number): void;
  set(count: number): void;
  map(pairCount: number): void;
}

export interface ScriptHost {
  /** Adds an argument to the next command, the name being 0. The bytes last until it has run. */
  setArgument(index: number, value: Slice): void;
  /** Runs the command. A refusal is a reply; what this throws ends the script and is passed on. */
  call(argumentCount: number, wantsResp3: boolean): ReplyReader;
  /** Whether the arguments name a command, and are as many as it takes. */
  isCommand(argumentCount: number): boolean;
  /** Whether the rules of the script's user allow arguments that are a command. */
  isAllowed(argumentCount: number): boolean;
  /** Whether a command of this script has written. */
  readonly hasWritten: boolean;
}

/** One run of a script. */
export interface Invocation {
  readonly host: ScriptHost;
  readonly result: ReplyWriter;
  /** `KEYS` are the `keyCount` from `firstKey` on, and `ARGV` the rest up to `count`. */
  readonly args: readonly Slice[];
  readonly firstKey: number;
  readonly keyCount: number;
  readonly count: number;
}
