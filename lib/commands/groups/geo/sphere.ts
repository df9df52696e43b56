/** Distances and areas on the Earth, taken as a sphere of the size that Redis gives it. */

import type { Place } from "./grid.ts";

const EARTH_RADIUS_METRES = 6372797.560856;
export const RADIANS_PER_DEGREE = Math.PI / 180;

/** A circle or a box. */
export interface Shape {
  /** How far it reaches from its centre: east or west, north or south, and in any direction. */
  readonly halfWidthMetres: number;
  readonly halfHeightMetres: number;
  readonly radiusMetres: number;
  /** The distance of a place from the centre, or NaN when the place is outside. */
  measure(centre: Place, place: Place): number;
}

export function circle(radiusMetres: number): Shape {
  return {
    halfWidthMetres: radiusMetres,
    halfHeightMetres: radiusMetres,
    radiusMetres,
    measure(centre, place) {
      // This rules many places out with no trigonometry. The extra metre allows for rounding.
      if (metresNorthOrSouth(centre, place) > radiusMetres + 1) return NaN;
      const metres = distanceMetres(centre, place);
      return metres > radiusMetres ? NaN : metres;
    },
  };
}

/** Its width is measured at the latitude of the place in question. */
export function box(widthMetres: number, heightMetres: number): Shape {
  const halfWidthMetres = widthMetres / 2;
  const halfHeightMetres = heightMetres / 2;
  return {
    halfWidthMetres,
    halfHeightMetres,
    radiusMetres: Math.hypot(halfWidthMetres, halfHeightMetres),
    measure(centre, place) {
      if (metresNorthOrSouth(centre, place) > halfHeightMetres) return NaN;
      const abreast = { longitude: centre.longitude, latitude: place.latitude };
      return distanceMetres(place, abreast) > halfWidthMetres ? NaN : distanceMetres(centre, place);
    },
  };
}

/** By the haversine formula. */
export function distanceMetres(from: Place, to: Place): number {
  const across = Math.sin((radians(to.longitude) - radians(from.longitude)) / 2);
  if (across === 0) return metresNorthOrSouth(from, to);
  const fromLatitude = radians(from.latitude);
  const toLatitude = radians(to.latitude);
  const along = Math.sin((toLatitude - fromLatitude) / 2);
  const haversine = along * along + Math.cos(fromLatitude) * Math.cos(toLatitude) * across * across;
  // Rounding can take two opposite places past 1.
  return 2 * EARTH_RADIUS_METRES * Math.asin(Math.sqrt(Math.min(haversine, 1)));
}

/** How far a shape reaches from its centre, in degrees. It is widest on the side nearer a pole. */
export function reachOf(shape: Shape, { latitude }: Place): Place {
  const along = shape.halfHeightMetres / EARTH_RADIUS_METRES / RADIANS_PER_DEGREE;
  const narrowing = Math.cos(radians(Math.abs(latitude) + along));
  const across = shape.halfWidthMetres / EARTH_RADIUS_METRES / narrowing / RADIANS_PER_DEGREE;
  return { longitude: across, latitude: along };
}

function metresNorthOrSouth(from: Place, to: Place): number {
  return EARTH_RADIUS_METRES * Math.abs(radians(to.latitude) - radians(from.latitude));
}

function radians(degrees: number): number {
  return degrees * RADIANS_PER_DEGREE;
}
