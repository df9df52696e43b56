import { fileURLToPath } from "node:url";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { Wire } from "../../support/wire.ts";
import { run } from "./support.ts";

const script = (name) => fileURLToPath(new URL(name, import.meta.url));

for (const threads of [1, 4]) {
  test(`memccapable passes all 27 tests of each protocol (threads ${threads})`, async () => {
    await using server = await startTestServer({ threads });
    const port = server.port("memcached-addr");
    for (const protocol of ["-a", "-b"]) {
      const report = await run("memccapable", protocol, "-h", "127.0.0.1", "-p", port, "-t", 30);
      assert.equal(report.match(/\[pass\]/g).length, 27, report);
    }
  });
}

test("libmemcached's memcstat reads the version and the figures", async () => {
  await using server = await startTestServer();
  const report = await run("memcstat", `--servers=127.0.0.1:${server.port("memcached-addr")}`);
  assert.match(report, /version: 1\.6\.18[^]*curr_items: 0/);
});

test("memcdump and memcached-tool list the keys", async () => {
  await using server = await startTestServer();
  const address = `127.0.0.1:${server.port("memcached-addr")}`;
  using wire = await Wire.connect(server.port("memcached-addr"));
  await wire.expect("set a/b 3 0 1\r\nv\r\n", "STORED\r\n");
  assert.equal((await run("memcdump", `--servers=${address}`)).trim(), "a/b");
  const dump = await run("/usr/share/memcached/scripts/memcached-tool", address, "dump");
  assert.match(dump, /^add a\/b 3 0 1\r\nv/m);
});

/** Each script takes a port and a token, and prints `done`. */
const CLIENTS = [
  ["pymemcache", "/usr/bin/python3", "work.py"],
  ["pylibmc, in the binary protocol,", "/usr/bin/python3", "work_pylibmc.py"],
  ["Dalli", "ruby", "work.rb"],
  ["php-memcached, with sessions,", "php", "work.php"],
];

for (const [name, interpreter, file] of CLIENTS) {
  for (const token of ["", "secret"]) {
    test(`${name} does ordinary work ${token ? "after authenticating" : "with no token"}`, async () => {
      await using server = await startTestServer({ "auth-token": token });
      const port = server.port("memcached-addr");
      assert.equal(await run(interpreter, script(file), port, token), "done\n");
    });
  }
}
