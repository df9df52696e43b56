/** Reads the arguments of a search, in the order in which Redis finds fault with them. */

import { type Key, ValueType } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type Arguments, isWordAt, type KeySpec, optionKeys } from "../../rows/mod.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";
import type { Place } from "./grid.ts";
import { placeOfMember } from "./members.ts";
import { Polygon } from "./polygon.ts";
import { box, circle, type Shape } from "./sphere.ts";
import { parsePlace, parseUnitMetres } from "./text.ts";

/** Stands in for a member of a key that is missing, where any search finds nothing. */
const ANYWHERE: Place = { longitude: 0, latitude: 0 };

export class Query {
  declare centre: Place;
  declare shape: Shape | Polygon;
  unitMetres = 1;
  withDistance = false;
  withHash = false;
  withPlace = false;
  /** 1 for the nearest first, -1 for the farthest, and 0 for as they are found. */
  direction = 0;
  limit = Infinity;
  /** Whether the first `limit` that are found will do. */
  takesAny = false;
  /** Where the result goes, if not into the reply. */
  target: Key | null = null;
  storesDistances = false;

  private constructor(private readonly call: CommandCall, readonly source: Key) {
    source.holds(ValueType.SortedSet);
  }

  /** GEORADIUS, or with `byMember` GEORADIUSBYMEMBER, and their read-only forms. */
  static ofRadius(call: CommandCall, byMember: boolean): Query {
    const query = new Query(call, call.key);
    query.centre = byMember ? query.#placeOfMemberAt(2) : parsePlace(call, 2);
    if (byMember && !call.key.exists()) query.shape = circle(0);
    else query.#readCircle(byMember ? 3 : 4);
    for (let index = byMember ? 5 : 6; index < call.count; index++) {
      if (call.command.writes && namesTarget(call, index)) {
        query.storesDistances = call.is(index, "storedist");
        query.target = call.keys[1];
        index++;
      } else index = query.#readOption(index);
    }
    query.#checkStoring("STORE option in GEORADIUS");
    return query.#finish();
  }

  /** GEOSEARCH and GEOSEARCHSTORE. */
  static ofSearch(call: CommandCall): Query {
    const stores = call.command.writes;
    const query = new Query(call, call.keys[stores ? 1 : 0]);
    if (stores) query.target = call.key;
    let from: "member" | "place" | "polygon" | null = null;
    let by: "radius" | "box" | "polygon" | null = null;
    for (let index = stores ? 3 : 2; index < call.count; index++) {
      const left = call.count - index - 1;
      if (call.is(index, "frommember") && left >= 1 && (from ?? "member") === "member") {
        from = "member";
        query.centre = query.#placeOfMemberAt(++index);
      } else if (call.is(index, "fromlonlat") && left >= 2 && (from ?? "place") === "place") {
        from = "place";
        query.centre = parsePlace(call, index + 1);
        index += 2;
      } else if (call.is(index, "byradius") && left >= 2 && (by ?? "radius") === "radius") {
        by = "radius";
        query.#readCircle(index + 1);
        index += 2;
      } else if (call.is(index, "bybox") && left >= 3 && (by ?? "box") === "box") {
        by = "box";
        query.#readBox(index + 1);
        index += 3;
      } else if (call.is(index, "bypolygon") && left >= 2 && from === null && by === null) {
        from = by = "polygon";
        index = query.#readPolygon(index + 1);
      } else if (stores && call.is(index, "storedist")) query.storesDistances = true;
      else index = query.#readOption(index);
    }
    query.#checkStoring("GEOSEARCHSTORE");
    if (from === null) throw needsOneOf(call, "FROMMEMBER or FROMLONLAT");
    if (by === null) throw needsOneOf(call, "BYRADIUS and BYBOX");
    return query.#finish();
  }

  /** How many things the reply gives of each member, beside its name. */
  get detailCount(): number {
    return Number(this.withDistance) + Number(this.withHash) + Number(this.withPlace);
  }

  /** Reads an option that every search has. Returns the position of its last argument. */
  #readOption(index: number): number {
    const { call } = this;
    if (call.is(index, "withdist")) this.withDistance = true;
    else if (call.is(index, "withhash")) this.withHash = true;
    else if (call.is(index, "withcoord")) this.withPlace = true;
    else if (call.is(index, "any")) this.takesAny = true;
    else if (call.is(index, "asc")) this.direction = 1;
    else if (call.is(index, "desc")) this.direction = -1;
    else if (call.is(index, "count") && ++index < call.count) {
      this.limit = call.integer(index);
      if (this.limit <= 0) throw new CommandError("ERR COUNT must be > 0");
    } else throw new CommandError(SYNTAX_ERROR);
    return index;
  }

  #placeOfMemberAt(index: number): Place {
    const place = this.source.exists()
      ? placeOfMember(this.source, this.call.args[index])
      : ANYWHERE;
    if (place === null) throw new CommandError("ERR could not decode requested zset member");
    return place;
  }

  #readCircle(index: number): void {
    const radius = this.call.double(index, "ERR need numeric radius");
    if (radius < 0) throw new CommandError("ERR radius cannot be negative");
    this.unitMetres = parseUnitMetres(this.call, index + 1);
    this.shape = circle(radius * this.unitMetres);
  }

  #readBox(index: number): void {
    const width = this.call.double(index, "ERR need numeric width");
    const height = this.call.double(index + 1, "ERR need numeric height");
    if (width < 0 || height < 0) throw new CommandError("ERR height or width cannot be negative");
    this.unitMetres = parseUnitMetres(this.call, index + 2);
    this.shape = box(width * this.unitMetres, height * this.unitMetres);
  }

  /** Returns the position of its last argument. */
  #readPolygon(index: number): number {
    const { call } = this;
    const length = call.integer(index, "ERR invalid number of vertices");
    if (length < 3 || index + length * 2 >= call.count) {
      throw new CommandError("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices");
    }
    const vertices = Array.from({ length }, (_, at) => parsePlace(call, index + 1 + at * 2));
    const polygon = this.shape = new Polygon(vertices);
    this.centre = polygon.centre;
    return index + length * 2;
  }

  #checkStoring(what: string): void {
    if (this.target === null || this.detailCount === 0) return;
    throw new CommandError(
      `ERR ${what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options`,
    );
  }

  #finish(): this {
    const hasLimit = this.limit !== Infinity;
    if (this.takesAny && !hasLimit) {
      throw new CommandError("ERR the ANY argument requires COUNT argument");
    }
    if (hasLimit && !this.takesAny && this.direction === 0) this.direction = 1;
    return this;
  }
}

/** The key that STORE or STOREDIST names, if any. Only the last of them counts. */
export function targetsFrom(from: number): KeySpec[] {
  return ["store", "storedist"].map((word) => {
    const find = (args: Arguments): number[] => {
      let last = args.count;
      for (let index = from; index < args.count; index++) {
        if (namesTarget(args, index)) last = index++;
      }
      return isWordAt(args, last, word) ? [last + 1] : [];
    };
    return optionKeys("OW update", find, { word, from, takes: "one" });
  });
}

function namesTarget(args: Arguments, index: number): boolean {
  return index + 1 < args.count &&
    (isWordAt(args, index, "store") || isWordAt(args, index, "storedist"));
}

function needsOneOf({ args }: CommandCall, options: string): CommandError {
  return new CommandError(`ERR exactly one of ${options} can be specified for ${quote(args[0])}`);
}
