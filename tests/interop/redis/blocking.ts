/** What the generators of blocking commands share. */

export const timeout = (pick) =>
  pick.chance(0.9) ? pick.oneOf(0, 1, "0.5") : pick.oneOf("-1", "x", "");

/** A command that could block, where it cannot. */
export const inTransaction = (...command) => ({ commands: [["MULTI"], command, ["EXEC"]] });
