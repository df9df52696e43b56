/** Random commands on places. */

const CENTRES = [[13.4, 52.5], [0, 0], [179.9, -41], [-179.99, 67], [20, 84.9], [-70, -81]];
const EDGES = [[180, 0], [-180, 85.05112878], [0, -85.05112878], [181, 0], [0, 85.06], [
  "inf",
  1e30,
]];

const member = (pick) => pick.value(pick.oneOf(12, 12, 900));
const members = (pick) => [pick.key(), pick.some(0, 3, () => member(pick))];
const unit = (pick) => pick.oneOf("m", "KM", "km", "km", "mi", "ft");
const size = (pick) => pick.chance(0.05) ? pick.oneOf(0, -1, "inf") : 10 ** (pick.fraction() * 5);

function place(pick) {
  if (pick.chance(0.002)) return pick.oneOf(...EDGES);
  const spread = pick.oneOf(0.001, 0.09, 0.09, 3, 60);
  const near = (degrees, limit) => {
    const moved = degrees + (pick.fraction() * 2 - 1) * spread;
    return Math.abs(moved) < limit ? moved : 2 * degrees - moved;
  };
  const [longitude, latitude] = pick.oneOf(...CENTRES);
  return [near(longitude, 180), near(latitude, 85)];
}

const centre = (pick) => pick.chance(0.05) ? pick.oneOf(...EDGES) : place(pick);
const details = (pick) => pick.some(0, 3, () => pick.oneOf("WITHDIST", "withhash", "WITHCOORD"));
const order = (pick) => [
  pick.maybe(pick.oneOf("ASC", "desc")),
  pick.maybe("COUNT", pick.between(0, 40), pick.maybe("ANY")),
];
const around = (pick, from) => [pick.key(), from(pick), size(pick), unit(pick), order(pick)];
const ending = (pick) => pick.chance(0.7) ? details(pick) : ["STORE", pick.key()];

function area(pick) {
  return [
    pick.chance(0.3) ? ["FROMMEMBER", member(pick)] : ["fromlonlat", centre(pick)],
    pick.chance(0.5) ? ["BYRADIUS", size(pick)] : ["bybox", size(pick), size(pick)],
    unit(pick),
    order(pick),
  ];
}

/** Two maths libraries may differ in a distance's last bit, so only the stored order is compared. */
function storingDistances(command) {
  return { commands: [command, ["ZRANGE", "geo:distances", 0, -1], ["DEL", "geo:distances"]] };
}

export const commands = {
  geoadd: (pick) => [
    pick.key(),
    pick.some(0, 2, () => pick.oneOf("NX", "xx", "CH", [], [])),
    pick.some(1, pick.oneOf(1, 4, 150), () => [place(pick), member(pick)]),
  ],
  geopos: members,
  geohash: members,
  geodist: (pick) => [pick.key(), member(pick), member(pick), pick.maybe(unit(pick))],
  geosearch: (pick) => [pick.key(), area(pick), details(pick)],
  geosearchstore: (pick) =>
    pick.chance(0.3)
      ? storingDistances(["GEOSEARCHSTORE", "geo:distances", pick.key(), area(pick), "STOREDIST"])
      : [pick.key(), pick.key(), area(pick), pick.chance(0.1) ? details(pick) : []],
  georadius: (pick) =>
    pick.chance(0.2)
      ? storingDistances(["GEORADIUS", around(pick, centre), "STOREDIST", "geo:distances"])
      : [around(pick, centre), ending(pick)],
  georadius_ro: (pick) => [around(pick, centre), ending(pick)],
  georadiusbymember: (pick) => [around(pick, member), ending(pick)],
  georadiusbymember_ro: (pick) => [around(pick, member), ending(pick)],
};

/** Other generators' sorted sets have members at one place, and Redis orders such ties as it likes. */
export function skip([name, ...args]) {
  const searches = /search|radius/i.test(name);
  return searches && args.some((arg) => arg.startsWith("sorted_set:"));
}
