/** Sets, and their unions, intersections and differences. */

export { difference, distinctKeys, intersection, intersectionSize, union } from "./algebra.ts";
export { setType } from "./sets.ts";
