import { fileURLToPath } from "node:url";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { run } from "./support.ts";

const script = (name) => fileURLToPath(new URL(name, import.meta.url));

for (const threads of [1, 4]) {
  test(`memccapable passes all 27 text-protocol tests (threads ${threads})`, async () => {
    await using server = await startTestServer({ threads });
    const port = server.port("memcached-addr");
    const report = await run("memccapable", "-a", "-h", "127.0.0.1", "-p", port, "-t", 30);
    assert.equal(report.match(/\[pass\]/g).length, 27, report);
  });
}

test("libmemcached's memcstat reads the version and the figures", async () => {
  await using server = await startTestServer();
  const report = await run("memcstat", `--servers=127.0.0.1:${server.port("memcached-addr")}`);
  assert.match(report, /version: 1\.6\.18[^]*curr_items: 0/);
});

for (const token of ["", "secret"]) {
  test(`pymemcache does ordinary work ${token ? "after authenticating" : "with no token"}`, async () => {
    await using server = await startTestServer({ "auth-token": token });
    const port = server.port("memcached-addr");
    assert.equal(await run("/usr/bin/python3", script("work.py"), port, token), "done\n");
  });
}

test("php-memcached does ordinary work and keeps sessions", async () => {
  await using server = await startTestServer();
  assert.equal(await run("php", script("work.php"), server.port("memcached-addr")), "done\n");
});
