/**
 * Places as scores. The map is a grid of 2^26 columns and rows, and a place's score is its column and
 * row with their bits interleaved, the column's first. A cell of any coarser grid is then one range
 * of scores. The arithmetic keeps Redis's order, so that both round alike.
 */

export interface Place {
  readonly longitude: number;
  readonly latitude: number;
}

/** One direction of the map, from `-limit` to `limit` degrees. */
export class Axis {
  constructor(readonly limit: number) {}

  includes(degrees: number): boolean {
    return Math.abs(degrees) <= this.limit;
  }

  /** The column or row, in a grid with this many on each side. */
  indexOf(degrees: number, side: number): number {
    return Math.floor((degrees + this.limit) / (2 * this.limit) * side);
  }

  /** Where a column or row starts. */
  edgeOf(index: number, side: number): number {
    return index / side * (2 * this.limit) - this.limit;
  }

  /** The middle of one in the finest grid. A score that is no place may lie off the map. */
  middleOf(index: number): number {
    const sum = this.edgeOf(index, FINEST_SIDE) + this.edgeOf(index + 1, FINEST_SIDE);
    return Math.min(sum / 2, this.limit);
  }
}

export const FINEST_SIDE = 2 ** 26;
export const LONGITUDES = new Axis(180);
/** As on a Web Mercator map, which is square. */
export const LATITUDES = new Axis(85.05112878);
const POLE_TO_POLE = new Axis(90);

const GEOHASH_ALPHABET = "0123456789bcdefghjkmnpqrstuvwxyz";
const WORD = 2 ** 32;

export function scoreOfPlace({ longitude, latitude }: Place, rows = LATITUDES): number {
  return interleave(
    LONGITUDES.indexOf(longitude, FINEST_SIDE),
    rows.indexOf(latitude, FINEST_SIDE),
  );
}

/** Any sorted set can be read as places: a score is cut to 64 bits as Redis cuts it on x86. */
export function placeOfScore(score: number): Place {
  const bits = score >= 2 ** 64 ? 0 : Math.trunc(Math.max(score, -(2 ** 63)));
  const high = Math.floor(bits / WORD) | 0;
  const low = bits | 0;
  return {
    longitude: LONGITUDES.middleOf(evenBits(high >>> 1) * 0x10000 + evenBits(low >>> 1)),
    latitude: LATITUDES.middleOf(evenBits(high) * 0x10000 + evenBits(low)),
  };
}

/** The standard geohash. A score has the bits for ten letters, and Redis pads it to eleven. */
export function geohashOf(place: Place): string {
  const bits = scoreOfPlace(place, POLE_TO_POLE);
  let text = "";
  for (let shift = 47; shift > 0; shift -= 5) {
    text += GEOHASH_ALPHABET[Math.floor(bits / 2 ** shift) % 32];
  }
  return `${text}0`;
}

export function interleave(column: number, row: number): number {
  const high = spread(column >>> 16) * 2 + spread(row >>> 16);
  return high * WORD + (spread(column & 0xffff) * 2 + spread(row & 0xffff));
}

/** Moves each of 16 bits to twice its position. */
function spread(bits: number): number {
  bits = (bits | bits << 8) & 0x00ff00ff;
  bits = (bits | bits << 4) & 0x0f0f0f0f;
  bits = (bits | bits << 2) & 0x33333333;
  return (bits | bits << 1) & 0x55555555;
}

/** The reverse of `spread`. */
function evenBits(bits: number): number {
  bits &= 0x55555555;
  bits = (bits | bits >>> 1) & 0x33333333;
  bits = (bits | bits >>> 2) & 0x0f0f0f0f;
  bits = (bits | bits >>> 4) & 0x00ff00ff;
  return (bits | bits >>> 8) & 0xffff;
}
