/** Any words are either refused as rules, with nothing changed, or make a user who can be written and read back. */

import * as fc from "fast-check";
import { applyRules, newUser, UserError } from "../../lib/access/users/parse.ts";
import { ruleWords } from "../../lib/access/users/rules.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";

const RULES =
  `on off nopass resetpass reset clearselectors allkeys resetkeys allchannels resetchannels
  allcommands nocommands alldbs resetdbs db=1,0 >a <a #${"0".repeat(64)} !${
    "0".repeat(64)
  } ~a* %R~* %W~*
  &[a +get -GET +get|a +config -config|get +@read -@all (+set ~b) (~a) skip-sanitize-payload`
    .split(/\s+/);
const PIECES = [..."+-@|~%&()<>#!*[\\=, \0\n\xa0\xffRW1", "get", "db=", "config", "__proto__"];

const piece = fc.constantFrom(...PIECES);
const rule = fc.constantFrom(...RULES);
const word = fc.oneof(
  { weight: 12, arbitrary: rule },
  { weight: 2, arbitrary: fc.tuple(rule, piece).map((parts) => parts.join("")) },
  { weight: 1, arbitrary: fc.array(piece, { maxLength: 5 }).map((parts) => parts.join("")) },
);
const rules = fc.array(word, { maxLength: 8 });

test("fuzz: the rule parser refuses cleanly, or gives a user that its own words make again", () => {
  let accepted = 0;
  const defaults = fc.record({ aclPubsubDefault: fc.constantFrom("resetchannels", "allchannels") });
  fc.assert(
    fc.property(rules, defaults, defaults, (words, before, after) => {
      const blank = newUser("u", before);
      let user;
      try {
        user = applyRules(blank, words, before);
      } catch (error) {
        assert.ok(error instanceof UserError, error);
      }
      assert.deepEqual(blank, newUser("u", before));
      if (user === undefined) return;
      accepted++;
      assert.deepEqual(applyRules(newUser("u", after), ruleWords(user), after), user);
    }),
    { seed, numRuns: runs(1500) },
  );
  assert.ok(accepted > runs(300));
});

test("fuzz: ACL SETUSER answers any words in one line, and the user can then be judged", () => {
  const { call } = createRespHarness();
  fc.assert(
    fc.property(word, rules, word, (name, words, key) => {
      const before = call("ACL", "GETUSER", name);
      const reply = call("ACL", "SETUSER", name, ...words);
      if (reply === "OK") {
        assert.match(call("ACL", "DRYRUN", name, "GET", key), /^(OK$|User )/);
        assert.match(call("ACL", "DRYRUN", name, "PUBLISH", key, 1), /^(OK$|User )/);
      } else {
        assert.match(reply, /^-ERR [^\r\n]*$/);
        assert.deepEqual(call("ACL", "GETUSER", name), before);
      }
    }),
    { seed, numRuns: runs(300) },
  );
});
