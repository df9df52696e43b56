import { Rehearsal } from "../../lib/replication/redis/rehearsal.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { entry, snapshot, string, toBytes } from "./builder.ts";

test("a follower whose budget is too large for one shard can check a snapshot", () => {
  const { limits } = createRespHarness().store;
  const { loader } = new Rehearsal({ limits, budget: { maxBytes: 2 ** 36 } }, () => {});
  assert.notEqual(loader.push(toBytes(snapshot([entry(0, "k", string("v"))]))), null);
  assert.equal(loader.keyCount, 1);
});
