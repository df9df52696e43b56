/**
 * `string.format` with integers of 64 bits. The interpreter's C has 32, so each integer is written
 * here, and handed to the original function as a string.
 */

import type { Lua } from "../../vm/lua.ts";

const DIRECTIVE = /%(?:%|([-+ #0]{0,5})(\d{0,2})(?:\.(\d{0,2}))?([^]?))/g;
const RADIXES: Record<string, number | undefined> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };

/** Rewrites the arguments on the stack. */
export function widenIntegers(lua: Lua): void {
  const count = lua.top;
  const format = lua.checkText(1);
  lua.spend(format.length);
  let index = 1;
  const rewritten = format.replace(
    DIRECTIVE,
    (directive, flags?: string, width?: string, precision?: string, letter?: string) => {
      if (letter === undefined || ++index > count || RADIXES[letter] === undefined) {
        return directive;
      }
      // The original function words the error for what is no number.
      if (lua.api.lua_isnumber(lua.state, index) === 0) return directive;
      const isSigned = letter === "d" || letter === "i";
      const exact = lua.number(index);
      const value = !isSigned && exact >= 2 ** 63 && exact < 2 ** 64
        ? exact
        : lua.checkInteger(index);
      const integer = isSigned ? BigInt(value) : BigInt.asUintN(64, BigInt(value));
      lua.pushText(formatInteger(integer, letter, flags!, Number(width), precision));
      lua.replace(index);
      return "%s";
    },
  );
  lua.pushText(rewritten);
  lua.replace(1);
}

function formatInteger(
  value: bigint,
  letter: string,
  flags: string,
  width: number,
  precision: string | undefined,
): string {
  let digits = (value < 0n ? -value : value).toString(RADIXES[letter]);
  if (precision !== undefined) digits = digits.replace(/^0/, "").padStart(Number(precision), "0");
  let prefix = "";
  if (letter === "d" || letter === "i") {
    prefix = value < 0n ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "";
  } else if (flags.includes("#")) {
    if (letter === "o") prefix = digits.startsWith("0") ? "" : "0";
    else if (letter !== "u" && value !== 0n) prefix = "0x";
  }
  const isLeft = flags.includes("-");
  if (flags.includes("0") && !isLeft && precision === undefined) {
    digits = digits.padStart(width - prefix.length, "0");
  }
  const text = letter === "X" ? (prefix + digits).toUpperCase() : prefix + digits;
  return isLeft ? text.padEnd(width) : text.padStart(width);
}
