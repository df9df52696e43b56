/** A redis-py that is newer than Debian's, unchanged. */

import { fileURLToPath } from "node:url";
import { succeed } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { installedProgram } from "../peers.ts";

test("redis-py serves from its cache until the key changes", async () => {
  await using server = await startTestServer({ "threads": 4 });
  const script = fileURLToPath(new URL("./cached_reads.py", import.meta.url));
  const command = [installedProgram("redis-py", "python"), "-B", script];
  assert.equal(await succeed(command, { env: { PORT: `${server.port()}` } }), "done\n");
});
