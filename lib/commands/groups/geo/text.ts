/** Places, units and distances as the geo commands read and write them. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import type { Reply } from "../../values/reply.ts";
import { LATITUDES, LONGITUDES, type Place } from "./grid.ts";

const UNITS = Object.entries({ m: 1, km: 1000, ft: 0.3048, mi: 1609.34 });

/** The longitude at `index`, and the latitude after it. */
export function parsePlace(call: CommandCall, index: number): Place {
  const longitude = call.double(index);
  const latitude = call.double(index + 1);
  if (LONGITUDES.includes(longitude) && LATITUDES.includes(latitude)) {
    return { longitude, latitude };
  }
  const pair = `${formatFixed(longitude, 6)},${formatFixed(latitude, 6)}`;
  throw new CommandError(`ERR invalid longitude,latitude pair ${pair}`);
}

export function parseUnitMetres(call: CommandCall, index: number): number {
  for (const [name, metres] of UNITS) if (call.is(index, name)) return metres;
  throw new CommandError("ERR unsupported unit provided. please use M, KM, FT, MI");
}

export function writePlace(reply: Reply, { longitude, latitude }: Place): void {
  reply.array(2);
  reply.double(longitude);
  reply.double(latitude);
}

/** A string in RESP3 too. */
export function writeDistance(reply: Reply, distance: number): void {
  reply.latin1(formatFixed(distance, 4));
}

/** C's `%.Nf`. JavaScript differs on huge numbers, on -0, and on a tie, which it always rounds up. */
function formatFixed(value: number, decimals: number): string {
  if (value < 0 || Object.is(value, -0)) return `-${formatFixed(-value, decimals)}`;
  if (value >= 1e21) return value === Infinity ? "inf" : `${BigInt(value)}.${"0".repeat(decimals)}`;
  const isTie = value * 2 ** (decimals + 1) % 2 === 1;
  const exact = isTie ? value.toFixed(decimals + 1) : "";
  return /[02468]5$/.test(exact) ? exact.slice(0, -1) : value.toFixed(decimals);
}
