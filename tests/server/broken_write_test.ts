import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";

const STRINGS = new URL("../../lib/store/types/string/mod.ts", import.meta.url).href;
const FAULTY = new URL("../fixtures/faulty_string.ts", import.meta.url).href;

// A unit that outgrows the log's stage is on its way to the file before it ends.
for (const [threads, filler] of [[1, "small"], [4, "x".repeat(500_000)]]) {
  test(`a fault in the middle of a write ends the process and logs none of it, on ${threads} thread(s)`, async () => {
    const folder = Deno.makeTempDirSync();
    using cleanUp = new DisposableStack();
    cleanUp.defer(() => Deno.removeSync(folder, { recursive: true }));
    Deno.writeTextFileSync(
      `${folder}/map.json`,
      JSON.stringify({ imports: { [STRINGS]: FAULTY } }),
    );
    const options = { "wal-path": `${folder}/log`, threads };
    await using server = await spawnServer(options, [], [
      "--frozen",
      `--import-map=${folder}/map.json`,
    ]);
    using client = await RespClient.connect(server.port("resp-addr"));
    assert.equal(await client.call("SET", "first", "kept"), "OK");
    await client.send("MSET", "first", filler, "second", "boom");
    assert.equal(await client.wire.readToEnd(), "");
    assert.equal((await server.exited).code, 1);
    assert.match(server.events().at(-1).msg, /write.*an injected fault/s);

    await using restarted = await startTestServer({ ...options, threads: 1 });
    using reader = await RespClient.connect(restarted.port("resp-addr"));
    assert.deepEqual(await reader.call("MGET", "first", "second"), ["kept", null]);
  });
}
