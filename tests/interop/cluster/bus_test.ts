/** Published messages on their way to a node that is far behind. */

import { TestCluster } from "../../cluster/support.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";

const BURST = "for _ = 1, ARGV[1] do redis.call('publish', 'news', ('x'):rep(2^20)) end return 1";

test("a node misses messages only if it stops reading, and /doctor then says so", async () => {
  await using cluster = await TestCluster.start([[{}], [{}]]);
  const [publisher, other] = await Promise.all([0, 1].map((at) => cluster.connect(at)));
  const doctor = async () =>
    await (await fetch(`http://127.0.0.1:${cluster.nodes[0].port("ops-addr")}/doctor`)).text();

  assert.equal(await publisher.call("EVAL", BURST, 0, 40), 1);
  await until(async () => /relay:calls=40,/.test(await other.call("INFO", "commandstats")));
  assert.match(await doctor(), /OK +subscribers/);

  await other.call("CLIENT", "PAUSE", 600_000, "ALL");
  assert.equal(await publisher.call("EVAL", BURST, 0, 100), 1);
  await until(async () => /WARN subscribers: messages missed/.test(await doctor()));
  await other.call("CLIENT", "UNPAUSE");
  await other.call("SUBSCRIBE", "later");
  await publisher.call("PUBLISH", "later", "hello");
  assert.deepEqual(await other.next(), ["message", "later", "hello"]);
});
