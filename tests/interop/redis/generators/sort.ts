/** Random sorts of lists, sets and sorted sets, with weights and values in other keys. */

const element = (pick) => pick.chance(0.01) ? pick.value() : pick.between(-3, pick.oneOf(9, 200));
const elements = (pick) => pick.some(1, pick.oneOf(3, 12, 150), () => element(pick));
const weight = (pick) =>
  pick.chance(0.05) ? pick.oneOf("", " 1", "1 ", "x", "inf", "1e999") : pick.between(-8, 8) / 2;
const WEIGHTS = ["weight:*", "row:*->rank", "row:*->", "row:*", "weight:*->rank", "nothing:*"];
const limit = (pick) => pick.maybe("LIMIT", pick.integer(4), pick.integer(pick.oneOf(4, 40)));
const direction = (pick) => pick.some(0, 2, () => pick.oneOf("ASC", "desc"));
const gets = (pick) => pick.some(0, 2, () => ["GET", pick.oneOf("#", "#", "fixed", ...WEIGHTS)]);

/** Every form here has one right order. */
function options(pick) {
  const by = pick.oneOf(...WEIGHTS);
  const order = pick.oneOf(
    [pick.maybe("ALPHA"), gets(pick)],
    ["BY", by, gets(pick)],
    // Elements of equal weight come in any order, so only their weights are shown.
    ["by", by, "alpha", "GET", by],
  );
  return [pick.key(), direction(pick), order, limit(pick)];
}

/** A set that is not sorted comes in any order, unless it is stored. */
function unsorted(pick) {
  const key = `sort:${pick.oneOf("list", "zset")}`;
  return [key, "BY", "nosort", direction(pick), limit(pick), gets(pick)];
}

/**
 * Redis's SORT fails if an earlier command has left a range error in `errno`, which reading a score
 * clears. It is spoiled only at its end, since a lost word could leave the order open.
 */
function sorting(pick, name, forms) {
  const fault = pick.oneOf("x", "BY", "STORE", ["LIMIT", 0], ["LIMIT", pick.junk(), pick.junk()]);
  const sort = [name, pick.oneOf(...forms), pick.chance(0.1) ? fault : []];
  return { commands: [["ZADD", "sort:nowhere", "XX", "0.5", "x"], sort] };
}

export const commands = {
  fill: (pick) => ({
    commands: [
      pick.oneOf(
        ["RPUSH", pick.oneOf(pick.key(), "sort:list"), elements(pick)],
        ["SADD", pick.key(), elements(pick)],
        ["ZADD", pick.oneOf(pick.key(), "sort:zset"), elements(pick).map((it, at) => [at % 7, it])],
        ["DEL", pick.key()],
      ),
      ["SET", `weight:${pick.between(-3, 9)}`, weight(pick)],
      ["HSET", `row:${pick.between(-3, 9)}`, "rank", weight(pick)],
    ],
  }),
  sort: (pick) =>
    sorting(pick, "SORT", [
      options(pick),
      [options(pick), "STORE", pick.key()],
      [pick.key(), "BY", "nosort", direction(pick), limit(pick), "store", pick.key()],
      unsorted(pick),
    ]),
  sort_ro: (pick) => sorting(pick, "sort_ro", [options(pick), unsorted(pick)]),
};
