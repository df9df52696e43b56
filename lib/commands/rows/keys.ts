/**
 * Where a command's keys are, and what it does to each: Redis's key specs. A row lists them, as in
 * `keys: [keyAt(1, "OW update"), keysFrom(2, "RO access")]`. Position 0 is the command's name.
 */

import type { Slice } from "../../memory/bytes.ts";
import { parseInteger } from "../values/integers.ts";

/** A request's words. `argAt` may re-aim the slice that it gave before. */
export interface Arguments {
  readonly count: number;
  argAt(index: number): Slice;
}

/**
 * What a command does to a key, in Redis's words. The first says whether the value is only read
 * (RO), changed (RW), overwritten unread (OW) or removed (RM). The others are what a user needs
 * permission for: `access` reveals the data, `update` changes it, `insert` only adds to it and
 * `delete` takes from it. A bare RO reveals no more than a size, a type or a presence.
 */
export type KeyAccess =
  | "RO"
  | "RO access"
  | "RW access"
  | `RW ${"" | "access "}${"update" | "insert" | "delete"}`
  | "RW update delete"
  | `OW ${"update" | "insert"}`
  | "RM delete";

/** Gives the positions of keys that only a parser of the command's options can find for sure. */
export type KeyFinder = (args: Arguments) => readonly number[];

export type KeyVisitor = (position: number, access: KeyAccess) => void;

/** From `first` to `last`, which counts from the end when negative. */
export interface KeyRange {
  readonly kind: "range";
  readonly access: KeyAccess;
  readonly first: number;
  readonly last: number;
  readonly step: number;
  /** The access that one request needs, where that depends on its options. */
  readonly accessOf?: (args: Arguments) => KeyAccess;
  /** Whether a request has a mere placeholder here. Only a row with `OptionKeys` may have this. */
  readonly isUnused?: (args: Arguments) => boolean;
}

/** As many keys as the `numkeys` argument before them says. */
export interface CountedKeys {
  readonly kind: "counted";
  readonly access: KeyAccess;
  readonly countAt: number;
  readonly step: number;
}

/** Keys among the options. The server goes by `find`; `keyword` is a shortcut for clients. */
export interface OptionKeys {
  readonly kind: "option";
  readonly access: KeyAccess;
  readonly find: KeyFinder;
  readonly keyword?: Keyword;
}

/** The keys follow the first `word` at or after `from`: one key, or half or all of the rest. */
export interface Keyword {
  readonly word: string;
  readonly from: number;
  readonly takes: "one" | "half" | "all";
}

export type KeySpec = KeyRange | CountedKeys | OptionKeys;

export function keyAt(
  position: number,
  access: KeyAccess,
  accessOf?: KeyRange["accessOf"],
): KeyRange {
  return { kind: "range", access, first: position, last: position, step: 1, accessOf };
}

export function keysFrom(first: number, access: KeyAccess, { last = -1, step = 1 } = {}): KeyRange {
  return { kind: "range", access, first, last, step };
}

export function countedKeys(countAt: number, access: KeyAccess, { step = 1 } = {}): CountedKeys {
  return { kind: "counted", access, countAt, step };
}

export function optionKeys(access: KeyAccess, find: KeyFinder, keyword?: Keyword): OptionKeys {
  return { kind: "option", access, find, keyword };
}

/** Whether there is an argument at `index` and it spells `word`, given in lower case. */
export function isWordAt(args: Arguments, index: number, word: string): boolean {
  return index < args.count && args.argAt(index).isWord(word);
}

/** For a row's `databases`: the numbers at these positions, with NaN for what is no number. */
export function databasesAt(...positions: number[]): (args: Arguments) => number[] {
  return (args) => positions.map((position) => parseInteger(args.argAt(position)));
}

/** Whether a user must be allowed to read the key. */
export function needsRead(access: KeyAccess): boolean {
  return access.includes("access");
}

/** Whether a user must be allowed to write the key. */
export function needsWrite(access: KeyAccess): boolean {
  return /update|insert|delete/.test(access);
}

/** Returns false, having visited none, if the request's `numkeys` is bad. */
export function visitKeys(spec: KeySpec, args: Arguments, visit: KeyVisitor): boolean {
  if (spec.kind === "range") {
    if (spec.isUnused?.(args)) return true;
    const last = spec.last < 0 ? args.count + spec.last : spec.last;
    const access = spec.accessOf?.(args) ?? spec.access;
    for (let at = spec.first; at <= last; at += spec.step) visit(at, access);
  } else if (spec.kind === "counted") {
    const end = spec.countAt + 1 + parseInteger(args.argAt(spec.countAt)) * spec.step;
    if (!(end > spec.countAt && end <= args.count)) return false;
    for (let at = spec.countAt + 1; at < end; at += spec.step) visit(at, spec.access);
  } else {
    for (const at of spec.find(args)) visit(at, spec.access);
  }
  return true;
}
