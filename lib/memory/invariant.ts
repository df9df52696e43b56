/** Throws when a rule that the code relies on does not hold: a bug of ours, never bad input. */
export function invariant(holds: boolean, rule: string): asserts holds {
  if (!holds) throw new Error(`Broken invariant: ${rule}`);
}
