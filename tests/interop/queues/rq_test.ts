/** Debian's python3-rq against a real server. */

import { fileURLToPath } from "node:url";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { temporaryLog } from "../../wal/rig.ts";

for (const threads of [1, 4]) {
  test(`RQ runs, retries, schedules and stops jobs, on ${threads} thread(s)`, async () => {
    using place = temporaryLog();
    await using server = await startTestServer({
      threads,
      "eviction-policy": "noeviction",
      "wal-path": place.path,
    });
    const { success, stdout, stderr } = await new Deno.Command("/usr/bin/python3", {
      args: ["-B", "-c", "import rq_work; rq_work.main()", `${server.port("resp-addr")}`],
      cwd: fileURLToPath(new URL(".", import.meta.url)),
    }).output();
    const printed = await new Blob([stdout, stderr]).text();
    assert.ok(success, printed);
    assert.match(printed, /^done$/m);
  });
}
