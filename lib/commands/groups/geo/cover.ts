/**
 * Which scores a search has to look at: those of the cell that its centre is in, and of the cells
 * around it, in a grid coarse enough for them to cover the shape. The cells and their order are
 * Redis's, since a search that is not sorted shows them in its reply.
 */

import { type Axis, FINEST_SIDE, interleave, LATITUDES, LONGITUDES, type Place } from "./grid.ts";
import { Polygon } from "./polygon.ts";
import { reachOf, type Shape } from "./sphere.ts";

/** From `min` up to but without `max`. */
export interface ScoreRange {
  readonly min: number;
  readonly max: number;
}

const HALF_EQUATOR_METRES = 20037726.37;
const COARSEST_SIDE = 2;
/** Steps east and north from the centre's cell. */
const NEIGHBOURS = [[0, 0], [0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

/** The centre's column or row in one grid, and the degrees that the shape spans on that axis. */
class Band {
  readonly #index: number;
  readonly #min: number;
  readonly #max: number;

  constructor(private axis: Axis, private side: number, centre: number, reach: number) {
    this.#index = axis.indexOf(centre, side);
    this.#min = centre - reach;
    this.#max = centre + reach;
  }

  /** Whether the shape ends within the neighbours on both sides. */
  get isCovered(): boolean {
    return !(this.#edge(this.at(1) + 1) < this.#max || this.#edge(this.at(-1)) > this.#min);
  }

  /** The column or row that is `step` away. The map wraps around. */
  at(step: number): number {
    return step === 0 ? this.#index : (this.#index + step) & (this.side - 1);
  }

  /** Whether the shape may reach that far. */
  reaches(step: number): boolean {
    if (step === 0 || this.side === COARSEST_SIDE) return true;
    return !(step < 0
      ? this.#edge(this.#index) < this.#min
      : this.#edge(this.#index + 1) > this.#max);
  }

  #edge(index: number): number {
    return this.axis.edgeOf(index, this.side);
  }
}

/** No two of the ranges overlap. */
export function rangesCovering(shape: Shape | Polygon, centre: Place): ScoreRange[] {
  if (shape instanceof Polygon) return rangesBetween(shape.southWest, shape.northEast);
  const reach = reachOf(shape, centre);
  const bandsIn = (side: number): Band[] => [
    new Band(LONGITUDES, side, centre.longitude, reach.longitude),
    new Band(LATITUDES, side, centre.latitude, reach.latitude),
  ];
  let side = likelySide(shape.radiusMetres, centre.latitude);
  if (side > COARSEST_SIDE && !bandsIn(side).every((band) => band.isCovered)) side /= 2;
  const [columns, rows] = bandsIn(side);
  const scoresPerCell = (FINEST_SIDE / side) ** 2;
  const ranges: ScoreRange[] = [];
  for (const [east, north] of NEIGHBOURS) {
    if (!columns.reaches(east) || !rows.reaches(north)) continue;
    const min = interleave(columns.at(east), rows.at(north)) * scoresPerCell;
    if (!ranges.some((range) => range.min === min)) ranges.push({ min, max: min + scoresPerCell });
  }
  return ranges;
}

/** The cells between two corners, in the finest grid where those are at most four by four. */
function rangesBetween(southWest: Place, northEast: Place): ScoreRange[] {
  for (let side = FINEST_SIDE;; side /= 2) {
    const [west, east] = [southWest, northEast].map((it) => LONGITUDES.indexOf(it.longitude, side));
    const [south, north] = [southWest, northEast].map((it) => LATITUDES.indexOf(it.latitude, side));
    if (east - west > 3 || north - south > 3) continue;
    const scoresPerCell = (FINEST_SIDE / side) ** 2;
    const ranges: ScoreRange[] = [];
    for (let column = west; column <= east; column++) {
      for (let row = south; row <= north; row++) {
        const min = interleave(column, row) * scoresPerCell;
        ranges.push({ min, max: min + scoresPerCell });
      }
    }
    return ranges;
  }
}

/** The grid whose cells are a little larger than the radius. They narrow towards the poles. */
function likelySide(radiusMetres: number, latitude: number): number {
  if (radiusMetres === 0) return FINEST_SIDE;
  let side = Math.abs(latitude) > 80 ? 1 / 8 : Math.abs(latitude) > 66 ? 1 / 4 : 1 / 2;
  for (let metres = radiusMetres; metres < HALF_EQUATOR_METRES && side < FINEST_SIDE; metres *= 2) {
    side *= 2;
  }
  return Math.max(side, COARSEST_SIDE);
}
