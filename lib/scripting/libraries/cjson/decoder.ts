/** `cjson.decode`: builds Lua values from the tokens of JSON. */

import { Slice } from "../../../memory/bytes.ts";
import type { Lua } from "../../vm/lua.ts";
import { MAX_DEPTH, read, Setting, Switch } from "./settings.ts";
import { type Token, Tokenizer } from "./tokenizer.ts";

export class Decoder {
  readonly #lua: Lua;
  readonly #tokens: Tokenizer;
  readonly #input = new Slice();
  #maxDepth = 0;

  constructor(lua: Lua) {
    this.#lua = lua;
    this.#tokens = new Tokenizer(lua);
  }

  /** Pushes the value of the first argument. */
  decode(): void {
    const lua = this.#lua;
    const input = lua.checkBytes(1, this.#input);
    if (input.length >= 2 && (input.at(0) === 0 || input.at(1) === 0)) {
      lua.fail("JSON parser does not support UTF-16 or UTF-32");
    }
    this.#maxDepth = Math.min(read(lua, Setting.DecodeDepth), MAX_DEPTH);
    this.#tokens.open(input.start, read(lua, Setting.DecodesInvalid) === Switch.On);
    this.#value(this.#tokens.next(), 0);
    this.#expect(this.#tokens.next(), "T_END", "the end");
  }

  #value(token: Token, depth: number): void {
    if (token === "T_OBJ_BEGIN") this.#object(depth + 1);
    else if (token === "T_ARR_BEGIN") this.#array(depth + 1);
    else if (
      token !== "T_STRING" && token !== "T_NUMBER" && token !== "T_BOOLEAN" && token !== "T_NULL"
    ) this.#unexpected(token, "value");
  }

  #object(depth: number): void {
    const tokens = this.#tokens;
    let token = this.#open(depth);
    if (token === "T_OBJ_END") return;
    for (;; token = tokens.next()) {
      this.#expect(token, "T_STRING", "object key string");
      this.#expect(tokens.next(), "T_COLON", "colon");
      this.#value(tokens.next(), depth);
      this.#lua.set(-3);
      token = tokens.next();
      if (token === "T_OBJ_END") return;
      this.#expect(token, "T_COMMA", "comma or object end");
    }
  }

  #array(depth: number): void {
    const tokens = this.#tokens;
    let token = this.#open(depth);
    if (token === "T_ARR_END") return;
    for (let position = 1;; position++, token = tokens.next()) {
      this.#value(token, depth);
      this.#lua.setItem(-2, position);
      token = tokens.next();
      if (token === "T_ARR_END") return;
      this.#expect(token, "T_COMMA", "comma or array end");
    }
  }

  /** Pushes a table, and returns the first token inside it. */
  #open(depth: number): Token {
    const lua = this.#lua;
    if (depth > this.#maxDepth) {
      const { position } = this.#tokens;
      lua.fail(`Found too many nested data structures (${depth}) at character ${position}`);
    }
    lua.reserve(6, "JSON is nested too deep");
    lua.pushTable();
    return this.#tokens.next();
  }

  #expect(found: Token, wanted: Token, description: string): void {
    if (found !== wanted) this.#unexpected(found, description);
  }

  #unexpected(found: Token, wanted: string): never {
    const { position } = this.#tokens;
    return this.#lua.fail(`Expected ${wanted} but found ${found} at character ${position}`);
  }
}
