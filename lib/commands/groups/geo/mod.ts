/** Places on the Earth, kept as the members of a sorted set. `grid.ts` says how. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, GROW, ONE_KEY, READ, TWO_KEYS } from "../../rows/command.ts";
import { geoadd, geodist, geohash, geopos } from "./members.ts";
import { findTarget, Query } from "./query.ts";
import { search } from "./search.ts";

export const GEO_COMMANDS: CommandGroup = {
  group: "geo",
  commands: [
    {
      name: "geoadd",
      arity: -5,
      flags: GROW,
      keys: ONE_KEY,
      summary: "Adds places to a sorted set, or moves them",
      run: geoadd,
    },
    {
      name: "geopos",
      arity: -2,
      flags: READ,
      keys: ONE_KEY,
      summary: "Gives the longitude and latitude of members",
      run: geopos,
    },
    {
      name: "geohash",
      arity: -2,
      flags: READ,
      keys: ONE_KEY,
      summary: "Gives the geohash of members",
      run: geohash,
    },
    {
      name: "geodist",
      arity: -4,
      flags: READ,
      keys: ONE_KEY,
      summary: "Gives the distance between two members",
      run: geodist,
    },
    {
      name: "geosearch",
      arity: -7,
      flags: READ,
      keys: ONE_KEY,
      summary: "Finds the members in a circle or a box",
      run: geosearch,
    },
    {
      name: "geosearchstore",
      arity: -8,
      flags: GROW,
      keys: TWO_KEYS,
      summary: "Stores what GEOSEARCH finds",
      run: geosearch,
    },
    {
      name: "georadius",
      arity: -6,
      flags: GROW,
      keys: ONE_KEY,
      findKeys: (call, skipped) => findTarget(call, skipped + 6),
      summary: "Finds the members in a circle around a place, and stores them if asked",
      run: georadius,
    },
    {
      name: "georadius_ro",
      arity: -6,
      flags: READ,
      keys: ONE_KEY,
      summary: "As GEORADIUS, but never stores",
      run: georadius,
    },
    {
      name: "georadiusbymember",
      arity: -5,
      flags: GROW,
      keys: ONE_KEY,
      findKeys: (call, skipped) => findTarget(call, skipped + 5),
      summary: "Finds the members in a circle around another, and stores them if asked",
      run: georadiusbymember,
    },
    {
      name: "georadiusbymember_ro",
      arity: -5,
      flags: READ,
      keys: ONE_KEY,
      summary: "As GEORADIUSBYMEMBER, but never stores",
      run: georadiusbymember,
    },
  ],
};

function geosearch(call: CommandCall): void {
  search(call, Query.ofSearch(call), "geosearchstore");
}

function georadius(call: CommandCall): void {
  search(call, Query.ofRadius(call, false), "georadiusstore");
}

function georadiusbymember(call: CommandCall): void {
  search(call, Query.ofRadius(call, true), "georadiusstore");
}
