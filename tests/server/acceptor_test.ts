import { Acceptor } from "../../lib/server/listeners/acceptor.ts";
import { canSharePorts, claimAddress } from "../../lib/server/listeners/listeners.ts";
import { hangUp } from "../../lib/server/connection/io/socket.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { tlsFile } from "../support/tls.ts";
import { Wire } from "../support/wire.ts";

const certificate = (name) => ({
  cert: Deno.readTextFileSync(tlsFile(`${name}.pem`)),
  key: Deno.readTextFileSync(tlsFile(`${name}.key`)),
});

for (const reusePort of new Set([false, canSharePorts()])) {
  test(`a new certificate, good or bad, leaves the port open (shared: ${reusePort})`, async () => {
    const address = claimAddress({ hostname: "127.0.0.1", port: 0 });
    const acceptor = new Acceptor(address, certificate("first"), reusePort);
    const greetings = [];
    acceptor.start({ accept: (conn) => greetings.push(hangUp(conn, Uint8Array.of(0x21))) });
    const greeting = async () => {
      using wire = await Wire.connect(address.port, { tls: true });
      return await wire.readToEnd();
    };
    await acceptor.replaceCertificate(certificate("second"));
    assert.equal(await greeting(), "!");
    await assert.rejects(acceptor.replaceCertificate({ cert: "junk", key: "junk" }));
    assert.equal(await greeting(), "!");
    await Promise.all([acceptor.close(), ...greetings]);
  });
}
