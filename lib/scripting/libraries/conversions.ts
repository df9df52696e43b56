/** Redis's rules for turning a reply into a Lua value, and a Lua value into a reply. */

import { Slice } from "../../memory/bytes.ts";
import { ScriptError } from "../errors.ts";
import { ReplyKind, type ReplyReader, type ReplyWriter } from "../host.ts";
import { Type } from "../vm/c_api.ts";
import { type Lua, truncate } from "../vm/lua.ts";

/** The fields by which a table stands for a reply that Lua has no type for. */
const FIELDS = [
  "err",
  "ok",
  "double",
  "big_number",
  "verbatim_string",
  "format",
  "string",
  "map",
  "set",
] as const;
type Field = (typeof FIELDS)[number];

const MAX_DEPTH = 1000;
const FORMAT_BYTES = 3;
/** The look-behind keeps a long run of them in the middle from taking quadratic time. */
const TRAILING_NEWLINES = /(?<![\r\n])[\r\n]+$/;

export class Conversions {
  readonly #lua: Lua;
  /** References to the names, which saves making each string again. */
  readonly #names: Record<Field, number>;
  readonly #text = new Slice();

  constructor(lua: Lua) {
    this.#lua = lua;
    const kept = FIELDS.map((name) => (lua.pushText(name), [name, lua.keep()]));
    this.#names = Object.fromEntries(kept);
  }

  pushError(message: string): void {
    this.#openField(this.#names.err);
    this.#lua.pushText(message);
    this.#lua.set(-3);
  }

  /** The message of the error on top: a string, or a table that `pushError` might have made. */
  describeError(): string {
    const lua = this.#lua;
    if (lua.type(-1) === Type.Table && this.#pushField(this.#names.err, Type.String)) {
      return this.#popLine();
    }
    if (lua.isText(-1)) return `ERR ${lua.text(-1).split("\0", 1)[0]}`;
    return `ERR ${lua.type(-1) === Type.Boolean ? lua.boolean(-1) : lua.typeName(-1)}`;
  }

  /** `kind` is that of the value that has just been read. */
  pushReply(reply: ReplyReader, kind: ReplyKind): void {
    const lua = this.#lua;
    if (kind === ReplyKind.Bulk) lua.pushSlice(reply.text);
    else if (kind === ReplyKind.Integer) lua.pushNumber(reply.number);
    else if (kind === ReplyKind.Boolean) lua.pushBoolean(reply.number !== 0);
    else if (kind === ReplyKind.Null) lua.pushNil();
    else if (kind === ReplyKind.Array) this.#pushArray(reply);
    else this.#pushTagged(kind, reply);
  }

  /** Writes the value on top, and pops it. */
  writeResult(result: ReplyWriter, hasBooleans: boolean, depth = 0): void {
    const lua = this.#lua;
    const type = lua.type(-1);
    lua.spend(4);
    if (type === Type.String) result.bulk(lua.bytes(-1, this.#text));
    else if (type === Type.Number) {
      const value = truncate(lua.number(-1));
      result.integer(Number.isSafeInteger(value) ? value : BigInt(value));
    } else if (type === Type.Table) this.#writeTable(result, hasBooleans, depth + 1);
    else if (type === Type.Boolean && hasBooleans) result.boolean(lua.boolean(-1));
    else if (type === Type.Boolean && lua.boolean(-1)) result.integer(1);
    else result.null();
    lua.pop();
  }

  #pushArray(reply: ReplyReader): void {
    const lua = this.#lua;
    const count = reply.number;
    lua.reserve(6, "reply is nested too deep");
    lua.pushTable(count);
    for (let position = 1; position <= count; position++) {
      this.pushReply(reply, reply.next());
      lua.setItem(-2, position);
    }
  }

  #pushTagged(kind: ReplyKind, reply: ReplyReader): void {
    const lua = this.#lua;
    const names = this.#names;
    if (kind === ReplyKind.Map || kind === ReplyKind.Set) {
      lua.reserve(8, "reply is nested too deep");
      this.#openField(kind === ReplyKind.Map ? names.map : names.set);
      lua.pushTable();
      for (let left = reply.number; left > 0; left--) {
        this.pushReply(reply, reply.next());
        if (kind === ReplyKind.Map) this.pushReply(reply, reply.next());
        else lua.pushBoolean(true);
        lua.set(-3);
      }
    } else if (kind === ReplyKind.Double) {
      this.#openField(names.double);
      lua.pushNumber(reply.number);
    } else if (kind === ReplyKind.Verbatim) {
      const text = reply.text.toLatin1();
      this.#openField(names.verbatim_string);
      lua.pushTable();
      lua.define({ string: text.slice(FORMAT_BYTES + 1), format: text.slice(0, FORMAT_BYTES) });
    } else {
      const isStatus = kind === ReplyKind.Status;
      this.#openField(
        isStatus ? names.ok : kind === ReplyKind.Error ? names.err : names.big_number,
      );
      lua.pushSlice(reply.text);
    }
    lua.set(-3);
  }

  /** Pushes a table, and the name of the field that it is about to get. */
  #openField(name: number): void {
    this.#lua.pushTable(0, 1);
    this.#lua.pushKept(name);
  }

  #writeTable(result: ReplyWriter, hasBooleans: boolean, depth: number): void {
    const lua = this.#lua;
    const names = this.#names;
    if (depth > MAX_DEPTH || lua.api.lua_checkstack(lua.state, 6) === 0) {
      throw new ScriptError("ERR reached lua stack limit");
    }
    if (lua.hasNoFields(-1)) this.#writeArray(result, hasBooleans, depth);
    else if (this.#pushField(names.err, Type.String)) result.error(this.#popMessage());
    else if (this.#pushField(names.ok, Type.String)) result.status(this.#popLine());
    else if (this.#pushField(names.double, Type.Number)) {
      result.double(lua.number(-1));
      lua.pop();
    } else if (this.#pushField(names.big_number, Type.String)) result.bigNumber(this.#popLine());
    else if (this.#writeVerbatim(result)) return;
    else if (this.#pushField(names.map, Type.Table)) {
      this.#writeKeyed(result, hasBooleans, depth, true);
    } else if (this.#pushField(names.set, Type.Table)) {
      this.#writeKeyed(result, hasBooleans, depth, false);
    } else this.#writeArray(result, hasBooleans, depth);
  }

  /** An array ends at its first nil. */
  #writeArray(result: ReplyWriter, hasBooleans: boolean, depth: number): void {
    const lua = this.#lua;
    let count = 0;
    for (lua.pushItem(-1, 1); lua.type(-1) !== Type.Nil; lua.pushItem(-1, ++count + 1)) lua.pop();
    lua.pop();
    result.array(count);
    for (let position = 1; position <= count; position++) {
      lua.pushItem(-1, position);
      this.writeResult(result, hasBooleans, depth);
    }
  }

  /** Writes the table on top as a map or as the set of its keys, and pops it. */
  #writeKeyed(result: ReplyWriter, hasBooleans: boolean, depth: number, isMap: boolean): void {
    const lua = this.#lua;
    let count = 0;
    for (lua.pushNil(); lua.next(-2); lua.pop()) count++;
    if (isMap) result.map(count);
    else result.set(count);
    for (lua.pushNil(); lua.next(-2);) {
      lua.pushCopy(-2);
      this.writeResult(result, hasBooleans, depth);
      if (isMap) this.writeResult(result, hasBooleans, depth);
      else lua.pop();
    }
    lua.pop();
  }

  #writeVerbatim(result: ReplyWriter): boolean {
    const lua = this.#lua;
    const names = this.#names;
    if (!this.#pushField(names.verbatim_string, Type.Table)) return false;
    const format = this.#pushField(names.format, Type.String) ? this.#popLine() : null;
    const isWhole = format !== null && this.#pushField(names.string, Type.String);
    if (isWhole) {
      result.verbatim(
        format.slice(0, FORMAT_BYTES).padEnd(FORMAT_BYTES),
        lua.bytes(-1, this.#text),
      );
    }
    lua.pop(isWhole ? 2 : 1);
    return isWhole;
  }

  /** Pushes a field of the table on top, but only if it has this type. */
  #pushField(name: number, type: number): boolean {
    const lua = this.#lua;
    lua.pushKept(name);
    lua.get(-2);
    if (lua.type(-1) === type) return true;
    lua.pop();
    return false;
  }

  /** As `popLine`, for an error, whose last newlines are dropped. */
  #popMessage(): string {
    const { length } = this.#lua.text(-1).replace(TRAILING_NEWLINES, "");
    return this.#popLine().slice(0, length);
  }

  /** Pops a string, as one line that ends at its first zero byte. */
  #popLine(): string {
    const text = this.#lua.text(-1);
    this.#lua.pop();
    return /[\0\r\n]/.test(text) ? text.split("\0", 1)[0].replace(/[\r\n]/g, " ") : text;
  }
}
