/** `redis.register_function`, by which a library's code declares its functions while it loads. */

import type { Conversions } from "../libraries/conversions.ts";
import { FLAGS, type ScriptFlag } from "../shebang.ts";
import { Type } from "../vm/c_api.ts";
import type { Lua } from "../vm/lua.ts";
import { BAD_NAME, NAME } from "./source.ts";

export interface Declaration {
  readonly name: string;
  readonly description: string | null;
  readonly flags: readonly ScriptFlag[];
  /** The engine's reference to the callback. */
  readonly compiled: number;
}

const CALL = "redis.register_function";

export class Registration {
  /** By name, while a library loads, and otherwise null. */
  declared: Map<string, Declaration> | null = null;

  constructor(private readonly lua: Lua, private readonly conversions: Conversions) {}

  readonly register = (): number => {
    const { lua } = this;
    const declared = this.declared ??
      this.#fail(`${CALL} can only be called on FUNCTION LOAD command`);
    if (lua.top < 1 || lua.top > 2) this.#fail(`wrong number of arguments to ${CALL}`);
    const details = lua.top === 1 ? this.#readNamed() : this.#readPositional();
    if (!NAME.test(details.name)) this.#fail(BAD_NAME);
    if (declared.has(details.name)) this.#fail("Function already exists in the library");
    declared.set(details.name, { ...details, compiled: lua.keep() });
    return 0;
  };

  // Both of these leave the callback on top of the stack.

  #readPositional(): Omit<Declaration, "compiled"> {
    const name = this.#text(1, `first argument to ${CALL} must be a string`);
    if (this.lua.type(2) !== Type.Function) {
      this.#fail(`second argument to ${CALL} must be a function`);
    }
    return { name, description: null, flags: [] };
  }

  #readNamed(): Omit<Declaration, "compiled"> {
    const { lua } = this;
    if (lua.type(1) !== Type.Table) {
      this.#fail(
        `calling ${CALL} with a single argument is only applicable to Lua table ` +
          "(representing named arguments).",
      );
    }
    let name: string | null = null;
    let description: string | null = null;
    let flags: ScriptFlag[] = [];
    // The callback's place.
    lua.pushNil();
    for (lua.pushNil(); lua.next(1); lua.pop()) {
      const key = this.#text(-2, `named argument key given to ${CALL} is not a string`)
        .toLowerCase();
      const mustBe = (kind: string) => `${key} argument given to ${CALL} must be a ${kind}`;
      if (key === "function_name") name = this.#text(-1, mustBe("string"));
      else if (key === "description") description = this.#text(-1, mustBe("string"));
      else if (key === "flags") flags = this.#readFlags();
      else if (key !== "callback") this.#fail(`unknown argument given to ${CALL}`);
      else if (lua.type(-1) !== Type.Function) this.#fail(mustBe("function"));
      else {
        lua.pushCopy(-1);
        lua.replace(2);
      }
    }
    if (name === null) this.#fail(`${CALL} must get a function name argument`);
    if (lua.isAbsent(2)) this.#fail(`${CALL} must get a callback argument`);
    return { name, description, flags };
  }

  /** Reads the list on top, and gives its flags in Redis's order. */
  #readFlags(): ScriptFlag[] {
    const { lua } = this;
    if (lua.type(-1) !== Type.Table) {
      this.#fail(`flags argument to ${CALL} must be a table representing function flags`);
    }
    const given = new Set<string>();
    for (let position = 1; lua.pushItem(-1, position), !lua.isAbsent(-1); position++) {
      given.add(this.#text(-1, "unknown flag given").toLowerCase());
      lua.pop();
    }
    lua.pop();
    const flags = FLAGS.filter((flag) => given.has(flag));
    return flags.length === given.size ? flags : this.#fail("unknown flag given");
  }

  #text(index: number, error: string): string {
    return this.lua.isText(index) ? this.lua.text(index) : this.#fail(error);
  }

  #fail(message: string): never {
    this.conversions.pushError(`ERR ${message}`);
    return this.lua.raise();
  }
}
