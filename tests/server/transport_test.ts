import { openTransport } from "../../lib/server/connection/io/transport.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

async function withPair(work) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using client = await Deno.connect(listener.addr);
  using served = await listener.accept();
  await work(client, served);
}

test("the pinned Deno has the operations that the transport calls", () =>
  withPair((_, served) => assert.notEqual(openTransport(served), served)));

test("the transport reads, gives 0 at the end, and still writes after it", () =>
  withPair(async (client, served) => {
    const transport = openTransport(served);
    const space = new Uint8Array(8);
    await client.write(Uint8Array.of(1, 2, 3));
    await client.closeWrite();
    assert.equal(await transport.read(space.subarray(2)), 3);
    assert.equal(await transport.read(space), 0);
    assert.equal(await transport.write(space.subarray(1, 5)), 4);
    const echoed = new Uint8Array(4);
    await client.read(echoed);
    assert.deepEqual([...echoed], [0, 1, 2, 3]);
  }));

test("closing fails a read that waits on the transport", () =>
  withPair(async (_, served) => {
    const reading = openTransport(served).read(new Uint8Array(8));
    served.close();
    await assert.rejects(reading, Deno.errors.Interrupted);
  }));
