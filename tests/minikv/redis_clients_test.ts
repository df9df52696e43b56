import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { startLocalServer } from "../server/local_server.ts";

const END_OF_PIPE = `\r\n*2\r\n$4\r\nECHO\r\n$20\r\n${"x".repeat(20)}\r\n`;

async function answer(port, request) {
  using wire = await Wire.connect(port);
  await wire.send(request);
  return await wire.readToEnd();
}

test("a first verb in upper case makes a connection Redis's", async () => {
  await using server = startLocalServer();
  const port = server.open("addr");
  for (const get of ["GET n", "get  n"]) {
    assert.equal(await answer(port, `SET n 5\r\n${get}\r\nQUIT\r\n`), "+OK\r\n$1\r\n5\r\n+OK\r\n");
  }
  assert.equal(await answer(port, "Ping\r\nquit\r\n"), "PONG\r\n");
  assert.match(await answer(port, "AUTH x\r\n"), /^CLIENT_ERROR auth not configured/);
  using bystander = await Wire.connect(port);
  for (const [rest, reply] of [["PPEND k v\r\n", ":1\r\n"], ["UTH x\r\n", "CLIENT_ERROR"]]) {
    using wire = await Wire.connect(port);
    await wire.send("A");
    await bystander.expect("ping\r\n", "PONG\r\n");
    await wire.expect(rest, reply);
  }
});

test("a SET that could be either protocol's stores nothing", async () => {
  await using server = startLocalServer({ "auth-token": "x" });
  assert.match(
    await answer(server.open("addr"), "AUTH x\r\nSET n 5\r\nGET n\r\n"),
    /^AUTHENTICATED\r\nCLIENT_ERROR bad command: this SET could be .* resp-addr\)\r\n$/,
  );
  await using open = startLocalServer();
  const port = open.open("addr");
  assert.match(await answer(port, "SET n 5\r\nworld\r\n"), /write set in lower case/);
  assert.equal(await answer(port, "get n\r\nquit\r\n"), "END\r\n");
});

test("nor does a first SET whose value comes later, in part, or in several lines", async () => {
  await using server = startLocalServer();
  const port = server.open("addr");
  using bystander = await Wire.connect(port);
  await bystander.expect("set k 3\r\nold\r\n", "STORED\r\n");
  for (
    const pieces of [
      ["SET k 5\r\n", "world\r\n"],
      ["SET ", "k 5\n", "wor", "ld\n"],
      ["SET k 100000\r\n", "x".repeat(100)],
      ["SET k 11\r\nx\nFLUSHALL\n\r\n"],
      ["SET k 0\r\n\r\nGET k\r\n"],
      ["SET k 60 8\r\n"],
      ["SET k 5\r\nhello\r\n"],
      ["SET k 11\nHello ", "world\n"],
      ["SET k 13\r\ntime\r\n", "is over\r\n"],
      [`SET k 9000\r\ninfo ${"x".repeat(8995)}\r\n`],
    ]
  ) {
    using wire = await Wire.connect(port);
    for (const piece of pieces) {
      await wire.send(piece);
      await bystander.expect("ping\r\n", "PONG\r\n");
    }
    assert.match(await wire.readToEnd(), /^CLIENT_ERROR .*write set in lower case/);
    await bystander.expect("get k\r\n", "VALUE k 3\r\nold\r\nEND\r\n");
  }
});

test("a first SET is Redis's if it announces no value, or if none comes", async () => {
  await using server = startLocalServer();
  const port = server.open("addr");
  for (const value of ["text", "5 EX 60", "x".repeat(3000), "x".repeat(20_000)]) {
    assert.equal(await answer(port, `SET n ${value}\r\nQUIT\r\n`), "+OK\r\n+OK\r\n");
  }
  using piped = await Wire.connect(port);
  await piped.expect(`SET n 0\r\n${END_OF_PIPE}`, "+OK\r\n$20\r\n");
  using halfClosed = await Wire.connect(port);
  await halfClosed.send("SET n 5\r\n");
  await halfClosed.conn.closeWrite();
  assert.equal(await halfClosed.readToEnd(), "+OK\r\n");
  using tooShort = await Wire.connect(port);
  await tooShort.send("SET n 99\r\nincr n\r\n");
  await tooShort.conn.closeWrite();
  assert.equal(await tooShort.readToEnd(), "+OK\r\n:100\r\n");

  await using impatient = startLocalServer({}, { choiceMs: 1 });
  using lone = await Wire.connect(impatient.open("addr"));
  await lone.expect("SET n 5\r\n", "+OK\r\n");
  await lone.expect("GET n\r\n", "$1\r\n5\r\n");
});

test("a Redis client that addr cannot serve is pointed to resp-addr", async () => {
  await using server = startLocalServer();
  const port = server.open("addr");
  for (const input of ["set a 1\r\n", "set a b\n", "hset h f v\r\n", ""]) {
    assert.match(await answer(port, input + END_OF_PIPE), /^-ERR .* connect to resp-addr\r\n$/);
  }
  for (const line of ["ping\r\nSET a b", "ping\r\nINCR a", "info", "hello 3", "ping\r\n*1"]) {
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
    await answer(port, `set a ${END_OF_PIPE.length}\r\n${END_OF_PIPE}\r\nGET a\r\nQUIT\r\n`),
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
  const toSilence = "SERVER_ERROR max connections reached\r\n";
  assert.equal(await answer(port, ""), toSilence);
  // The server waits only a moment for that byte, which a busy machine can miss.
  const toRedis = await until(async () => {
    const reply = await answer(port, "*1\r\n$4\r\nPING\r\n");
    return reply !== toSilence && reply;
  });
  assert.equal(toRedis, "-ERR max number of clients reached\r\n");
});
