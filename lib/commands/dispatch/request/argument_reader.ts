/** Reads arguments as words and numbers, and refuses them in Redis's words. */

import { CommandError, NOT_A_FLOAT, NOT_AN_INTEGER, NOT_POSITIVE } from "../../errors.ts";
import { parseDouble } from "../../values/doubles.ts";
import { exactInteger, MAX_INT64, parseInt64, parseInteger } from "../../values/integers.ts";
import { ArgumentPool } from "./argument_pool.ts";

export abstract class ArgumentReader extends ArgumentPool {
  /** Whether there is an argument at `index` and it spells `word`, given in lower case. */
  is(index: number, word: string): boolean {
    return index < this.count && this.args[index].isWord(word);
  }

  /** An int64 argument, approximate beyond 2^53: right for an index or a count. */
  integer(index: number, error = NOT_AN_INTEGER): number {
    const value = parseInteger(this.args[index]);
    if (Number.isNaN(value)) throw new CommandError(error);
    return value;
  }

  /** An exact int64 argument: a BigInt when it is not a safe integer. */
  int64(index: number, error = NOT_AN_INTEGER): number | bigint {
    const value = parseInt64(this.args[index]);
    if (Number.isNaN(value)) throw new CommandError(error);
    return value;
  }

  /** As `integer`, from `min` to `max`. `error`, if given, is also used for what is no integer. */
  integerIn(
    index: number,
    min: number | bigint,
    max: number | bigint = MAX_INT64,
    error?: string,
  ): number {
    const value = this.integer(index, error);
    const exact = Number.isSafeInteger(value) ? value : exactInteger(this.args[index]);
    if (exact >= min && exact <= max) return value;
    throw new CommandError(
      error ?? `ERR value is out of range, value must between ${min} and ${max}`,
    );
  }

  /** Zero or more, as Redis reads the count of a pop. */
  natural(index: number, error = NOT_POSITIVE): number {
    return this.integerIn(index, 0, MAX_INT64, error);
  }

  double(index: number, error = NOT_A_FLOAT): number {
    const value = parseDouble(this.args[index]);
    if (Number.isNaN(value)) throw new CommandError(error);
    return value;
  }
}
