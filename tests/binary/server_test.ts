import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";
import { readStats, Wire } from "../support/wire.ts";
import { del, get, hit, set, SUCCESS } from "./frames.ts";

for (const [threads, tls] of [[1, false], [4, true]]) {
  test(`binary: shares strings and counts with the text protocol (threads ${threads})`, async () => {
    await using server = await startTestServer({ threads, ...(tls && TLS_OPTIONS) });
    using wire = await Wire.connect(server.port("binary-addr"), { tls });
    using text = await Wire.connect(server.port(), { tls });
    const keys = Array.from({ length: 500 }, (_, index) => `key${index}`);
    await wire.expect(
      keys.map((key) => set(key, key) + get(key)).join(""),
      keys.map((key) => SUCCESS + hit(key)).join(""),
    );
    await text.expect("get key7\r\n", "VALUE key7 4\r\nkey7\r\nEND\r\n");
    const long = "x".repeat(100_000);
    await text.expect(`set long ${long.length}\r\n${long}\r\n`, "STORED\r\n");
    await wire.expect(get("long") + del("long"), hit(long) + SUCCESS);
    const stats = await readStats(text);
    assert.deepEqual([stats.cmd_get, stats.cmd_set, stats.cmd_delete], [502, 501, 1]);
  });
}

test("binary: the client in the docs prints what they say", async () => {
  const page = await Deno.readTextFile(new URL("../../docs/binary-protocol.md", import.meta.url));
  const block = (language) => page.match(new RegExp("```" + language + "\n([^]*?)```"))[1];
  await using server = await startTestServer();
  const path = await Deno.makeTempFile({ suffix: ".js" });
  try {
    await Deno.writeTextFile(path, block("js"));
    const { stdout } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "--allow-net", path, server.port("binary-addr")],
      env: { NO_COLOR: "1" },
      stderr: "inherit",
    }).output();
    assert.equal(new TextDecoder().decode(stdout), block("text"));
  } finally {
    await Deno.remove(path);
  }
});
