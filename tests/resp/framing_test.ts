import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";

test("inline commands take Redis's quoting, and mix with framed ones", () => {
  const client = createRespHarness().connect();
  assert.equal(client.send(`set "a b" 'it\\'s\\n'\r\n\r\n*0\r\n*-1\r\n`), "+OK\r\n");
  assert.equal(client.send(encode(["GET", "a b"])), "$6\r\nit's\\n\r\n");
  assert.equal(client.send(`  ECHO\t"\\x41\\xzz\\n\\""\n`), `$6\r\nAxzz\n"\r\n`);
  assert.equal(client.send(`echo ""\nset proto HTTP/1.1\n`), "$0\r\n\r\n+OK\r\n");
});

test("broken framing is refused at once, and closes the connection", () => {
  for (
    const [request, cause] of [
      ["*1048577\r\n", "invalid multibulk length"],
      ["*99999999999", "invalid multibulk length"],
      ["*x", "invalid multibulk length"],
      ["*1\n", "invalid multibulk length"],
      ["*1\r\n$536870913\r\n", "invalid bulk length"],
      ["*1\r\n$-1\r\n", "invalid bulk length"],
      ["*1\r\n$0000", "invalid bulk length"],
      ["*1\r\n+PING\r\n", "expected '$', got '+'"],
      ["*1\r\n\r\n", "expected '$', got ' '"],
      ["*1\r\n$3\r\nPING\r\n", "expected CRLF after the bulk length's worth of bytes"],
      ['get "a\r\n', "unbalanced quotes in request"],
      ["get 'a'b\r\n", "unbalanced quotes in request"],
      ["x".repeat(70_000), "too big inline request"],
    ]
  ) {
    const client = createRespHarness().connect();
    assert.equal(client.send(`PING\r\n${request}`), `+PONG\r\n-ERR Protocol error: ${cause}\r\n`);
    assert.ok(client.closed);
  }
});

test("HTTP closes the connection before its body can run", () => {
  for (const line of ["POST / HTTP/1.1", "GET /a HTTP/1.0", "PUT /a HTTP/1.1", "Host: a"]) {
    const server = createRespHarness();
    const client = server.connect();
    assert.equal(client.send(`${line}\r\n\r\nSET a 1\r\n`), "");
    assert.ok(client.closed);
    assert.equal(server.call("DBSIZE"), 0);
  }
});

test("an error cannot carry a line break, or more than a little of the request", () => {
  const client = createRespHarness().connect();
  assert.equal(
    client.send(encode(["a\r\n+OK", "b".repeat(500), "c"])),
    `-ERR unknown command 'a  +OK', with args beginning with: '${"b".repeat(128)}' \r\n`,
  );
});

test("before AUTH only small requests are read, and the longest token is one", () => {
  const token = "t".repeat(1024);
  const { connect } = createRespHarness({ "auth-token": token });
  for (
    const [request, cause] of [
      ["*11\r\n", "unauthenticated multibulk length"],
      ["*2\r\n$4\r\nAUTH\r\n$4097\r\n", "unauthenticated bulk length"],
      ["x".repeat(5000), "too big inline request"],
    ]
  ) assert.equal(connect().send(request), `-ERR Protocol error: ${cause}\r\n`);
  const pipeline = encode(["AUTH", token]) + encode(["SET", "a", "x".repeat(100_000)]);
  assert.equal(connect().send(pipeline), "+OK\r\n+OK\r\n");
  assert.equal(connect().send(`AUTH ${token}\r\n`), "+OK\r\n");
});

test("a request with many arguments can come a byte at a time", () => {
  const client = createRespHarness().connect();
  client.call("SET", "k7", "seven");
  const request = encode(["EXISTS", ...Array.from({ length: 10_000 }, (_, index) => `k${index}`)]);
  assert.equal([...request].map((byte) => client.send(byte)).join(""), ":1\r\n");
});
