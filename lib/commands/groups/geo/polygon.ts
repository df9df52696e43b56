/** BYPOLYGON's shape. Its edges are straight on a map of longitudes and latitudes. */

import type { Place } from "./grid.ts";
import { distanceMetres, RADIANS_PER_DEGREE } from "./sphere.ts";

export class Polygon {
  /** The corners of the box around it. */
  readonly southWest: Place;
  readonly northEast: Place;

  constructor(private readonly vertices: readonly Place[]) {
    const corner = (pick: (left: number, right: number) => number): Place =>
      vertices.reduce((left, right) => ({
        longitude: pick(left.longitude, right.longitude),
        latitude: pick(left.latitude, right.latitude),
      }));
    this.southWest = corner(Math.min);
    this.northEast = corner(Math.max);
  }

  /** What distances are measured from: the place above the mean of the vertices in space. */
  get centre(): Place {
    let [x, y, z] = [0, 0, 0];
    for (const vertex of this.vertices) {
      const longitude = vertex.longitude * RADIANS_PER_DEGREE;
      const latitude = vertex.latitude * RADIANS_PER_DEGREE;
      x += Math.cos(latitude) * Math.cos(longitude);
      y += Math.cos(latitude) * Math.sin(longitude);
      z += Math.sin(latitude);
    }
    return {
      longitude: Math.atan2(y, x) / RADIANS_PER_DEGREE,
      latitude: Math.atan2(z, Math.hypot(x, y)) / RADIANS_PER_DEGREE,
    };
  }

  /** As `Shape.measure`. A place is inside if an odd number of edges pass to the east of it. */
  measure(centre: Place, place: Place): number {
    const { longitude, latitude } = place;
    let isInside = false;
    let from = this.vertices.at(-1)!;
    for (const to of this.vertices) {
      if (from.latitude > latitude !== to.latitude > latitude) {
        const share = (latitude - to.latitude) / (from.latitude - to.latitude);
        if (longitude < to.longitude + share * (from.longitude - to.longitude)) {
          isInside = !isInside;
        }
      }
      from = to;
    }
    return isInside ? distanceMetres(centre, place) : NaN;
  }
}
