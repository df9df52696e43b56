/** The settings of one `cjson` table. They lie in a userdata, the upvalue of its functions. */

import { FIRST_UPVALUE, Type } from "../../vm/c_api.ts";
import type { Lua } from "../../vm/lua.ts";

export const Setting = {
  ConvertsSparse: 0,
  SparseRatio: 1,
  SparseSafeLength: 2,
  EncodeDepth: 3,
  DecodeDepth: 4,
  Precision: 5,
  KeepsBuffer: 6,
  EncodesInvalid: 7,
  DecodesInvalid: 8,
} as const;
export type Setting = (typeof Setting)[keyof typeof Setting];

/** The values of a switch. Only `EncodesInvalid` takes the last. */
export const Switch = { Off: 0, On: 1, Null: 2 } as const;

const DEFAULTS = [Switch.Off, 2, 10, 1000, 1000, 14, Switch.On, Switch.Off, Switch.On];
const MAX_INT32 = 2 ** 31 - 1;
const ON_OFF = ["off", "on"];

/** What an argument may be: one of some words, or an integer in a range. */
type Parameter = [Setting, words: string[]] | [Setting, lowest: number, highest: number];

/** The functions that change settings, and return them. */
export const SETTERS: Record<string, Parameter[]> = {
  encode_sparse_array: [
    [Setting.ConvertsSparse, ON_OFF],
    [Setting.SparseRatio, 0, MAX_INT32],
    [Setting.SparseSafeLength, 0, MAX_INT32],
  ],
  encode_max_depth: [[Setting.EncodeDepth, 1, MAX_INT32]],
  decode_max_depth: [[Setting.DecodeDepth, 1, MAX_INT32]],
  encode_number_precision: [[Setting.Precision, 1, 14]],
  encode_keep_buffer: [[Setting.KeepsBuffer, ON_OFF]],
  encode_invalid_numbers: [[Setting.EncodesInvalid, [...ON_OFF, "null"]]],
  decode_invalid_numbers: [[Setting.DecodesInvalid, ON_OFF]],
};

/** Whatever a script sets, nesting stops here, well before the thread's own stack would. */
export const MAX_DEPTH = 1000;

/** Pushes new settings, and returns what restores their defaults. */
export function pushSettings(lua: Lua): () => void {
  const start = lua.api.lua_newuserdata(lua.state, DEFAULTS.length * 4);
  const reset = () =>
    DEFAULTS.forEach((value, index) => lua.region.view.setInt32(start + index * 4, value, true));
  reset();
  return reset;
}

/** A setting of the function that is running. */
export function read(lua: Lua, setting: Setting): number {
  return lua.region.view.getInt32(lua.address(FIRST_UPVALUE) + setting * 4, true);
}

export function runSetter(lua: Lua, parameters: Parameter[]): number {
  const count = parameters.length;
  if (lua.top > count) lua.failArgument(count + 1, "found too many arguments");
  lua.top = count;
  parameters.forEach((parameter, index) => {
    const [setting, words] = parameter;
    if (!lua.isAbsent(index + 1)) {
      const value = checkArgument(lua, index + 1, parameter);
      lua.region.view.setInt32(lua.address(FIRST_UPVALUE) + setting * 4, value, true);
    }
    const value = read(lua, setting);
    if (typeof words === "number") lua.pushNumber(value);
    else if (value === Switch.Null) lua.pushText(words[value]);
    else lua.pushBoolean(value === Switch.On);
  });
  return count;
}

function checkArgument(lua: Lua, index: number, parameter: Parameter): number {
  if (parameter.length === 3) {
    const [, lowest, highest] = parameter;
    const value = lua.checkInteger(index);
    if (value >= lowest && value <= highest) return value;
    return lua.failArgument(index, `expected integer between ${lowest} and ${highest}`);
  }
  if (lua.type(index) === Type.Boolean) return Number(lua.boolean(index));
  const word = lua.checkText(index);
  const value = parameter[1].indexOf(word);
  return value >= 0 ? value : lua.failArgument(index, `invalid option '${word}'`);
}
