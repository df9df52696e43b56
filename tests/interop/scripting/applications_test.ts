/** Debian's clients and job queues that rely on scripts, unchanged, against four threads. */

import { fileURLToPath } from "node:url";
import { succeed, temporaryDirectory } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";

const PYTHON = ["/usr/bin/python3", "-B"];

/** Each program checks its own results, and prints `done`. */
const PROGRAMS = {
  "redis-py's Lock, and django-redis's incr and lock, lose no update": [...PYTHON, "locks.py"],
  "php-redis's session locking loses no update": ["php", "sessions.php"],
  "Celery completes every job": [...PYTHON, "celery_jobs.py"],
  "Sidekiq completes every job, scheduled ones too": ["ruby", "sidekiq_jobs.rb"],
};

for (const [name, command] of Object.entries(PROGRAMS)) {
  test(name, async () => {
    using scratch = temporaryDirectory();
    await using server = await startTestServer({ "threads": 4, "wal-path": `${scratch.path}/wal` });
    const port = server.port("resp-addr");
    const cwd = fileURLToPath(new URL(".", import.meta.url));
    assert.equal(await succeed(command, { cwd, env: { PORT: `${port}` } }), "done\n");
    using client = await RespClient.connect(port);
    assert.match(await client.call("INFO", "commandstats"), /^cmdstat_eval(sha)?:/m);
  });
}
