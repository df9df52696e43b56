import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { startLocalServer } from "../server/local_server.ts";

const END_OF_PIPE = `\r\n*2\r\n$4\r\nECHO\r\n$20\r\n${"x".repeat(20)}\r\n`;

async function answer(port, request) {
  using wire = await Wire.connect(port);
  await wire.send(request);
  return await wire.readToEnd();
}

test("a Redis client that addr cannot serve is pointed to resp-addr", async () => {
  await using server = startLocalServer();
  const port = server.open("addr");
  for (const input of ["SET a 1\r\n", "set a b\n", "HSET h f v\r\n", ""]) {
    assert.match(await answer(port, input + END_OF_PIPE), /^-ERR .* connect to resp-addr\r\n$/);
  }
  for (const line of ["SET a b", "SET a 1 EX 10", "INCR a", "info", "HELLO 3", "ping\r\n*1"]) {
    assert.match(
      await answer(port, `${line}\r\n`),
      /^CLIENT_ERROR bad command: [^(]+ \(Redis clients .* resp-addr\)\r\n$/m,
    );
  }
});

test("what is valid in the text protocol stays so, however much it looks like Redis's", async () => {
  await using server = startLocalServer();
  const port = server.open("addr");
  assert.equal(
    await answer(port, `SET a ${END_OF_PIPE.length}\r\n${END_OF_PIPE}\r\nGET a\r\nQUIT\r\n`),
    `STORED\r\nVALUE a ${END_OF_PIPE.length}\r\n${END_OF_PIPE}\r\nEND\r\n`,
  );
  assert.equal(
    await answer(port, "bogus\r\n"),
    'CLIENT_ERROR bad command: unknown verb "bogus"\r\n',
  );
});

test("a client that is turned away is told in the protocol of its first byte", async () => {
  await using server = startLocalServer({ "max-connections": 1 });
  const port = server.open("addr");
  using first = await Wire.connect(port);
  await first.expect("ping\r\n", "PONG\r\n");
  assert.equal(
    await answer(port, "*1\r\n$4\r\nPING\r\n"),
    "-ERR max number of clients reached\r\n",
  );
  assert.equal(await answer(port, ""), "SERVER_ERROR max connections reached\r\n");
});
