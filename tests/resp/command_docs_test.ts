import { parseSyntax } from "../../lib/commands/groups/server/docs/arguments.ts";
import { SYNTAX } from "../../lib/commands/groups/server/docs/syntax.ts";
import { TABLE } from "../../lib/commands/table.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

/** Only nodes send these, to each other. */
const INTERNAL = ["cluster|import", "cluster|relay"];

function fewestWords({ type, parts, isOptional }) {
  if (isOptional) return 0;
  const counts = parts?.map(fewestWords) ?? [1];
  return type === "oneof" ? Math.min(...counts) : counts.reduce((sum, count) => sum + count, 0);
}

test("the arguments that COMMAND DOCS gives agree with each row's arity", () => {
  const wrong = TABLE.rows.filter(({ fullName, arity, run }) => {
    const parts = parseSyntax(SYNTAX.get(fullName) ?? "");
    return run && fullName.split("|").length + fewestWords({ parts }) !== Math.abs(arity);
  });
  assert.deepEqual(wrong.map(({ fullName }) => fullName).sort(), INTERNAL);
});
