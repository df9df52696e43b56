/** Places on the Earth, kept as the members of a sorted set. `grid.ts` says how. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, GROW, keyAt, READ } from "../../rows/mod.ts";
import { geoadd, geodist, geohash, geopos } from "./members.ts";
import { Query, targetsFrom } from "./query.ts";
import { search } from "./search.ts";

export const GEO_COMMANDS: CommandGroup = {
  group: "geo",
  commands: [
    {
      name: "geoadd",
      arity: -5,
      flags: GROW,
      keys: [keyAt(1, "RW update")],
      summary: "Adds places to a sorted set, or moves them",
      run: geoadd,
    },
    {
      name: "geopos",
      arity: -2,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Gives the longitude and latitude of members",
      run: geopos,
    },
    {
      name: "geohash",
      arity: -2,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Gives the geohash of members",
      run: geohash,
    },
    {
      name: "geodist",
      arity: -4,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Gives the distance between two members",
      run: geodist,
    },
    {
      name: "geosearch",
      arity: -7,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Finds the members in a circle or a box",
      run: geosearch,
    },
    {
      name: "geosearchstore",
      arity: -8,
      flags: GROW,
      keys: [keyAt(1, "OW update"), keyAt(2, "RO access")],
      summary: "Stores what GEOSEARCH finds",
      run: geosearch,
    },
    {
      name: "georadius",
      arity: -6,
      flags: GROW,
      keys: [keyAt(1, "RO access"), ...targetsFrom(6)],
      summary: "Finds the members in a circle around a place, and stores them if asked",
      run: georadius,
    },
    {
      name: "georadius_ro",
      arity: -6,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "As GEORADIUS, but never stores",
      run: georadius,
    },
    {
      name: "georadiusbymember",
      arity: -5,
      flags: GROW,
      keys: [keyAt(1, "RO access"), ...targetsFrom(5)],
      summary: "Finds the members in a circle around another, and stores them if asked",
      run: georadiusbymember,
    },
    {
      name: "georadiusbymember_ro",
      arity: -5,
      flags: READ,
      keys: [keyAt(1, "RO access")],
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
