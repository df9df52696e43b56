/** `string.find`, `match`, `gmatch` and `gsub`, over a matcher that the time limit can stop. */

import { Slice } from "../../../memory/bytes.ts";
import { type Address, FIRST_UPVALUE, Type } from "../../vm/c_api.ts";
import type { Lua } from "../../vm/lua.ts";
import { CARET, ESCAPE, Matcher, NINE, NO_MATCH, POSITION, UNCLOSED, ZERO } from "./pattern.ts";

const SPECIALS = new Set(new TextEncoder().encode("^$*+?.([%-"));
/** Of the function that `gmatch` returns. */
const Upvalue = { Subject: FIRST_UPVALUE, Pattern: FIRST_UPVALUE - 1, Offset: FIRST_UPVALUE - 2 };
const REPLACEMENT = 3;

export function definePatternFunctions(lua: Lua): void {
  const search = new Search(lua);
  const step = lua.pointerTo(() => search.nextMatch());
  const gmatch = () => {
    search.checkStrings();
    lua.top = 2;
    lua.pushNumber(0);
    lua.pushFunction(step, 3);
    return 1;
  };
  lua.define({
    find: () => search.first(true),
    match: () => search.first(false),
    gsub: () => search.replace(),
    gmatch,
    gfind: gmatch,
  });
}

/** A replacement may be a function that searches too, so whatever must outlast it is in locals. */
class Search {
  readonly #lua: Lua;
  readonly #matcher: Matcher;
  readonly #subject = new Slice();
  readonly #pattern = new Slice();
  readonly #text = new Slice();

  constructor(lua: Lua) {
    this.#lua = lua;
    this.#matcher = new Matcher(lua);
  }

  checkStrings(): void {
    // The pattern comes last, so that its view of the memory is the newer.
    this.#lua.checkBytes(1, this.#subject);
    this.#lua.checkBytes(2, this.#pattern);
  }

  first(givesPlace: boolean): number {
    const lua = this.#lua;
    this.checkStrings();
    const { start, length } = this.#subject;
    const end = start + length;
    const position = lua.checkInteger(3, 1);
    const from = start +
      Math.min(Math.max(position < 0 ? length + position : position - 1, 0), length);
    if (givesPlace && (lua.boolean(4) || this.#isPlain())) return this.#findPlain(from, end);
    const isAnchored = this.#pattern.at(0) === CARET;
    for (let at = from; at <= (isAnchored ? from : end); at++) {
      const matchEnd = this.#matcher.match(start, end, at, this.#pattern.start + +isAnchored);
      if (matchEnd === NO_MATCH) continue;
      if (!givesPlace) return this.#pushCaptures(at, matchEnd);
      lua.pushNumber(at - start + 1);
      lua.pushNumber(matchEnd - start);
      return 2 + (this.#matcher.captureCount > 0 ? this.#pushCaptures(at, matchEnd) : 0);
    }
    lua.pushNil();
    return 1;
  }

  nextMatch(): number {
    const lua = this.#lua;
    const { start, length } = lua.bytes(Upvalue.Subject, this.#subject);
    const pattern = lua.bytes(Upvalue.Pattern, this.#pattern).start;
    for (let at = start + lua.number(Upvalue.Offset); at <= start + length; at++) {
      const matchEnd = this.#matcher.match(start, start + length, at, pattern);
      if (matchEnd === NO_MATCH) continue;
      lua.pushNumber(Math.max(matchEnd, at + 1) - start);
      lua.replace(Upvalue.Offset);
      return this.#pushCaptures(at, matchEnd);
    }
    return 0;
  }

  replace(): number {
    const lua = this.#lua;
    const { builder } = lua;
    this.checkStrings();
    const { start, length } = this.#subject;
    const end = start + length;
    const isAnchored = this.#pattern.at(0) === CARET;
    const pattern = this.#pattern.start + +isAnchored;
    const maxCount = lua.checkInteger(4, length + 1);
    const type = lua.type(REPLACEMENT);
    if (type < Type.Number || type > Type.Function) {
      lua.failArgument(REPLACEMENT, "string/function/table expected");
    }
    const from = builder.length;
    let copiedTo = start;
    let count = 0;
    for (let at = start; count < maxCount && at <= end;) {
      const matchEnd = this.#matcher.match(start, end, at, pattern);
      if (matchEnd !== NO_MATCH) {
        builder.copy(copiedTo, at - copiedTo);
        if (type <= Type.String) this.#addTemplate(at, matchEnd);
        else this.#addLookedUp(type, at, matchEnd);
        copiedTo = matchEnd;
        count++;
      }
      if (isAnchored) break;
      at = Math.max(matchEnd, at + 1);
    }
    builder.copy(copiedTo, end - copiedTo);
    builder.push(from);
    lua.pushNumber(count);
    return 2;
  }

  #isPlain(): boolean {
    const pattern = this.#pattern;
    let index = 0;
    while (pattern.at(index) !== 0 && !SPECIALS.has(pattern.at(index))) index++;
    this.#lua.spend(index);
    return pattern.at(index) === 0;
  }

  #findPlain(from: Address, end: Address): number {
    const lua = this.#lua;
    const { region: { bytes }, start, length } = this.#pattern;
    for (let at = from; at + length <= end; at++) {
      let same = 0;
      while (same < length && bytes[at + same] === bytes[start + same]) same++;
      lua.spend(same + 1);
      if (same < length) continue;
      lua.pushNumber(at - this.#subject.start + 1);
      lua.pushNumber(at - this.#subject.start + length);
      return 2;
    }
    lua.pushNil();
    return 1;
  }

  #addTemplate(matchStart: Address, matchEnd: Address): void {
    const lua = this.#lua;
    const { builder } = lua;
    const { start, length } = lua.bytes(REPLACEMENT, this.#text);
    lua.spend(length);
    for (let at = start; at < start + length; at++) {
      const isEscaped = lua.region.bytes[at] === ESCAPE;
      const byte = lua.region.bytes[isEscaped ? ++at : at];
      if (!isEscaped || byte < ZERO || byte > NINE) builder.byte(byte);
      else if (byte === ZERO) builder.copy(matchStart, matchEnd - matchStart);
      else {
        this.#pushCapture(byte - ZERO - 1, matchStart, matchEnd);
        this.#addTop();
      }
    }
  }

  #addLookedUp(type: number, matchStart: Address, matchEnd: Address): void {
    const lua = this.#lua;
    if (type === Type.Function) {
      lua.pushCopy(REPLACEMENT);
      lua.api.lua_call(lua.state, this.#pushCaptures(matchStart, matchEnd), 1);
    } else {
      this.#pushCapture(0, matchStart, matchEnd);
      lua.api.lua_gettable(lua.state, REPLACEMENT);
    }
    if (lua.isText(-1)) return this.#addTop();
    if (lua.boolean(-1)) lua.fail(`invalid replacement value (a ${lua.typeName(-1)})`);
    lua.builder.copy(matchStart, matchEnd - matchStart);
    lua.pop();
  }

  #addTop(): void {
    const { start, length } = this.#lua.bytes(-1, this.#text);
    this.#lua.builder.copy(start, length);
    this.#lua.pop();
  }

  /** A pattern without captures gives the whole match. */
  #pushCaptures(matchStart: Address, matchEnd: Address): number {
    const count = Math.max(this.#matcher.captureCount, 1);
    this.#lua.reserve(count, "too many captures");
    for (let index = 0; index < count; index++) this.#pushCapture(index, matchStart, matchEnd);
    return count;
  }

  #pushCapture(index: number, matchStart: Address, matchEnd: Address): void {
    const lua = this.#lua;
    const { captureCount, captureStarts, captureLengths, start } = this.#matcher;
    if (index >= captureCount) {
      if (index > 0) lua.fail("invalid capture index");
      lua.pushBytes(matchStart, matchEnd - matchStart);
    } else if (captureLengths[index] === UNCLOSED) lua.fail("unfinished capture");
    else if (captureLengths[index] === POSITION) lua.pushNumber(captureStarts[index] - start + 1);
    else lua.pushBytes(captureStarts[index], captureLengths[index]);
  }
}
