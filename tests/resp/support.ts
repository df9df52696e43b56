/** Shorthand for tests that list commands beside their replies. */

import { assert } from "../support/assert.ts";

/** Each row is a command, as words or as an array, and its `plain` reply or a pattern for it. */
export function assertReplies(client, rows) {
  for (const [command, expected] of rows) {
    const reply = client.call(...(Array.isArray(command) ? command : command.split(" ")));
    const label = `${command}`.slice(0, 80);
    if (expected instanceof RegExp) assert.match(`${reply}`, expected, `${label} gave ${reply}`);
    else assert.deepEqual({ [label]: reply }, { [label]: expected });
  }
}

/** The fields of a reply to INFO. */
export function parseInfo(text) {
  return Object.fromEntries([...text.matchAll(/^(\w+):(.*)\r$/gm)].map((match) => match.slice(1)));
}
