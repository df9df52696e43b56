/** Client certificates with OpenSSL's clients. */

import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS, tlsFile } from "../support/tls.ts";

async function outputOf(command, args, input = "") {
  const options = { args, stdin: "piped", stdout: "piped", stderr: "null" };
  const child = new Deno.Command(command, options).spawn();
  await ReadableStream.from([new TextEncoder().encode(input)]).pipeTo(child.stdin).catch(() => {});
  return new TextDecoder().decode((await child.output()).stdout);
}

test("redis-cli is served with a certificate that is trusted, and with no other", async () => {
  await using server = await startTestServer({
    ...TLS_OPTIONS,
    "tls-client-ca": tlsFile("client_ca.pem"),
  });
  const ping = (cert) =>
    outputOf("redis-cli", [
      ...["-p", `${server.port()}`, "--tls", "--cacert", tlsFile("ca.pem")],
      ...["--cert", tlsFile(cert), "--key", tlsFile("client.key"), "ping"],
    ]);
  assert.equal(await ping("client.pem"), "PONG\n");
  assert.equal(await ping("expired.pem"), "");
  assert.equal(await ping("forged.pem"), "");
});

test("a session is resumed only while its certificate's issuer is trusted", async () => {
  using directory = temporaryDirectory();
  const [authorities, session] = [`${directory.path}/ca.pem`, `${directory.path}/session`];
  Deno.copyFileSync(tlsFile("client_ca.pem"), authorities);
  await using server = await startTestServer({ ...TLS_OPTIONS, "tls-client-ca": authorities });
  const ping = (...args) =>
    outputOf(
      "openssl",
      ["s_client", "-connect", `127.0.0.1:${server.port()}`, "-ign_eof", ...args],
      "ping\r\nquit\r\n",
    );
  const identity = ["-cert", tlsFile("client.pem"), "-key", tlsFile("client.key")];
  assert.match(await ping(...identity, "-sess_out", session), /PONG/);
  assert.match(await ping("-sess_in", session), /Reused[^]*PONG/);
  Deno.copyFileSync(tlsFile("ca.pem"), authorities);
  await server.reloadTls();
  assert.doesNotMatch(await ping("-sess_in", session), /PONG/);
});
